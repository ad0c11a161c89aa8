"""MacKay's alist format, which lists the ones of H twice: by column, and by row."""

import numpy as np

from simulator.coding.matrix import check_size
from simulator.errors import InputError
from simulator.readers.codes.lines import Lines
from simulator.readers.codes.options import CodeOptions, Found
from simulator.readers.codes.sparse import Ones, oriented


def read_alist(source: str, lines: Lines, options: CodeOptions) -> Found:
    """The first line is `columns rows`. Some programs write the transposed matrix, with the rows first."""
    length, checks = lines.take("the size of the matrix", 2)
    header_line = lines.number
    check_size(max(length, checks), min(length, checks))
    most_in_column, most_in_row = lines.take("the largest column and row weights", 2)
    column_weights = _read_weights(lines, "column", length, most_in_column)
    check_size(max(length, checks), min(length, checks), sum(column_weights))
    row_weights = _read_weights(lines, "row", checks, most_in_row)
    if sum(row_weights) != sum(column_weights):
        raise InputError(f"the row weights sum to {sum(row_weights)}, but the column weights to {sum(column_weights)}")

    expected: list[set[int]] = [set() for _ in range(checks)]
    column_lines = []
    for column, weight in enumerate(column_weights, 1):
        for row in _read_ones(lines, f"column {column}", weight, checks):
            expected[row - 1].add(column)
        column_lines.append(lines.number)
    columns = []
    for row, weight in enumerate(row_weights, 1):
        in_row = _read_ones(lines, f"row {row}", weight, length)
        if disputed := expected[row - 1].symmetric_difference(in_row):
            column = min(disputed)
            raise InputError(
                f"row {row} and column {column} (line {column_lines[column - 1]}) disagree on whether they share a one"
            )
        columns += in_row
    lines.finish(header_line)
    ones = Ones((checks, length), np.repeat(np.arange(checks), row_weights), np.array(columns, int) - 1)
    return Found(oriented(source, ones, options))


def _read_weights(lines: Lines, kind: str, count: int, largest: int) -> list[int]:
    weights = lines.take(f"the {kind} weights", count)
    for index, weight in enumerate(weights, 1):
        if not 0 <= weight <= largest:
            raise InputError(f"{kind} {index} has weight {weight}, but the largest is given as {largest}")
    return weights


def _read_ones(lines: Lines, what: str, weight: int, highest: int) -> list[int]:
    """The positions of the ones of a row or column, counted from 1. Zeros are padding."""
    if weight == 0 and set(lines.peek()) != {"0"}:
        return []  # without padding, its line is empty
    ones = [position for position in lines.take(what) if position]
    if len(ones) != weight:
        raise InputError(f"{what} has weight {weight}, but its line lists {len(ones)} positions (counted from 1)")
    if outside := [position for position in ones if not 1 <= position <= highest]:
        raise InputError(f"{what} lists position {outside[0]}, outside the range 1 to {highest}")
    if len(set(ones)) != weight:
        raise InputError(f"{what} lists a position twice")
    return ones

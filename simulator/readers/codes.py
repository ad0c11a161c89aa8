"""Parity-check matrices from alist and quasi-cyclic files."""

import io
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from simulator.coding.ldpc import LdpcCode, code_from
from simulator.coding.matrix import check_size, lifted
from simulator.errors import InputError
from simulator.limits import MAX_CODE_LENGTH, MAX_TABLE_CELLS
from simulator.readers.text import read_text

_WORD = re.compile(r"[^\s,;\x1a\ufeff]+")
_WHOLE = re.compile(r"([+-]?[0-9]{1,18})(?:\.0*)?")


def read_code(path: Path) -> LdpcCode:
    """Read a code. The first line tells the format: `columns rows` starts an alist, `columns rows Z` a base matrix."""
    lines = _Lines(read_text(path))
    try:
        header = lines.take("the size of the matrix")
        if len(header) not in (2, 3):
            raise InputError(
                f"expected `columns rows` (alist) or `columns rows Z` (quasi-cyclic), but found {len(header)} numbers"
            )
        return _read_alist(lines, *header) if len(header) == 2 else _read_quasi_cyclic(lines, *header)
    except InputError as error:
        raise InputError(f"{path}, line {lines.number}: {error}") from None


class _Lines:
    """The lines of a file that hold numbers. `number` is the line that an error is reported at."""

    def __init__(self, text: str) -> None:
        self.number = 1
        self._read = 0
        self._source = self._content(text)
        self._ahead: tuple[int, list[str]] | None = None

    def peek(self) -> list[str]:
        """The words of the next line, or none at the end."""
        self._ahead = self._ahead or next(self._source, None)
        return self._ahead[1] if self._ahead else []

    def take(self, what: str, count: int | None = None) -> list[int]:
        """The whole numbers of the next line, which holds `what`."""
        words = self.peek()
        if self._ahead is None:
            raise InputError(f"the file ends before {what}")
        self.number, self._ahead = self._ahead[0], None
        numbers = []
        for word in words:
            if not (match := _WHOLE.fullmatch(word.replace("−", "-"))):
                raise InputError(f"{word[:30]!r} in {what} is not a whole number; a comment starts with #")
            numbers.append(int(match[1]))
        if count is not None and len(numbers) != count:
            raise InputError(f"expected {count} numbers for {what}, but found {len(numbers)}")
        return numbers

    def finish(self, header_line: int) -> None:
        """Refuse further lines. What goes wrong from here on concerns the whole matrix, and so its header."""
        if self.peek():
            self.take("the text after the matrix")
            raise InputError(f"the matrix has more lines than line {header_line} announces")
        self.number = header_line

    def _content(self, text: str) -> Iterator[tuple[int, list[str]]]:
        for number, line in enumerate(io.StringIO(text), 1):
            words = []
            for match in _WORD.finditer(line.partition("#")[0]):
                words.append(match[0])
                self._read += 1
                if len(words) > MAX_CODE_LENGTH or self._read > MAX_TABLE_CELLS:
                    self.number = number
                    raise InputError(f"above the limit of {MAX_CODE_LENGTH} numbers a line or {MAX_TABLE_CELLS} a file")
            if words:
                yield number, words


def _read_alist(lines: _Lines, length: int, checks: int) -> LdpcCode:
    header_line = lines.number
    check_size(length, checks)
    most_in_column, most_in_row = lines.take("the largest column and row weights", 2)
    column_weights = _read_weights(lines, "column", length, most_in_column)
    check_size(length, checks, sum(column_weights))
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
        ones = _read_ones(lines, f"row {row}", weight, length)
        if disputed := expected[row - 1].symmetric_difference(ones):
            column = min(disputed)
            raise InputError(
                f"row {row} and column {column} (line {column_lines[column - 1]}) disagree on whether they share a one"
            )
        columns += sorted(ones)
    lines.finish(header_line)
    try:
        return LdpcCode(length, np.cumsum([0, *row_weights]), np.array(columns, int) - 1)
    except InputError as error:
        hint = "; the file may be transposed, as an alist gives the code length first" if checks > length else ""
        raise InputError(f"{error}{hint}") from None


def _read_weights(lines: _Lines, kind: str, count: int, largest: int) -> list[int]:
    weights = lines.take(f"the {kind} weights", count)
    for index, weight in enumerate(weights, 1):
        if not 0 <= weight <= largest:
            raise InputError(f"{kind} {index} has weight {weight}, but the largest is given as {largest}")
    return weights


def _read_ones(lines: _Lines, what: str, weight: int, highest: int) -> list[int]:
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


def _read_quasi_cyclic(lines: _Lines, columns: int, rows: int, lifting: int) -> LdpcCode:
    header_line = lines.number
    if min(columns, rows, lifting) < 1:
        raise InputError(f"`columns rows Z` must all be positive, not {columns} {rows} {lifting}")
    check_size(columns * lifting, rows * lifting)
    base = []
    for row in range(1, rows + 1):
        shifts = lines.take(f"row {row} of the base matrix", columns)
        if outside := [shift for shift in shifts if not -1 <= shift < lifting]:
            raise InputError(f"shift {outside[0]} is outside the range 0 to {lifting - 1}, and not -1 for a zero block")
        base.append(np.array(shifts))
    if lines.peek():
        pattern = set(lines.take("the puncturing pattern after the base matrix", columns))
        if not pattern <= {0, 1}:
            raise InputError(f"the base matrix has more than the {rows} rows that line {header_line} announces")
        if 0 in pattern:
            raise InputError("punctured codes are not supported; remove this line to send every bit")
    lines.finish(header_line)
    return code_from(lifted(np.array(base), lifting))

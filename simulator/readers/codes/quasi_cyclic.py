"""Base matrices, whose entries are the shifts of Z × Z identity blocks: in AFF3CT's layout, or bare."""

import numpy as np

from simulator.arrays import Array
from simulator.coding.matrix import check_size, lifted
from simulator.coding.nr import BASE_GRAPHS
from simulator.errors import InputError
from simulator.readers.codes.lines import Lines
from simulator.readers.codes.options import CodeOptions, Found, needs_transposing
from simulator.readers.notes import note


def read_quasi_cyclic(lines: Lines, options: CodeOptions) -> Found:
    """The first line is `columns rows Z`. A last line may hold a 0 for each punctured column, and a 1 for the rest."""
    columns, rows, lifting = lines.take("the size of the matrix", 3)
    header_line = lines.number
    if min(columns, rows, lifting) < 1:
        raise InputError(f"`columns rows Z` must all be positive, not {columns} {rows} {lifting}")
    if options.transpose:
        raise InputError("the line `columns rows Z` settles the orientation; remove coding.transpose")
    check_size(columns * lifting, rows * lifting)
    base = []
    for row in range(1, rows + 1):
        base.append(np.array(lines.take(f"row {row} of the base matrix", columns)))
        _check_shifts(base[-1], lifting)
    pattern = lines.take("the puncturing pattern after the base matrix", columns) if lines.peek() else []
    if not set(pattern) <= {0, 1}:
        raise InputError(f"the base matrix has more than the {rows} rows that line {header_line} announces")
    lines.finish(header_line)
    punctured = tuple(column for column, is_sent in enumerate(pattern, 1) if not is_sent)
    return Found(lifted(np.array(base), lifting), lifting, punctured)


def from_base_matrix(source: str, base: Array, lifting: int, options: CodeOptions) -> Found:
    """A table of whole numbers, for which the user has given Z."""
    _check_shifts(base, lifting)
    if np.isin(base, (0, 1)).all():
        note(
            f"{source} holds only 0 and 1, but with coding.lifting they are read as shifts, so that 0 is an identity "
            "block; remove that key if the file is H itself"
        )
    if needs_transposing(source, base.shape[0], base.shape[1], options):
        base = base.T
    if options.punctured is None and base.shape in [graph.shape for graph in BASE_GRAPHS.values()]:
        note(
            f"{source} has the shape of a 5G NR base graph, and all its bits are sent; coding.punctured = [1, 2] "
            "leaves out those that the standard does, and [] ends this warning"
        )
    return Found(lifted(base, lifting), lifting)


def _check_shifts(shifts: Array, lifting: int) -> None:
    """A larger shift is not reduced, because standards differ on how: 5G NR takes the remainder, WiMAX scales it."""
    if (outside := shifts[(shifts < -1) | (shifts >= lifting)]).size:
        raise InputError(
            f"shift {outside[0]} is outside the range 0 to {lifting - 1} for Z = {lifting}, and not −1 for a zero block"
        )

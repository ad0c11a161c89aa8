"""From what a file holds to the code: H or a base matrix of shifts, its orientation, and its punctured columns."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.coding.ldpc import LdpcCode, code_from
from simulator.coding.matrix import CheckMatrix, check_size, lifted, matrix_from_ones
from simulator.coding.nr import BASE_GRAPHS
from simulator.errors import InputError
from simulator.notices import notify

_RANGE = re.compile(r"\s*(\d{1,9})\s*(?:[-–:]\s*(\d{1,9})\s*)?")
DAMAGED = "the sparse matrix is damaged; save it again"
_LARGEST_ENTRY = np.float64(2**31)
_LEADING_ROWS, _WIDEST_LIST = 400, 100


class CodeOptions(NamedTuple):
    """The keys of the table `coding` that go with `file`. None leaves the matter to the file."""

    lifting: int | None = None
    punctured: tuple[int | str, ...] | None = None
    transpose: bool | None = None
    variable: str | None = None


class StoredCode(NamedTuple):
    matrix: CheckMatrix
    lifting: int | None = None
    """Z, if the file holds a base matrix."""
    punctured: tuple[int, ...] = ()
    """The columns that the file itself punctures, as it has them, counted from 1."""


class Ones(NamedTuple):
    """A matrix of `shape` with ones at (rows[i], columns[i]), counted from 0."""

    shape: tuple[int, int]
    rows: Array
    columns: Array


def needs_transposing(source: str, rows: int, columns: int, options: CodeOptions) -> bool:
    """Whether a matrix has a row for each bit. A code has fewer checks than bits, so the longer side is its length.

    The rank cannot tell: with a dependent check, both orientations are codes, of different rates.
    """
    if options.transpose is not None:
        return options.transpose
    if rows > columns:
        notify(
            "code-file",
            f"{source}: as written, the matrix has more checks ({rows}) than bits ({columns}), so it is read in the "
            "other orientation, transposed; coding.transpose = false reads it as written",
        )
    return rows > columns


def oriented(source: str, ones: Ones, options: CodeOptions) -> CheckMatrix:
    """H, with a row for each check."""
    height, width = ones.shape
    if needs_transposing(source, height, width, options):
        return matrix_from_ones((width, height), ones.columns, ones.rows)
    return matrix_from_ones(*ones)


def checked_ones(shape: Any, rows: Array, columns: Array, values: Array) -> Ones:
    """From stored entries, which may include zeros."""
    height, width = map(int, shape)
    check_size(max(height, width), min(height, width))
    if not rows.shape == columns.shape == values.shape or {rows.dtype.kind, columns.dtype.kind} - set("iu"):
        raise InputError(DAMAGED)
    if np.any((rows < 0) | (rows >= height) | (columns < 0) | (columns >= width)):
        raise InputError(f"the sparse matrix has an entry outside its size, {height} × {width}")
    if (others := values[(values != 0) & (values != 1)]).size:
        raise InputError(
            f"the sparse matrix holds {others[0]:g}, but H has only 0 and 1; save a base matrix as a full one"
        )
    return Ones((height, width), rows[values == 1].astype(np.int64), columns[values == 1].astype(np.int64))


def from_base_matrix(source: str, base: Array, lifting: int, options: CodeOptions) -> StoredCode:
    """A table of whole numbers, for which the user has given Z."""
    check_shifts(base, lifting)
    if np.isin(base, (0, 1)).all():
        notify(
            "code-file",
            f"{source} holds only 0 and 1, but with coding.lifting they are read as shifts, so that 0 is an identity "
            "block; remove that key if the file is H itself",
        )
    if needs_transposing(source, base.shape[0], base.shape[1], options):
        base = base.T
    if options.punctured is None and base.shape in [graph.shape for graph in BASE_GRAPHS.values()]:
        notify(
            "code-file",
            f"{source} has the shape of a 5G NR base graph, and all its bits are sent; coding.punctured = [1, 2] "
            "leaves out those that the standard does, and [] ends this warning",
        )
    return StoredCode(lifted(base, lifting), lifting)


def check_shifts(shifts: Array, lifting: int) -> None:
    """A larger shift is not reduced, because standards differ on how: 5G NR takes the remainder, WiMAX scales it."""
    if (outside := shifts[(shifts < -1) | (shifts >= lifting)]).size:
        raise InputError(
            f"shift {outside[0]} is outside the range 0 to {lifting - 1} for Z = {lifting}, and not −1 for a zero block"
        )


def filled_rows(table: Array) -> list[list[float]]:
    """The first rows of a narrow table, without their empty cells."""
    return [row[~np.isnan(row)].tolist() for row in table[:_LEADING_ROWS]] if table.shape[1] <= _WIDEST_LIST else []


def refuse_lists(rows: Sequence[Sequence[float]]) -> None:
    """Name the two layouts in which standards print a code. Neither is a matrix, though it could be read as one."""
    if any(number < 0 for row in rows for number in row):
        return
    if any(_starts_nr_table(rows[start:]) for start in range(3)):  # a header may number the sets
        raise InputError(
            "this is the layout of TS 38.212's table of a base graph: a row, a column, and a shift for each set of Z. "
            'Those codes are built in: remove coding.file and its keys, and set coding.family = "nr" with '
            "coding.base_graph, coding.length and coding.rate"
        )
    widths = [len(row) for row in rows]
    are_falling = widths == sorted(widths, reverse=True) and len(set(widths)) > 1 and widths[0] > 3
    if are_falling and all(len(set(row)) == len(row) for row in rows):
        raise InputError(
            "rows that get shorter are the layout of DVB-S2's tables of parity addresses, which do not state the "
            "length n. Expand it into H, as docs/coding.md describes, and save that as a sparse matrix or an alist"
        )


def _starts_nr_table(rows: Sequence[Sequence[float]]) -> bool:
    """Both base graphs start with the columns 0 to 3 of row 0, whose number may be given only once."""
    if len(rows) < 4 or list(rows[0][:2]) != [0, 0] or max(rows[0]) <= 1:
        return False
    has_row = all(list(rows[column][:2]) == [0, column] for column in (1, 2, 3))
    lacks_row = all(list(rows[column][:1]) == [column] and len(rows[column]) < len(rows[0]) for column in (1, 2, 3))
    return has_row or lacks_row


def from_table(source: str, table: Array, options: CodeOptions) -> StoredCode:
    """`coding.lifting` makes a table a base matrix. Otherwise it must be H."""
    if table.ndim != 2 or table.dtype.kind not in "biuf" or table.size == 0:
        raise InputError(f"expected a matrix of real numbers, not {table.dtype} of shape {table.shape}")
    refuse_lists(filled_rows(table))
    if table.dtype.kind == "f":
        is_too_large = (table >= _LARGEST_ENTRY) | (table <= -_LARGEST_ENTRY)
        _refuse(table, (table != np.floor(table)) | is_too_large, "no whole number")
    if options.lifting is not None:
        if _counts(table[0]) or _counts(table[:, 0]):
            notify(
                "code-file",
                f"{source}: the first row or column counts up, and is read as shifts; delete it if it is a heading",
            )
        return from_base_matrix(source, table.astype(np.int64), options.lifting, options)
    table = _without_numbering(table)
    is_other = (table != 0) & (table != 1)
    advice = "if this is a base matrix of shifts, give its Z as coding.lifting"
    if is_other.any() and table.min() >= 0:
        advice = (
            "if it lists positions, such as the ones of H or parity addresses, save H itself as a sparse matrix or an "
            "alist. Only if it is a base matrix of shifts without any zero block, give its Z as coding.lifting"
        )
    _refuse(table, is_other, f"neither 0 nor 1; {advice}")
    return StoredCode(oriented(source, Ones((table.shape[0], table.shape[1]), *np.nonzero(table)), options))


def _refuse(table: Array, bad: Array, problem: str) -> None:
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(f"{table[row, column]:g} in row {row + 1}, column {column + 1} of the matrix is {problem}")


def _counts(numbers: Array) -> bool:
    """Whether they run 0, 1, 2, … or 1, 2, 3, …"""
    return numbers.size > 2 and numbers[0] in (0, 1) and bool(np.all(np.diff(numbers.astype(float)) == 1))


def _without_numbering(table: Array) -> Array:
    """Drop the numbers that a spreadsheet or pandas puts above and beside a table of 0 and 1."""
    inner = table[1:] if _counts(table[0]) and len(table) > 1 else table
    inner = inner[:, 1:] if _counts(inner[:, 0]) and inner.shape[1] > 1 else inner
    return inner if inner is not table and np.isin(inner, (0, 1)).all() else table


def sent_bits(length: int, lifting: int, punctured: tuple[int | str, ...]) -> Array:
    """The columns of H that remain, counted from 0.

    `punctured` holds numbers and ranges of the matrix's columns, counted from 1. Each stands for `lifting` bits.

    >>> sent_bits(10, 2, (1, "3-4")).tolist()
    [2, 3, 8, 9]
    """
    is_sent = np.ones(length // lifting, bool)
    for item in punctured:
        span = _RANGE.fullmatch(str(item))
        first, last = (int(span[1]), int(span[2] or span[1])) if span else (0, 0)
        if not 1 <= first <= last <= is_sent.size:
            matrix = "the base matrix" if lifting > 1 else "H"
            raise InputError(
                f"coding.punctured has {item!r}; expected columns of {matrix} from 1 to {is_sent.size}, or ranges "
                'such as "1-2"'
            )
        is_sent[first - 1 : last] = False
    if not is_sent.any():
        raise InputError("every column is punctured")
    return np.flatnonzero(np.repeat(is_sent, lifting))


def punctured_code(source: str, stored: StoredCode, options: CodeOptions) -> LdpcCode:
    """Apply the puncturing, and refuse a Z that the file contradicts."""
    if options.lifting not in (None, stored.lifting):
        holds = f"states Z = {stored.lifting}" if stored.lifting else "holds H itself, not a base matrix"
        raise InputError(f"it {holds}; remove coding.lifting = {options.lifting}")
    length, lifting = stored.matrix.length, stored.lifting or 1
    sent = sent_bits(length, lifting, stored.punctured if options.punctured is None else options.punctured)
    if stored.punctured and not np.array_equal(sent, sent_bits(length, lifting, stored.punctured)):
        notify("code-file", f"{source}: coding.punctured takes the place of the file's own puncturing pattern")
    return code_from(stored.matrix, sent)


@contextlib.contextmanager
def named(source: Path | str) -> Iterator[None]:
    """Begin any message with the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None

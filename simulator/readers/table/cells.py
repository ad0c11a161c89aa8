"""Lines of text into cells, and cells into numbers."""

import csv
import math
import re
from collections.abc import Sequence

SPACES = " "
"""The delimiter that stands for any run of spaces and tabs."""

_DELIMITERS = (";", "\t", "|", ",", SPACES)  # of equals, the first wins
_SAMPLE_LINES = 200
_SAMPLE_WIDTH = 2000

_UNSIGNED = r"(?:\d++(?:\.\d*+|,\d++)?|\.\d++)(?:e[-+]?\d++)?"  # 12, 1.5, 1,5, .5 or 1e-3
_REAL = re.compile(rf"[-+]?(?:{_UNSIGNED}|nan|inf|infinity)", re.I | re.A)
_COMPLEX = re.compile(rf"[-+]?{_UNSIGNED}(?:[-+](?:{_UNSIGNED})?)?[ij]", re.I | re.A)  # 2j, 1+2i or 1-i
_SPACED_COMPLEX = re.compile(rf"(?<=[\d.]) ++([-+]) ++(?={_UNSIGNED}[ij]\b)", re.I)  # the middle of 1 + 2i
_WITH_BASE = re.compile(r"0x[\da-f]{1,8}|0b[01]{1,32}", re.I | re.A)
_WORD = re.compile(r'"([^"]*+)"|(\S+)')


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without quotes and surrounding space."""
    line = _SPACED_COMPLEX.sub(r"\1", line)
    if delimiter == SPACES:
        return [quoted.strip() or word for quoted, word in _WORD.findall(line)]
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def filled_length(cells: Sequence[str]) -> int:
    """The length of a row without its trailing empty cells."""
    return next((length for length in range(len(cells), 0, -1) if cells[length - 1]), 0)


def parse_number(cell: str) -> float | complex | None:
    """The value of a cell, if it has one.

    >>> [parse_number(cell) for cell in ("1,5e-3", "1-2i", "(1+1j)", "1_000")]
    [0.0015, (1-2j), (1+1j), None]
    """
    if _REAL.fullmatch(cell):
        return float(cell.replace(",", "."))
    if states_its_base(cell):
        return float(int(cell, 0))
    cell = cell.removeprefix("(").removesuffix(")")
    if _COMPLEX.fullmatch(cell):
        return complex(cell[:-1].replace(",", ".") + "j")
    return None


def states_its_base(cell: str) -> bool:
    """Whether it is an integer such as 0x0F or 0b1111."""
    return bool(_WITH_BASE.fullmatch(cell))


def is_number(cell: str) -> bool:
    return parse_number(cell) is not None


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that leaves the most text inside numbers, and among equals the one with even rows."""
    stride = math.ceil(len(lines) / _SAMPLE_LINES)
    sample = [line[:_SAMPLE_WIDTH] for line in lines[::stride]]
    merits = {delimiter: _merit(sample, delimiter) for delimiter in _DELIMITERS}
    best = max(merits, key=lambda delimiter: merits[delimiter])
    digits_when_split, _ = merits[best]
    # The file may have one column, though a title such as "Run 3" splits at its spaces.
    digits_unsplit = sum(len(line.strip()) for line in sample if is_number(line.strip()) and "," not in line)
    return best if digits_when_split > digits_unsplit else ","


def _merit(lines: list[str], delimiter: str) -> tuple[int, bool]:
    """How many characters lie inside numbers once the lines are split, and whether all rows are equally long."""
    rows = [split(line, delimiter) for line in lines]
    numeric_rows = [row for row in rows if any(map(is_number, row))]
    split_rows = [row for row in numeric_rows if len(row) > 1]
    if 2 * len(split_rows) < len(numeric_rows):
        return 0, False
    digits = sum(len(cell) for row in split_rows for cell in row if is_number(cell))
    return digits, len({len(row) for row in numeric_rows}) == 1

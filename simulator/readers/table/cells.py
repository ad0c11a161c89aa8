"""Lines of text into cells, and cells into numbers."""

import csv
import math
import re
from collections.abc import Sequence

SPACES = " "
"""The delimiter that stands for any run of spaces and tabs."""

_UNSIGNED = r"(?:\d++(?:\.\d*+|,\d++)?|\.\d++)(?:e[-+]?\d++)?"
_REAL = re.compile(rf"[-+]?(?:{_UNSIGNED}|nan|inf|infinity)", re.I | re.A)
_COMPLEX = re.compile(rf"[-+]?{_UNSIGNED}(?:[-+](?:{_UNSIGNED})?)?[ij]", re.I | re.A)
_SPACED_COMPLEX = re.compile(rf"(?<=[\d.]) ++([-+]) ++(?={_UNSIGNED}[ij]\b)", re.I)
_WORD = re.compile(r'"([^"]*+)"|(\S+)')


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without quotes and surrounding space."""
    line = _SPACED_COMPLEX.sub(r"\1", line)
    if delimiter == SPACES:
        return [quoted.strip() or word for quoted, word in _WORD.findall(line)]
    quoted = '"' in line and len(line) < csv.field_size_limit()
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if quoted else line.split(delimiter)
    return [cell.strip() for cell in cells]


def parse_number(cell: str) -> float | complex | None:
    """The value of a cell, if it has one.

    >>> [parse_number(cell) for cell in ("1,5e-3", "1-2i", "(1+1j)", "1_000")]
    [0.0015, (1-2j), (1+1j), None]
    """
    if _REAL.fullmatch(cell):
        return float(cell.replace(",", "."))
    if _COMPLEX.fullmatch(cell := cell.removeprefix("(").removesuffix(")")):
        return complex(cell[:-1].replace(",", ".") + "j")
    return None


def is_number(cell: str) -> bool:
    return parse_number(cell) is not None


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that leaves the most text inside numbers, and among equals the one with even rows."""
    sample = [line[:2000] for line in lines[:: math.ceil(len(lines) / 200)]]

    def merit(delimiter: str) -> tuple[int, bool]:
        rows = [row for line in sample if any(map(is_number, row := split(line, delimiter)))]
        if 2 * sum(len(row) > 1 for row in rows) < len(rows):
            return 0, False
        digits = sum(len(cell) for row in rows if len(row) > 1 for cell in row if is_number(cell))
        return digits, len(set(map(len, rows))) == 1

    best = max(";\t|," + SPACES, key=merit)
    # One column, though a title such as "Run 3" may split at its spaces.
    whole = sum(len(line.strip()) for line in sample if is_number(line.strip()) and "," not in line)
    return best if merit(best)[0] > whole else ","

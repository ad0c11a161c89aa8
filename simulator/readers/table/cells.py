"""A text file as rows of cells, and cells as numbers. Comments are set aside; empty lines and rulers are dropped."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from simulator.errors import InputError
from simulator.readers.table.columns import Column, Source, shown

SPACES = " "
"""The delimiter that stands for any run of spaces and tabs."""

_DELIMITERS = (";", "\t", "|", ",", SPACES)  # of equals, the first wins
_SEMICOLON_BETWEEN_DIGITS = re.compile(r"\d;[-+]?\d")
_SAMPLE_LINES = 200
_SAMPLE_WIDTH = 2000

_UNSIGNED = r"(?:\d++(?:\.\d*+|,\d++)?|\.\d++)(?:e[-+]?\d++)?"  # 12, 1.5, 1,5, .5 or 1e-3
_REAL = re.compile(rf"[-+]?(?:{_UNSIGNED}|nan|inf|infinity)", re.I | re.A)
_COMPLEX = re.compile(rf"[-+]?{_UNSIGNED}(?:[-+](?:{_UNSIGNED})?)?[ij]", re.I | re.A)  # 2j, 1+2i or 1-i
_SPACED_COMPLEX = re.compile(rf"(?<=[\d.]) ++([-+]) ++(?={_UNSIGNED}[ij]\b)", re.I)  # the middle of 1 + 2i
_WITH_BASE = re.compile(r"0x[\da-f]{1,8}|0b[01]{1,32}", re.I | re.A)
_WORD = re.compile(r'"([^"]*+)"|(\S+)')


_MINUS_SIGNS = dict.fromkeys("−–", "-")
_FIXED_SPACES = dict.fromkeys("\xa0\u2009\u202f", " ")
_INVISIBLE = dict.fromkeys("\ufeff\u200b\x1a", "")
_TYPOGRAPHY = str.maketrans(_MINUS_SIGNS | _FIXED_SPACES | _INVISIBLE)

_DECLARED_DELIMITER = re.compile(r'"?sep=([^"\w])"?[,;]*', re.I)  # Excel's first line, sep=;
_HASH = r"#(?!N/A|NV\b|[A-Z/0]+[!?])"  # a spreadsheet's #N/A or #DIV/0! is a bad cell, not a comment
_COMMENT = re.compile(rf'\s*"?(?:{_HASH}|%)[#%]*')
_STARTS_LIKE_A_NUMBER = re.compile(r"\s*[-+.(\d]")
_TRAILING_COMMENT = re.compile(rf"(?<=[\d.ij)])\s++(?:{_HASH}|% *\w).*")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*+$')
_MOST_WRAPPED_LINES = 8

_ONLY_DELIMITERS = r'[\s,;|"]*'
_RULER = r"[\s,;|+:]*+[-=]{3}[-=\s,;|+:]*"
_CODE_FENCE = r"```\w*\s*"
_EMPTY = re.compile(f"{_ONLY_DELIMITERS}|{_RULER}|{_CODE_FENCE}")


_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class Line(NamedTuple):
    number: int  # from 1, as an editor shows it
    text: str


class Row(NamedTuple):
    number: int
    text: str
    cells: list[str]


class Rows(NamedTuple):
    rows: list[Row]
    comments: list[Line]  # without their marks
    delimiter: str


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
    if 2 * sum(bool(_SEMICOLON_BETWEEN_DIGITS.search(line)) for line in sample) > len(sample):
        del merits[SPACES]  # they group thousands, as in 1 000 000;0,5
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


def split_rows(path: Source, text: str, delimiter: str = "") -> Rows:
    """Unless `delimiter` is given or the file declares one, it is found from the contents."""
    lines, comments = [], []
    for number, line in _filled_lines(text):
        if declared := _DECLARED_DELIMITER.fullmatch(line.strip(" ")):
            delimiter = declared[1]
        elif mark := _COMMENT.match(line):
            comments.append(Line(number, line[mark.end() :]))
        elif _STARTS_LIKE_A_NUMBER.match(line):
            lines.append(Line(number, _TRAILING_COMMENT.sub("", line)))
        else:
            lines.append(Line(number, line))
    if not lines:
        raise InputError(f"{path}: no data; the file is empty or holds only comments")
    delimiter = delimiter or find_delimiter([line.text for line in lines])
    rows = [Row(number, line, split(line, delimiter)) for number, line in lines]
    return Rows(rows, [line for line in comments if not _EMPTY.fullmatch(line.text)], delimiter)


def _filled_lines(text: str) -> Iterator[Line]:
    lines = text.translate(_TYPOGRAPHY).split("\n")
    for index in range(len(lines)):
        _join_wrapped_cell(lines, index)
        if not _EMPTY.fullmatch(lines[index]):
            yield Line(index + 1, lines[index])


def _join_wrapped_cell(lines: list[str], index: int) -> None:
    """A spreadsheet quotes a header that wraps. Its lines move up into the first, and leave empty ones behind."""
    line = lines[index]
    if line.count('"') % 2 == 0 or not _OPEN_QUOTE.search(line) or _COMMENT.match(line):
        return
    for last in range(index + 1, min(index + _MOST_WRAPPED_LINES, len(lines))):
        joined = " ".join(lines[index : last + 1])
        if joined.count('"') % 2 == 0:
            lines[index : last + 1] = [joined] + [""] * (last - index)
            return


def check_decimal_marks(path: Source, columns: list[Column], delimiter: str) -> None:
    """Refuse a mark that may group thousands, since `1,200` is 1.2 to one user and 1200 to another."""
    with_comma = _numbers_with(",", columns)
    with_point = _numbers_with(".", columns)
    if with_comma and with_point:
        _refuse_mixture(path, with_comma, with_point[0])
        _refuse_mixture(path, with_point, with_comma[0])
    if delimiter != ";":
        _refuse_unless_decimal(path, with_comma)
    elif any(len(cell) == 3 and cell.isdigit() for column in columns for cell in column.cells):
        # Semicolons go with decimal commas, so there the point is in doubt, when it stands among whole hundreds.
        _refuse_unless_decimal(path, with_point)


def _numbers_with(mark: str, columns: list[Column]) -> list[Line]:
    return [
        Line(number, cell)
        for column in columns
        for number, cell in zip(column.lines, column.cells, strict=True)
        if mark in cell and is_number(cell)
    ]


def _refuse_mixture(path: Source, cells: list[Line], other: Line) -> None:
    for number, cell in cells:
        if _MAY_BE_THOUSANDS.fullmatch(cell):
            raise InputError(
                f"{path}, line {number}: {shown(cell)} and {shown(other.text)} on line {other.number} mix points and "
                "commas; use one decimal mark and no thousands separators"
            )


def _refuse_unless_decimal(path: Source, cells: list[Line]) -> None:
    """One cell such as `0,5` shows that the mark is decimal in all of them."""
    if cells and all(_MAY_BE_THOUSANDS.fullmatch(cell) for _, cell in cells):
        number, cell = cells[0]
        raise InputError(
            f"{path}, line {number}: {shown(cell)} may have a decimal mark or a thousands separator; "
            f"write {re.sub('[.,]', '', cell)} or {cell.replace(',', '.')}0"
        )

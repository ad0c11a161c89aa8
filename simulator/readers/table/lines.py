"""A text file as rows of cells, with its comments set aside and its empty lines and rulers dropped."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from simulator.errors import InputError
from simulator.readers.table.cells import find_delimiter, split
from simulator.readers.table.columns import Source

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

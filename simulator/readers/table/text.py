"""Tables in CSV and text files, as people, instruments and spreadsheets write them."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.errors import InputError
from simulator.limits import MAX_TABLE_CELLS
from simulator.readers.table.cells import SPACES, find_delimiter, is_number, parse_number, split
from simulator.readers.table.columns import MAX_COLUMNS, Column, Table, check_size, shown
from simulator.readers.table.units import is_unit

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–", "-") | dict.fromkeys("\xa0\u2009\u202f", " ") | dict.fromkeys("\ufeff\u200b\x1a", "")
)
_SEPARATOR = re.compile(r"[,;|\t\n] *| +")
_DECLARED = re.compile(r'"?sep=([^"\w])"?[,;]*', re.I)
_HASH = r"#(?!N/A|NV\b|[A-Z/0]+[!?])"  # a spreadsheet's #N/A or #DIV/0! is a bad cell, not a comment
_COMMENT = re.compile(rf'\s*"?(?:{_HASH}|%)[#%]*')
_TRAILING_COMMENT = re.compile(rf"(?<=[\d.ij)])\s++(?:{_HASH}|% *\w).*")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*+$')
_EMPTY = re.compile(r'[\s,;|"]*|[\s,;|+:]*+[-=]{3}[-=\s,;|+:]*|```\w*\s*')
_MEANT_AS_DATA = re.compile(r"\(?[-+]?[\d.]++ ?\w{0,2}[\d.]*+[-)]?|n/?a|null|none|\?+|#[A-Z/0]+[!?]?", re.I)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class _Line(NamedTuple):
    number: int
    text: str


class _Layout(NamedTuple):
    """What a header has to match: the indices of the columns that are not empty, and the number of all."""

    delimiter: str
    filled: list[int]
    width: int


def parse_text_table(path: Path, text: str) -> Table:
    """The table in `text`: any titles, an optional header of one or two rows, then nothing but data and comments."""
    check_size(path, sum(1 for _ in itertools.islice(_SEPARATOR.finditer(text), MAX_TABLE_CELLS + 1)))
    if text.startswith("# Created by Octave") and text.count("\n# name:") > 1:
        raise InputError(f"{path}: Octave's text format with several variables is not read; use save -v7")
    lines, comments, delimiter = [], [], ""
    for number, line in _lines(text):
        if declared := _DECLARED.fullmatch(line.strip(" ")):
            delimiter = declared[1]
        elif mark := _COMMENT.match(line):
            comments.append(_Line(number, line[mark.end() :]))
        else:
            lines.append(_Line(number, _TRAILING_COMMENT.sub("", line) if re.match(r"\s*[-+.(\d]", line) else line))
    if not lines:
        raise InputError(f"{path}: no data; the file is empty or holds only comments")
    delimiter = delimiter or find_delimiter([line.text for line in lines])
    rows = [split(line.text, delimiter) for line in lines]
    start = _first_data_row(path, lines, rows, delimiter)
    numbers = [line.number for line in lines[start:]]
    cells = _columns(path, lines[start:], rows[start:])
    _check_decimal_marks(path, numbers, cells, delimiter)

    layout = _Layout(delimiter, list(cells), min(map(len, rows[start:])))
    names, named = _header(path, lines[:start], layout, strict=True)
    if not names:
        above = [line for line in comments if line.number < numbers[0] and not _EMPTY.fullmatch(line.text)]
        names, _ = _header(path, above, layout, strict=False)
    columns = []
    for index in sorted({*cells, *names}):
        column = cells.get(index) or [""] * len(numbers)
        values = np.array([np.nan if (value := parse_number(cell)) is None else value for cell in column])
        columns.append(Column(path, index + 1, names.get(index, ""), values, column, numbers))
    pairs = all(re.fullmatch(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)", line.text.strip()) for line in lines[start:])
    return Table(path, columns, named, maybe_one_column=pairs and delimiter == ",")


def _lines(text: str) -> Iterator[_Line]:
    """The lines that hold something. A quoted cell that wraps, as in a spreadsheet's header, is joined up."""
    lines = text.translate(_TYPOGRAPHY).split("\n")
    for index, line in enumerate(lines):
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and not _COMMENT.match(line):
            for end in range(index + 1, min(index + 8, len(lines))):
                if (joined := " ".join(lines[index : end + 1])).count('"') % 2 == 0:
                    line, lines[index + 1 : end + 1] = joined, [""] * (end - index)
                    break
        if not _EMPTY.fullmatch(line):
            yield _Line(index + 1, line)


def _first_data_row(path: Path, lines: list[_Line], rows: list[list[str]], delimiter: str) -> int:
    """The first row that is numeric in the usual columns, or faulty data just above it, which is not a title."""
    patterns = [tuple(index for index, cell in enumerate(row[:MAX_COLUMNS]) if is_number(cell)) for row in rows]
    counts = Counter(filter(None, patterns))
    if not counts:
        raise InputError(
            f"{path}: no row of numbers (line {lines[-1].number} is {shown(lines[-1].text)}); "
            "write one number a cell, with units in the header"
        )
    usual = max(counts, key=lambda pattern: counts[pattern] * len(pattern))
    start = next(index for index, pattern in enumerate(patterns) if set(pattern) >= set(usual))
    while start:
        row = rows[start - 1]
        words = row[:1] + row[-1:] if delimiter == SPACES and len(row) != len(rows[start]) else row  # as in a sentence
        if not any(map(is_number, words)) and not all(_MEANT_AS_DATA.fullmatch(cell) for cell in row if cell):
            break
        start -= 1
    return start


def _filled(row: list[str]) -> int:
    """The length of a row without its trailing empty cells."""
    return next((index for index in range(len(row), 0, -1) if row[index - 1]), 0)


def _columns(path: Path, lines: list[_Line], rows: list[list[str]]) -> dict[int, list[str]]:
    """The cells of each column that is not empty, by its index."""
    ((usual, _),) = Counter(map(len, rows)).most_common(1)
    width = max(_filled(row) for row in rows if len(row) == usual)
    check_size(path, width * len(rows), width)
    for line, row in zip(lines, rows, strict=True):
        if len(row) < width or any(row[width:]):
            raise InputError(
                f"{path}, line {line.number}: {shown(line.text)} has {_filled(row)} cell(s) where other rows have "
                f"{width}; correct it, or start it with # if it is not data"
            )
    return {index: column for index in range(width) if any(column := [row[index] for row in rows])}


def _check_decimal_marks(path: Path, lines: list[int], cells: dict[int, list[str]], delimiter: str) -> None:
    """Refuse a point or a comma that may group thousands."""

    def having(mark: str) -> list[tuple[int, str]]:
        found = (pair for column in cells.values() for pair in zip(lines, column, strict=True) if mark in pair[1])
        return [(line, cell) for line, cell in found if is_number(cell)]

    commas, points = having(","), having(".")
    for line, cell in commas + points if commas and points else []:
        if _THOUSANDS.fullmatch(cell):
            other_line, other = (points if "," in cell else commas)[0]
            raise InputError(
                f"{path}, line {line}: {shown(cell)} and {shown(other)} on line {other_line} mix points and commas; "
                "use one decimal mark and no thousands separators"
            )
    # Semicolons go with decimal commas, so there a point is the doubtful mark, when it stands among whole hundreds.
    hundreds = any(len(cell) == 3 and cell.isdigit() for column in cells.values() for cell in column)
    doubtful = commas if delimiter != ";" else points if hundreds else []
    if doubtful and all(_THOUSANDS.fullmatch(cell) for _, cell in doubtful):
        line, cell = doubtful[0]
        raise InputError(
            f"{path}, line {line}: {shown(cell)} may have a decimal mark or a thousands separator; "
            f"write {re.sub('[.,]', '', cell)} or {cell.replace(',', '.')}0"
        )


def _header(path: Path, above: list[_Line], layout: _Layout, strict: bool) -> tuple[dict[int, str], bool]:
    """Names by column index from the last lines `above` the data, and whether they surely are a header."""
    if not above:
        return {}, False
    names, sure = _fit(above[-1].text, layout)
    if len(above) > 1 and names and all(map(is_unit, filter(None, names.values()))):
        upper, sure_upper = _fit(above[-2].text, layout)
        if upper and all(upper.get(index) for index in names if names[index]):
            units = {index: f" ({unit.strip('()[]')})" for index, unit in names.items() if unit}
            return {index: name + units.get(index, "") for index, name in upper.items()}, sure_upper
    words, count = split(above[-1].text, layout.delimiter), len(layout.filled)
    if count > 1 and _filled(words) == 1 and (sure or not names):
        return {}, False  # a title, which a spreadsheet pads with empty cells
    if strict and not names and layout.delimiter != SPACES and count > 1:
        raise InputError(
            f"{path}, line {above[-1].number}: the header {shown(above[-1].text)} has {_filled(words)} cells but the "
            f"rows have {count}; give each column one name, or start the line with # if it is a title"
        )
    return names, sure


def _fit(text: str, layout: _Layout) -> tuple[dict[int, str], bool]:
    """A line as one name for each column, if it can be; and whether it splits just as the data does."""
    delimiter, filled, width = layout
    words = split(text, delimiter)
    if len(words) > filled[-1] and _filled(words) <= width:
        return {index: word for index, word in enumerate(words) if word or index in filled}, True
    if len(named := list(filter(None, words))) == len(filled):
        return dict(zip(filled, named, strict=True)), True
    if delimiter in SPACES + "\t" or len(words) == 1:
        for pattern in (r"[,;]", r"\t|\s\s", r"(?<=[)\]])\s", r"(?<![/\s])\s++(?![(\[/])"):
            if len(named := [word.strip() for word in re.split(pattern, text) if word.strip()]) == len(filled):
                return dict(zip(filled, named, strict=True)), False
    return {}, False

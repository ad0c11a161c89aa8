"""Tables in CSV and text files, as people, instruments and spreadsheets write them.

A file is any titles and settings, an optional header of one or two rows, the data, and perhaps a closing remark.
"""

import contextlib
import itertools
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from simulator.errors import InputError
from simulator.readers.table import long_text, ltspice
from simulator.readers.table.cell_units import in_one_unit, without_units
from simulator.readers.table.cells import SPACES, filled_length, is_number, parse_number
from simulator.readers.table.columns import Column, Source, Table, shown
from simulator.readers.table.decimal_marks import check_decimal_marks
from simulator.readers.table.header import Header, Layout, find_header, refuse_misfit
from simulator.readers.table.lines import Line, Row, split_rows
from simulator.readers.table.oscilloscopes import TimeBase, with_time_column, without_settings
from simulator.readers.table.sizes import MAX_COLUMNS, TABLE_LIMITS, Limits

_CELL_END = re.compile(r"[,;|\t\n] *| +")
_FAULTY_NUMBER = r"\(?[-+]?[\d.]++ ?\w{0,2}[\d.]*+[-)]?|\d[-+\d.e_ ]*+"  # 1.O, 5 mA, (3) or 2e 6
_MISSING_VALUE = r"n/?a|null|none|\?+|#[A-Z/0]+[!?]?"
_MEANT_AS_DATA = re.compile(f"{_FAULTY_NUMBER}|{_MISSING_VALUE}", re.I)
_TWO_CELLS_OR_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")


class _Parsed(NamedTuple):
    table: Table
    delimiter: str
    time_base: TimeBase


def parse_text_table(path: Source, text: str, limits: Limits, delimiter: str = "") -> Table:
    """The table in `text`. Its delimiter is found from the contents unless it is given."""
    if text.startswith("# Created by Octave") and text.count("\n# name:") > 1:
        raise InputError(f"{path}: Octave's text format with several variables is not read; use save -v7")
    text = ltspice.as_plain_table(text)
    parsed = _parse_quickly(path, text, limits, delimiter) or _parse_carefully(path, text, limits, delimiter)
    return with_time_column(parsed.table, parsed.time_base)


def _parse_quickly(path: Source, text: str, limits: Limits, delimiter: str) -> _Parsed | None:
    head_text, rest = long_text.split_head(text)
    if not rest or rest.isspace():
        return None
    head = None
    with contextlib.suppress(InputError):  # the whole file may settle a doubt that its first lines leave
        head = _parse_carefully(path, head_text, limits, delimiter)
    if head is None:
        return None
    last_line = head_text.rpartition("\n")[2]
    table = long_text.extended(head.table, last_line, rest, head.delimiter, limits)
    return None if table is None else head._replace(table=table)


def _parse_carefully(path: Source, text: str, limits: Limits, delimiter: str) -> _Parsed:
    _check_cell_count(path, text, limits)
    rows, comments, delimiter = split_rows(path, text, delimiter)
    rows, delimiter, units = without_units(rows, delimiter)
    rows, time_base = without_settings(rows, delimiter)
    start = _start_of_data(path, rows, delimiter)
    end = _end_of_data(rows)
    data = rows[start:end]

    cells = _cells_by_column(path, data, limits)
    layout = Layout(delimiter, list(cells), min(len(row.cells) for row in data))
    header = _header(path, rows[:start], [line for line in comments if line.number < data[0].number], layout)
    lines = [row.number for row in data]
    columns = [
        _column(path, index + 1, header.names.get(index, ""), cells.get(index) or [""] * len(data), lines)
        for index in sorted({*cells, *header.names})
    ]
    check_decimal_marks(path, columns, delimiter)
    if units:
        columns = [in_one_unit(column, units) for column in columns]

    is_sideways = not header.is_sure and _runs_along_rows(columns)
    if is_sideways:
        columns = _turned_upright(columns)
    maybe_one_column = delimiter == "," and all(_TWO_CELLS_OR_DECIMAL_COMMA.fullmatch(row.text.strip()) for row in data)
    notes = [
        f"{path}: the text from line {row.number} on, {shown(row.text)}, is skipped" for row in rows[end : end + 1]
    ]
    table = Table(path, columns, header.is_sure or is_sideways, maybe_one_column, tuple(notes))
    return _Parsed(table, delimiter, time_base)


def _check_cell_count(path: Source, text: str, limits: Limits) -> None:
    """Each cell becomes a Python string here, so higher limits than the usual ones hold only for plain numbers."""
    most = min(limits.cells, TABLE_LIMITS.cells)
    if len(text) <= most:
        return
    count = sum(1 for _ in itertools.islice(_CELL_END.finditer(text), most + 1))
    limits.check(path, count)
    if count > most:
        raise InputError(
            f"{path}: with more than {most:,} cells, every line below the header must hold just the same plain "
            "numbers; remove comments, text and empty lines or cells"
        )


def _start_of_data(path: Source, rows: list[Row], delimiter: str) -> int:
    """The first row that is numeric in the usual columns, or faulty data just above it, which is not a title."""
    skipped = _settings_above_header(rows)
    patterns = [_numeric_cells(row) for row in rows[skipped:]]
    counts = Counter(filter(None, patterns))
    if not counts:
        raise InputError(
            f"{path}: no row of numbers (line {rows[-1].number} is {shown(rows[-1].text)}); "
            "write one number a cell, with units in the header"
        )
    usual = max(counts, key=lambda pattern: counts[pattern] * len(pattern))
    start = skipped + next(index for index, pattern in enumerate(patterns) if pattern >= usual)
    while start > 0 and _is_faulty_data(rows[start - 1], rows[start], delimiter):
        if delimiter != SPACES and _names_columns(rows[start - 1], usual):
            break
        start -= 1
    return start


def _names_columns(row: Row, columns: frozenset[int]) -> bool:
    """Whether each of several columns has a word here. A number beside them is then a remark, such as a temperature."""
    names = [cell for index, cell in enumerate(row.cells) if index in columns]
    are_words = all(name[:1].isalpha() and not (is_number(name) or _MEANT_AS_DATA.fullmatch(name)) for name in names)
    return are_words and len(names) == len(columns) > 1


def _numeric_cells(row: Row) -> frozenset[int]:
    return frozenset(index for index, cell in enumerate(row.cells[:MAX_COLUMNS]) if is_number(cell))


def _settings_above_header(rows: list[Row]) -> int:
    """How many rows precede a header of plain text. An instrument's `name,value` rows there may outnumber the data."""
    header = 0
    for index, row in enumerate(rows):
        if is_number(_first_cell(row)):
            return header
        if not _numeric_cells(row):
            header = index
    return 0


def _first_cell(row: Row) -> str:
    return next(filter(None, row.cells), "")


def _is_faulty_data(row: Row, below: Row, delimiter: str) -> bool:
    is_sentence = delimiter == SPACES and len(row.cells) != len(below.cells)
    telling = row.cells[:1] + row.cells[-1:] if is_sentence else row.cells
    return any(map(is_number, telling)) or all(_MEANT_AS_DATA.fullmatch(cell) for cell in row.cells if cell)


def _end_of_data(rows: list[Row]) -> int:
    """The index of the first row of a closing remark: words without any number."""
    end = len(rows)
    while not _numeric_cells(rows[end - 1]):
        first = _first_cell(rows[end - 1])
        if not first[:1].isalpha() or _MEANT_AS_DATA.fullmatch(first):
            break
        end -= 1
    return end


def _cells_by_column(path: Source, data: list[Row], limits: Limits) -> dict[int, list[str]]:
    """The cells of each column that is not empty, by its index."""
    ((usual_length, _),) = Counter(len(row.cells) for row in data).most_common(1)
    width = max(filled_length(row.cells) for row in data if len(row.cells) == usual_length)
    limits.check(path, width * len(data), width)
    for row in data:
        if len(row.cells) < width or any(row.cells[width:]):
            raise InputError(
                f"{path}, line {row.number}: {shown(row.text)} has {filled_length(row.cells)} cell(s) where other rows "
                f"have {width}; correct it, or start it with # if it is not data"
            )
    columns = {index: [row.cells[index] for row in data] for index in range(width)}
    return {index: cells for index, cells in columns.items() if any(cells)}


def _header(path: Source, above: list[Row], comments: list[Line], layout: Layout) -> Header:
    """From the rows above the data, or else from a comment, which is where `numpy.savetxt` puts it."""
    header = find_header([row.text for row in above], layout)
    if header.names:
        return header
    if above:
        refuse_misfit(path, above[-1].number, above[-1].text, layout)
    return Header(find_header([line.text for line in comments], layout).names, is_sure=False)


def _column(path: Source, number: int, name: str, cells: list[str], lines: list[int]) -> Column:
    if any(cells) and all(cell.endswith("%") for cell in cells if cell):  # as a spreadsheet saves percentages
        cells = [cell.removesuffix("%").rstrip() for cell in cells]
        name = name if "%" in name else f"{name} (%)".lstrip()
    values = [np.nan if value is None else value for value in map(parse_number, cells)]
    return Column(path, number, name, np.array(values), cells, lines)


def _runs_along_rows(columns: list[Column]) -> bool:
    """Whether each row is a name followed by its values, as in `current_mA,0,100,400`."""
    names, *values = columns
    if names.is_numeric or not all(names.cells):
        return False
    return len(values) > max(len(names), 2) and all(column.is_numeric for column in values)


def _turned_upright(columns: list[Column]) -> list[Column]:
    names, *values = columns
    return [
        _column(names.path, row + 1, name, [column.cells[row] for column in values], [names.lines[row]] * len(values))
        for row, name in enumerate(names.cells)
    ]

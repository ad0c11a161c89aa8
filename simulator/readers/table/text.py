"""Tables in CSV and text files, as people, instruments and spreadsheets write them.

A file is any titles and settings, an optional header of one or two rows, the data, and perhaps a closing remark.
Further tables may follow, each under a header of its own. Their columns are numbered on from the first table's.
"""

import contextlib
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.errors import InputError
from simulator.readers.files import MAX_COLUMNS, TABLE_LIMITS, Limits
from simulator.readers.table.cell_units import CellUnits, from_ltspice, in_one_unit, without_units
from simulator.readers.table.cells import (
    SPACES,
    Line,
    Row,
    Rows,
    check_decimal_marks,
    filled_length,
    is_number,
    parse_number,
    split,
    split_rows,
)
from simulator.readers.table.columns import UNSAVED, Column, Source, Table, shown, why_no_number
from simulator.readers.table.names import is_unit
from simulator.readers.table.oscilloscopes import TimeBase, with_time_column, without_settings

_CELL_END = re.compile(r"[,;|\t\n] *| +")
_FAULTY_NUMBER = r"\(?[-+]?[\d.]++ ?\w{0,2}[\d.]*+[-)]?|\d[-+\d.e_ ]*+"  # 1.O, 5 mA, (3) or 2e 6
_MISSING_VALUE = r"n/?a|null|none|\?+|#[A-Z/0]+[!?]?"
_MEANT_AS_DATA = re.compile(rf"{_FAULTY_NUMBER}|{_MISSING_VALUE}|{UNSAVED}\w+", re.I)
_TWO_CELLS_OR_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")


# Over data that spaces separate, a header's names may hold spaces themselves. It is then tried at each of these.
_OTHER_SEPARATORS = (
    r"[,;]",
    r"\t|\s\s",
    r"(?<=[)\]])\s",  # after a unit in brackets
    r"(?<![/\s])\s++(?![(\[/])",  # at any space but one that joins a name and its unit
)


_HEAD_LINES = 400
_MOST_TABLES = 16


class _Parsed(NamedTuple):
    table: Table
    delimiter: str
    time_base: TimeBase


class _Layout(NamedTuple):
    """What a header has to match."""

    delimiter: str
    filled: list[int]  # the indices of the columns that are not empty
    width: int  # the number of all columns


class _Header(NamedTuple):
    names: dict[int, str]  # by the column's index
    is_sure: bool  # the line splits just as the data does


_NO_HEADER = _Header({}, False)


def parse_text_table(path: Source, text: str, limits: Limits, delimiter: str = "") -> Table:
    """The table in `text`. Its delimiter is found from the contents unless it is given."""
    text = from_ltspice(text).replace("∞", "inf")
    parsed = _parse_quickly(path, text, limits, delimiter) or _parse_carefully(path, text, limits, delimiter)
    return with_time_column(parsed.table, parsed.time_base)


def _parse_quickly(path: Source, text: str, limits: Limits, delimiter: str) -> _Parsed | None:
    """A long table goes through NumPy's parser, once its first lines have shown the layout."""
    head_text, rest = _split_head(text)
    if not rest or rest.isspace():
        return None
    head = None
    with contextlib.suppress(InputError):  # the whole file may settle a doubt that its first lines leave
        head = _parse_carefully(path, head_text, limits, delimiter)
    if head is None:
        return None
    last_line = head_text.rpartition("\n")[2]
    table = _extended(head.table, last_line, rest, head.delimiter, limits)
    return None if table is None else head._replace(table=table)


def _split_head(text: str) -> tuple[str, str]:
    """The first _HEAD_LINES lines, and the rest, which is empty for a short file."""
    end = -1
    for _ in range(_HEAD_LINES):
        end = text.find("\n", end + 1)
        if end < 0:
            return text, ""
    return text[:end], text[end + 1 :].rstrip("\n")


def _extended(head: Table, last_line: str, rest: str, delimiter: str, limits: Limits) -> Table | None:
    """The table of the first lines, continued by `rest`; or None unless that is more of the same plain numbers.

    Whatever needs judgement, such as a comment, an empty line or a bad cell, is left to the careful parser.
    """
    if not _is_plain(head):
        return None
    rows = rest.count("\n") + 1
    limits.check(head.path, (len(head.columns[0]) + rows) * len(head.columns))
    if delimiter != SPACES and rest.count(delimiter) != rows * last_line.count(delimiter):
        return None
    marks = {mark for column in head.columns for cell in column.cells for mark in ",." if mark in cell}
    if "." in rest and ("," in marks or (delimiter == ";" and not marks)):
        return None  # the point may group thousands
    if "," in marks and delimiter != ",":
        rest = rest.replace(",", ".")

    try:
        stream = io.BytesIO(rest.encode("ascii"))
        if delimiter == SPACES:
            values = np.loadtxt(stream, comments=None, ndmin=2)
        else:
            indices = [column.number - 1 for column in head.columns]
            values = np.loadtxt(stream, comments=None, ndmin=2, delimiter=delimiter, usecols=indices)
    except ValueError:
        return None
    if values.shape != (rows, len(head.columns)):
        return None
    lines = range(head.columns[0].lines[0], _HEAD_LINES + rows + 1)
    columns = [
        replace(column, values=np.append(column.values, more), cells=(), lines=lines)
        for column, more in zip(head.columns, values.T, strict=True)
    ]
    return replace(head, columns=columns)


def _is_plain(head: Table) -> bool:
    """Real numbers in every column, on every line from the first row of data to the end."""
    lines = head.columns[0].lines
    is_unbroken = list(lines) == list(range(lines[0], _HEAD_LINES + 1))
    return is_unbroken and all(not column.is_complex and not np.isnan(column.values).any() for column in head.columns)


def _parse_carefully(path: Source, text: str, limits: Limits, delimiter: str) -> _Parsed:
    _check_cell_count(path, text, limits)
    rows, comments, delimiter = split_rows(path, text, delimiter)
    rows, delimiter, units = without_units(rows, delimiter)
    rows, time_base = without_settings(rows, delimiter)
    first, *others = (
        _table(path, Rows(part, comments, delimiter), start, units, limits)
        for part, start in _stacked_tables(path, rows, delimiter)
    )
    for index, other in enumerate(others, 1):
        last = first.columns[-1].number
        columns = [replace(column, number=last + column.number, table=index) for column in other.columns]
        first = replace(first, columns=first.columns + columns, notes=first.notes + other.notes)
    return _Parsed(first, delimiter, time_base)


def _stacked_tables(path: Source, rows: list[Row], delimiter: str) -> Iterator[tuple[list[Row], int]]:
    """The rows of each table, and the index at which its data start. A header between numbers starts another."""
    for count in range(1, _MOST_TABLES + 1):
        start = _start_of_data(path, rows, delimiter)
        end = _next_table(rows, start) if count < _MOST_TABLES else None
        yield rows[:end], start
        if end is None:
            return
        rows = rows[end:]


def _next_table(rows: list[Row], start: int) -> int | None:
    """The index of the first row of the settings and the header that interrupt the data from `start` on, if any do."""
    axis = min(_numeric_cells(rows[start]), default=0)

    def on_axis(row: Row) -> str:
        return row.cells[axis] if axis < len(row.cells) else ""

    index = start
    for is_data, group in itertools.groupby(rows[start:], lambda row: is_number(on_axis(row))):
        run = list(group)
        has_header = not is_data and any(_is_word(on_axis(row)) and not _numeric_cells(row) for row in run)
        if has_header and start + 1 < index < len(rows) - len(run):
            return index
        index += len(run)
    return None


def _is_word(cell: str) -> bool:
    return cell[:1].isalpha() and not (is_number(cell) or _MEANT_AS_DATA.fullmatch(cell))


def _table(path: Source, lines: Rows, start: int, units: CellUnits, limits: Limits) -> Table:
    rows, comments, delimiter = lines
    end = _end_of_data(rows)
    data = rows[start:end]

    cells = _cells_by_column(path, data, limits)
    layout = _Layout(delimiter, list(cells), min(len(row.cells) for row in data))
    header = _header(path, rows[:start], [line for line in comments if line.number < data[0].number], layout)
    numbers = [row.number for row in data]
    columns = [
        _column(path, index + 1, header.names.get(index, ""), cells.get(index) or [""] * len(data), numbers)
        for index in sorted({*cells, *header.names})
    ]
    check_decimal_marks(path, columns, delimiter)
    if units:
        columns = [in_one_unit(column, units) for column in columns]

    is_sideways = not header.is_sure and _runs_along_rows(columns)
    if is_sideways:
        columns = _turned_upright(columns)
    maybe_one_column = delimiter == "," and all(_TWO_CELLS_OR_DECIMAL_COMMA.fullmatch(row.text.strip()) for row in data)
    notes = _what_is_skipped(path, rows[:start], columns, rows[end:])
    return Table(path, columns, header.is_sure or is_sideways, maybe_one_column, tuple(notes))


def _what_is_skipped(path: Source, above: list[Row], columns: list[Column], below: list[Row]) -> Iterator[str]:
    numeric = [row.number for row in above if is_number(_first_cell(row)) and len(_numeric_cells(row)) > 1]
    if len(numeric) > 2:
        yield f"{path}: lines {numeric[0]} to {numeric[-1]} hold another table, which is skipped"
    for cause in itertools.islice(filter(None, (column.why_not_numeric for column in columns)), 1):
        yield f"{path}: a column is skipped, since on {cause}"
    for row in below[:1]:
        yield f"{path}: the text from line {row.number} on, {shown(row.text)}, is skipped"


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
        for row in rows:
            for cause in filter(None, map(why_no_number, row.cells)):
                raise InputError(f"{path}, line {row.number}: {cause}")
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
    return all(map(_is_word, names)) and len(names) == len(columns) > 1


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
    """The index of the first row of a closing remark: words without any number, or formulas of totals."""
    end = len(rows)
    if end > 1 and _is_row_of_totals(rows[-1], rows[-2]):
        end -= 1
    while not _numeric_cells(rows[end - 1]):
        first = _first_cell(rows[end - 1])
        if not first[:1].isalpha() or _MEANT_AS_DATA.fullmatch(first):
            break
        end -= 1
    return end


def _is_row_of_totals(row: Row, above: Row) -> bool:
    """Whether it holds only formulas with no saved value, under plain numbers."""
    filled = [(cell, upper) for cell, upper in zip(row.cells, above.cells, strict=False) if cell]
    return bool(filled) and all(cell.startswith(UNSAVED) and is_number(upper) for cell, upper in filled)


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


def _header(path: Source, above: list[Row], comments: list[Line], layout: _Layout) -> _Header:
    """From the rows above the data, or else from a comment, which is where `numpy.savetxt` puts it."""
    header = _find_header([row.text for row in above], layout)
    if header.names:
        return header
    if above:
        _refuse_misfit(path, above[-1].number, above[-1].text, layout)
    return _Header(_find_header([line.text for line in comments], layout).names, is_sure=False)


def _find_header(above: list[str], layout: _Layout) -> _Header:
    """From the last of the lines `above` the data, or the last two if units have a row of their own."""
    if not above:
        return _NO_HEADER
    header = _fit(above[-1], layout)
    if len(above) > 1 and header.names and all(is_unit(name) for name in header.names.values() if name):
        upper = _fit(above[-2], layout)
        if upper.names and all(upper.names.get(index) for index, unit in header.names.items() if unit):
            return _with_units(upper, header.names)
    if header.is_sure and _is_title(above[-1], layout):
        return _NO_HEADER
    return header


def _refuse_misfit(path: Source, number: int, text: str, layout: _Layout) -> None:
    """For a line above the data that gave no names: more cells in the rows may mean decimal commas."""
    if layout.delimiter == SPACES or len(layout.filled) == 1 or _is_title(text, layout):
        return
    raise InputError(
        f"{path}, line {number}: the header {shown(text)} has {filled_length(split(text, layout.delimiter))} cells but "
        f"the rows have {len(layout.filled)}; give each column one name, or start the line with # if it is a title"
    )


def _is_title(text: str, layout: _Layout) -> bool:
    """One cell over several columns, which a spreadsheet pads with empty cells."""
    return len(layout.filled) > 1 and filled_length(split(text, layout.delimiter)) == 1


def _with_units(header: _Header, units: dict[int, str]) -> _Header:
    names = dict(header.names)
    for index, unit in units.items():
        if unit:
            names[index] += f" ({unit.strip('()[]')})"
    return _Header(names, header.is_sure)


def _fit(text: str, layout: _Layout) -> _Header:
    """A line as one name for each column, if it can be."""
    cells = split(text, layout.delimiter)
    stands_above_its_columns = len(cells) > layout.filled[-1] and filled_length(cells) <= layout.width
    if stands_above_its_columns:
        return _Header({index: cell for index, cell in enumerate(cells) if cell or index in layout.filled}, True)
    names = [cell for cell in cells if cell]
    if len(names) == len(layout.filled):
        return _Header(dict(zip(layout.filled, names, strict=True)), True)
    if layout.delimiter in (SPACES, "\t") or len(cells) == 1:
        for separator in _OTHER_SEPARATORS:
            names = [name.strip() for name in re.split(separator, text) if name.strip()]
            if len(names) == len(layout.filled):
                return _Header(dict(zip(layout.filled, names, strict=True)), False)
    return _NO_HEADER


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

"""A result as flat tables: CSV for programs, and CSV or a workbook for a spreadsheet.

Quantities that have the same own axes share a table, which has a row for each point and each place on those axes.
"""

import codecs
import csv
import io
import itertools
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simulator.errors import InputError
from simulator.results.atomic import write_whole
from simulator.results.export.column_order import oldest_first
from simulator.results.result import Result

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_CONVERTED = re.compile(r"\d|^\s*(true|false)\s*$|^[#']", re.IGNORECASE)  # Excel makes dates or numbers of such text
_LONGEST_LITERAL = 255  # characters of a text inside an Excel formula
_MOST_SHEET_ROWS = 2**20
_LONGEST_SHEET_NAME = 31


class _Table(NamedTuple):
    own_axes: tuple[str, ...]
    quantities: list[str]


def _tables(result: Result) -> list[_Table]:
    """The main table comes first. The CCDF is what a PAPR study is about, so there it joins the main table."""
    groups: dict[tuple[str, ...], list[str]] = {(): []}
    for name, dims in result.dims.items():
        if dims != (name,):
            groups.setdefault(dims[len(result.sweep) :], []).append(name)
    main: tuple[str, ...] = ()
    if result.attrs["study"] == "papr" and ("papr_threshold_db",) in groups:
        main = ("papr_threshold_db",)
        groups[main] += groups.pop(())
    main_first = dict.fromkeys([main, *groups])
    return [_Table(axes, oldest_first(groups[axes])) for axes in main_first]


def _rows(result: Result, table: _Table) -> Iterator[list[Any]]:
    """The header, then the values. Rows that are all padding are left out."""
    axes = (*result.sweep, *table.own_axes)
    padded = [result[name] for name in table.quantities if table.own_axes and result[name].ndim == len(axes)]
    yield [*axes, *table.quantities]
    for index in np.ndindex(*(result[axis].size for axis in axes)):
        if padded and all(math.isnan(values[index]) for values in padded):
            continue
        place = [result[axis][at] for axis, at in zip(axes, index, strict=True)]
        yield place + [result[name][index[: result[name].ndim]] for name in table.quantities]


def _plain_cell(value: Any) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. NaN is an empty cell."""
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if math.isnan(value):
        return ""
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def _excel_cell(value: Any) -> str:
    """Text that Excel would change is written as the constant ="text", which it shows as it is.

    >>> [_excel_cell(value) for value in ("1/2", "uniform", "=A1", 0.5)]
    ['="1/2"', 'uniform', '="=A1"', '0.5']
    """
    if isinstance(value, float) and math.isinf(value):
        value = str(value)  # Excel would take -inf for a formula
    if isinstance(value, str) and (_FORMULA.match(value) or _CONVERTED.search(value)):
        quoted = value.replace('"', '""')
        if len(quoted) <= _LONGEST_LITERAL and value.isprintable():
            return f'="{quoted}"'
    return _plain_cell(value)


def _csv_lines(rows: Iterator[list[Any]], cell: Callable[[Any], str]) -> Iterator[bytes]:
    """The header is always plain, since names are no dates."""
    for cells in itertools.chain([map(_plain_cell, next(rows))], (map(cell, row) for row in rows)):
        line = io.StringIO()
        csv.writer(line).writerow(cells)
        yield line.getvalue().encode()


def _write_csv(result: Result, path: Path, start: bytes, cell: Callable[[Any], str]) -> list[Path]:
    main, *others = _tables(result)
    files = {path: main} | {path.with_name(f"{path.stem}.{'.'.join(each.own_axes)}.csv"): each for each in others}
    for file, table in files.items():
        write_whole(file, itertools.chain([start], _csv_lines(_rows(result, table), cell)))
    return list(files)


def export_csv(result: Result, path: Path) -> list[Path]:
    """Plain UTF-8, with every number at full precision."""
    return _write_csv(result, path, b"", _plain_cell)


def export_excel_csv(result: Result, path: Path) -> list[Path]:
    """With the byte order mark by which Excel knows UTF-8, and with text protected from its conversions."""
    return _write_csv(result, path, codecs.BOM_UTF8, _excel_cell)


def export_workbook(result: Result, path: Path) -> list[Path]:
    """A sheet for each table. Each cell states its type, so no language setting can change what it means."""
    from openpyxl import Workbook  # takes a fifth of a second
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    def typed(sheet: Any, value: Any) -> Any:
        if isinstance(value, str) or math.isinf(value):
            text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\N{REPLACEMENT CHARACTER}", str(value)))
            text.data_type = "s"  # even if it starts with =
            return text if value else None
        return None if math.isnan(value) else value.item()

    tables = _tables(result)
    for table in tables:
        if math.prod(result[axis].size for axis in (*result.sweep, *table.own_axes)) >= _MOST_SHEET_ROWS:
            raise InputError(f"{path}: {table.quantities[0]} has more rows than a sheet holds; export to .csv or .mat")
    book = Workbook(write_only=True)
    for table in tables:
        sheet = book.create_sheet("result" if table is tables[0] else ".".join(table.own_axes)[:_LONGEST_SHEET_NAME])
        for row in _rows(result, table):
            sheet.append([typed(sheet, value) for value in row])
    image = io.BytesIO()
    book.save(image)
    write_whole(path, [image.getbuffer()])
    return [path]

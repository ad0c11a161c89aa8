"""Excel workbooks. openpyxl reads the cells, and each sheet is then parsed like a text file with tabs."""

import io
import re
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from simulator.errors import InputError
from simulator.readers.files import Limits, refusing_damage
from simulator.readers.table.columns import UNSAVED, SheetChoice, Table, shown, why_no_number
from simulator.readers.table.text import parse_text_table

_LONGEST_TEXT = 200  # characters kept of a cell
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_BREAKS_A_ROW = re.compile(r'[\s"]+')


def read_workbook(path: Path, data: bytes, choice: SheetChoice, limits: Limits) -> Table:
    """The table on the chosen sheet, on the only one with numbers, or on the only one that fits."""
    with refusing_damage(path):
        limits.check_unpacked(path, data)
        sheets = _load_sheets(path, data, choice, limits)
    if len(sheets) == 1:
        ((title, text),) = sheets.items()
        return _parse_sheet(path, title, text, limits)

    fitting = {}
    for title, text in sheets.items():
        try:
            table = _parse_sheet(path, title, text, limits)
        except InputError:
            continue
        if choice.fits(table):
            fitting[title] = table
    advice = f"choose one with {choice.key}" if choice.key else "save the one that is meant in a file of its own"
    if len(fitting) != 1:
        raise InputError(f"{path}: the sheets {_listed(list(fitting or sheets))} all hold numbers; {advice}")
    ((title, table),) = fitting.items()
    chosen = f"{path}: of the sheets {_listed(list(sheets))}, {shown(title)} is read, as only its header fits"
    if choice.key:
        chosen += f"; {choice.key} chooses another"
    return replace(table, notes=(chosen, *table.notes))


def _listed(titles: list[str]) -> str:
    return ", ".join(map(shown, titles[:12])) + (", ..." if len(titles) > 12 else "")


def _parse_sheet(path: Path, title: str, text: str, limits: Limits) -> Table:
    # A sheet of one column may hold whole lines of a CSV file, so its delimiter is left open.
    return parse_text_table(f"{path}, sheet {shown(title)}", text, limits, "\t" if "\t" in text else "")


def _load_sheets(path: Path, data: bytes, choice: SheetChoice, limits: Limits) -> dict[str, str]:
    """By its title, the text of the chosen sheet or else of each visible one with numbers."""
    import openpyxl

    # A formula counts by the value that the spreadsheet saved with it. Nothing is computed or run.
    workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        has_formulas = any(_FORMULA.search(archive.read(name)) for name in archive.namelist() if "worksheets/" in name)
        is_uncalculated = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False) if has_formulas else None
    if choice.name is None:
        sheets = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
    else:
        sheets = [_chosen_sheet(path, workbook.worksheets, choice)]

    texts = {}
    cells_before = 0
    cause = ""
    for sheet in sheets:
        rows = _rows(path, sheet, limits, cells_before)
        if formulas is not None:
            _mark_unsaved(rows, sheet, formulas[sheet.title], is_uncalculated)
        width = max(map(len, rows), default=0)
        cells_before += max(width, 1) * len(rows)
        if choice.name is not None or any(re.match(r"[-+]?[\d.][\d.,; eE+-]*$", cell) for row in rows for cell in row):
            texts[sheet.title] = "\n".join("\t".join(row + [""] * (width - len(row))) for row in rows)
        cause = cause or next(filter(None, (why_no_number(cell) for row in rows for cell in row)), "")
    if not texts:
        raise InputError(f"{path}: no sheet holds numbers" + (cause and f", since {cause}"))
    return texts


def _chosen_sheet(path: Path, sheets: list[Any], choice: SheetChoice) -> Any:
    by_title = {sheet.title.strip().casefold(): sheet for sheet in sheets}
    by_number = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    known = by_title | by_number if isinstance(choice.name, int) else by_number | by_title
    wanted = str(choice.name).strip().casefold()
    if wanted not in known:
        titles = _listed([sheet.title for sheet in sheets])
        raise InputError(f"{path}: {choice.key} = {choice.name!r} is none of its sheets, which are {titles}")
    return known[wanted]


def _rows(path: Path, sheet: Any, limits: Limits, cells_before: int) -> list[list[str]]:
    """The text of each cell, without the empty ones that end a row. Empty rows stay, so that numbers of lines hold."""
    sheet.reset_dimensions()  # some programs state a wrong size
    rows: list[list[str]] = []
    width = 1
    characters = 0
    for values in sheet.iter_rows(values_only=True):
        width = max(width, len(values))
        limits.check(path, cells_before + width * (len(rows) + 1))
        row = ["" if value is None else _BREAKS_A_ROW.sub(" ", str(value)[:_LONGEST_TEXT]) for value in values]
        characters += sum(map(len, row))
        if characters > limits.file_bytes:  # a text that many cells share is stored once
            raise InputError(f"{path}: its cells hold more than the limit of {limits.file_bytes // 2**20} MiB of text")
        while row and not row[-1]:
            row.pop()
        rows.append(row)
    return rows


def _mark_unsaved(rows: list[list[str]], values: Any, formulas: Any, is_uncalculated: bool) -> None:
    """Put UNSAVED into the cells whose formula has no value. `values` and `formulas` are two views of one sheet.

    A program that cannot calculate saves no value, or else 0 for every formula, and asks for a calculation on loading.
    """
    formulas.reset_dimensions()
    cells = [
        (written, saved)
        for written_row, saved_row in zip(formulas.iter_rows(), values.iter_rows(), strict=True)
        for written, saved in zip(written_row, saved_row, strict=True)
        if written.data_type == "f"
    ]
    are_placeholders = is_uncalculated and not any(saved.value for _, saved in cells)
    for written, saved in cells:
        if are_placeholders or (saved.value is None and saved.data_type == "n"):  # not a formula that gives ""
            row = rows[written.row - 1]
            row += [""] * (written.column - len(row))
            row[written.column - 1] = UNSAVED + written.coordinate

"""The one reader of tables: whatever the format, a file becomes a `Table` of named columns of numbers.

| Module | Job |
|---|---|
| `columns`, `sizes` | The `Table`, and the limits on its size |
| `text` | CSV and text, by way of `lines`, `cells`, `header`, `decimal_marks`, `oscilloscopes` and `long_text` |
| `cell_units`, `ltspice` | Cells that hold more than a number, for `text` |
| `workbooks` | Excel's .xlsx, whose sheets are handed to `text` |
| `binary`, `matlab` | NumPy's and MATLAB's arrays |
| `units`, `quantities`, `labels` | What the columns mean, for the readers of curves, taps and constellations |
"""

from pathlib import Path

from simulator.arrays import Arrays
from simulator.errors import InputError
from simulator.readers.notes import note
from simulator.readers.table.binary import is_binary_table, load_arrays, read_binary_table
from simulator.readers.table.columns import Table
from simulator.readers.table.sizes import TABLE_LIMITS, Limits
from simulator.readers.table.text import parse_text_table
from simulator.readers.table.workbooks import ONLY_SHEET, SheetChoice, is_workbook, read_workbook
from simulator.readers.text import decode, read_bytes

_OTHER_OFFICE_FILES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive, and the container of .xls


def read_table(path: Path, sheet: SheetChoice = ONLY_SHEET, limits: Limits = TABLE_LIMITS) -> Table:
    """The columns of a CSV or text file, an .xlsx workbook, a MATLAB file (v5 to v7.3), or an .npy or .npz file.

    Formats are told apart by their contents, since a `.mat` may hold text too.
    """
    data = read_bytes(path, limits.file_bytes)
    if is_workbook(data):
        table = read_workbook(path, data, sheet, limits)
    elif sheet.name is not None:
        raise InputError(f"{path}: not an .xlsx workbook, so it has no sheets; remove {sheet.key}")
    elif is_binary_table(data):
        table = read_binary_table(path, data, limits)
    elif data.startswith(_OTHER_OFFICE_FILES):
        raise InputError(
            f"{path}: archives and .xls, .xlsb, .ods or encrypted workbooks are not read; "
            "save the table as CSV or .xlsx"
        )
    else:
        table = parse_text_table(path, decode(path, data), limits)
    for text in table.notes:
        note(text)
    return table


def read_arrays(path: Path, limits: Limits = TABLE_LIMITS) -> Arrays | None:
    """The numeric arrays of a MATLAB or NumPy file by name, just as they are stored; None for any other file."""
    data = read_bytes(path, limits.file_bytes)
    return load_arrays(path, data, limits) if is_binary_table(data) else None

"""The one reader of tables: whatever the format, a file becomes a `Table` of named columns of numbers.

| Module | Job |
|---|---|
| `columns` | The `Table` |
| `text` | CSV and text, by way of `cells`, `cell_units` and `oscilloscopes` |
| `workbooks` | Excel's .xlsx, whose sheets are handed to `text` |
| `binary`, `matlab`, `octave` | NumPy's, MATLAB's and Octave's arrays |
| `names`, `quantities` | What the columns mean, by their names |

A format's module is imported when a file of that format is read.
"""

from pathlib import Path

from simulator.errors import InputError
from simulator.notices import notify
from simulator.readers.files import TABLE_LIMITS, Limits, decode, format_of, read_bytes
from simulator.readers.table.columns import ONLY_SHEET, SheetChoice, Table


def read_table(path: Path, sheet: SheetChoice = ONLY_SHEET, limits: Limits = TABLE_LIMITS) -> Table:
    """The columns of a CSV or text file, an .xlsx workbook, a MATLAB file, or an .npy or .npz file.

    Where tables stand one below the other, `Table.narrowed` must choose among them.
    """
    data = read_bytes(path, limits.file_bytes)
    form = format_of(data)
    if form == "xlsx":
        from simulator.readers.table.workbooks import read_workbook

        table = read_workbook(path, data, sheet, limits)
    elif sheet.name is not None:
        raise InputError(f"{path}: not an .xlsx workbook, so it has no sheets; remove {sheet.key}")
    elif form == "office":
        raise InputError(
            f"{path}: archives and .xls, .xlsb, .ods or encrypted workbooks are not read; "
            "save the table as CSV or .xlsx"
        )
    elif form == "text" or (form == "octave" and _is_lone_matrix(data)):
        from simulator.readers.table.text import parse_text_table

        table = parse_text_table(path, decode(path, data), limits)
    else:
        from simulator.readers.table.binary import read_binary_table

        table = read_binary_table(path, data, limits)
    for text in table.notes:
        notify("table", text)
    return table


def _is_lone_matrix(octave_text: bytes) -> bool:
    """It is then a plain table under a few comments."""
    return octave_text.count(b" name: ") == 1 and b" type: matrix" in octave_text and b" ndims: " not in octave_text

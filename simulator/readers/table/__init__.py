"""The one reader of tables. It tells formats apart by their contents, since `.mat` may hold text too."""

from pathlib import Path

from simulator.errors import InputError
from simulator.readers.table.binary import is_binary_table, read_binary_table
from simulator.readers.table.columns import Table
from simulator.readers.table.text import parse_text_table
from simulator.readers.text import read_bytes, read_text

_OFFICE_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(path: Path) -> Table:
    """The columns of a CSV or text file, a MATLAB file (v5 to v7.3) or a NumPy .npy file."""
    data = read_bytes(path)
    if data.startswith(_OFFICE_MARKS):
        raise InputError(f"{path}: workbooks and archives are not read; save the table as CSV, .mat or .npy")
    if is_binary_table(data):
        return read_binary_table(path, data)
    return parse_text_table(path, read_text(path))

"""Parity-check matrices as users bring them. The contents tell the format, whatever the file's name.

| Module | Job |
|---|---|
| `text` | Alist, quasi-cyclic and Matrix Market files |
| `tables` | H or a base matrix, written out in full |
| `variables` | MATLAB's and NumPy's files |
| `matrices` | What all of them share: from a matrix and the keys of `coding` to the code |
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from simulator.coding.ldpc import LdpcCode
from simulator.errors import InputError
from simulator.readers.codes.matrices import CodeOptions, StoredCode, checked_ones, from_table, oriented, punctured_code
from simulator.readers.codes.tables import text_table, workbook_table
from simulator.readers.codes.text import read_sized_format
from simulator.readers.files import TABLE_LIMITS, decode, format_of, read_bytes

_NO_OPTIONS = CodeOptions()


def read_code(path: Path, options: CodeOptions = _NO_OPTIONS) -> LdpcCode:
    """The code in a file. What had to be assumed about it draws a warning."""
    data = read_bytes(path)
    form = format_of(data)
    if form not in ("text", "xlsx", "office"):
        from simulator.readers.codes.variables import from_variables
        from simulator.readers.table.binary import load_arrays

        arrays = load_arrays(path, data, TABLE_LIMITS)
        with _named(path):
            return punctured_code(str(path), from_variables(path, arrays, options), options)
    if options.variable is not None:
        raise InputError(f"{path}: not a MATLAB or NumPy file, so it has no variables; remove coding.variable")
    if form == "text":
        text = decode(path, data)
        if stored := read_sized_format(path, text, options):
            with _named(path):
                return punctured_code(str(path), stored, options)
        table = text_table(path, text)
    else:
        table = workbook_table(path)
    with _named(path):
        return punctured_code(str(path), from_table(str(path), table, options), options)


def code_from_array(matrix: Any, options: CodeOptions) -> LdpcCode:
    """The code of an array or a SciPy sparse matrix, read as a file would be."""
    source = "matrix"
    with _named(source):
        if hasattr(matrix, "tocoo"):
            entries = matrix.tocoo()
            if entries.ndim != 2:
                raise InputError(f"expected a matrix, not the shape {entries.shape}")
            stored = StoredCode(
                oriented(source, checked_ones(entries.shape, entries.row, entries.col, entries.data), options)
            )
        else:
            try:
                table = np.asarray(matrix)
            except ValueError:
                raise InputError("its rows differ in length") from None
            stored = from_table(source, table, options)
        return punctured_code(source, stored, options)


@contextlib.contextmanager
def _named(source: Path | str) -> Iterator[None]:
    """Begin any message with the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None

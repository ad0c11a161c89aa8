"""Parity-check matrices as users bring them. The contents tell the format, whatever the file's name.

| Module | Job |
|---|---|
| `text` | Alist, quasi-cyclic and Matrix Market files |
| `tables` | H or a base matrix, written out in full |
| `variables` | MATLAB's, Octave's and NumPy's files |
| `matrices` | What all of them share: from a matrix and the keys of `coding` to the code |
"""

from pathlib import Path
from typing import Any

import numpy as np

from simulator.coding.ldpc import LdpcCode
from simulator.errors import InputError
from simulator.limits import MAX_FILE_BYTES
from simulator.readers.codes.matrices import (
    CodeOptions,
    StoredCode,
    checked_ones,
    from_table,
    named,
    oriented,
    punctured_code,
    refuse_lists,
)
from simulator.readers.codes.tables import text_table, workbook_table
from simulator.readers.codes.text import leading_rows, read_sized_format
from simulator.readers.files import Limits, decode, format_of, read_bytes

_NO_OPTIONS = CodeOptions()
_ARRAY_LIMITS = Limits(2**29, 2**26, "save H as a sparse matrix or an alist")  # a full H is nearly all zeros


def read_code(path: Path, options: CodeOptions = _NO_OPTIONS) -> LdpcCode:
    """The code in a file. What had to be assumed about it draws a warning."""
    data = read_bytes(
        path, _ARRAY_LIMITS.file_bytes if path.suffix.lower() in (".mat", ".npy", ".npz") else MAX_FILE_BYTES
    )
    form = format_of(data)
    if form not in ("text", "xlsx", "office"):
        from simulator.readers.codes.variables import from_variables
        from simulator.readers.table.binary import load_arrays

        arrays = load_arrays(path, data, _ARRAY_LIMITS)
        with named(path):
            return punctured_code(str(path), from_variables(path, arrays, options), options)
    if options.variable is not None:
        raise InputError(f"{path}: not a MATLAB or NumPy file, so it has no variables; remove coding.variable")
    if form == "text":
        text = decode(path, data)
        with named(path):
            refuse_lists(leading_rows(text))
        if stored := read_sized_format(path, text, options):
            with named(path):
                return punctured_code(str(path), stored, options)
        table = text_table(path, text)
    else:
        table = workbook_table(path)
    with named(path):
        return punctured_code(str(path), from_table(str(path), table, options), options)


def code_from_array(matrix: Any, options: CodeOptions) -> LdpcCode:
    """The code of an array or a SciPy sparse matrix, read as a file would be."""
    source = "matrix"
    with named(source):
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

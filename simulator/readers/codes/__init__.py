"""Parity-check matrices as users bring them. The contents tell the format, whatever the file's name.

| Module | Job |
|---|---|
| `alist`, `quasi_cyclic` | The two formats whose first line states the size; they read `lines` |
| `tables` | H or a base matrix, written out in full |
| `variables`, `sparse` | MATLAB's and NumPy's files, and matrices given by the positions of their ones |
| `options`, `puncturing` | The keys that say how to read a file, and which bits to send |
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from simulator.coding.ldpc import LdpcCode, code_from
from simulator.errors import InputError
from simulator.readers.codes.alist import read_alist
from simulator.readers.codes.lines import Lines, whole_number
from simulator.readers.codes.options import CodeOptions, Found
from simulator.readers.codes.puncturing import sent_bits
from simulator.readers.codes.quasi_cyclic import read_quasi_cyclic
from simulator.readers.codes.sparse import MATRIX_MARKET, checked_ones, oriented, read_matrix_market
from simulator.readers.codes.tables import from_table, text_table, workbook_table
from simulator.readers.codes.variables import from_variables
from simulator.readers.notes import note
from simulator.readers.table import read_arrays
from simulator.readers.text import read_bytes, read_text

_NO_OPTIONS = CodeOptions()
_OFFICE_FILES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_code(path: Path, options: CodeOptions = _NO_OPTIONS) -> LdpcCode:
    """The code in a file. What had to be assumed about it draws a warning."""
    arrays = read_arrays(path)
    if arrays is not None:
        with _named(path):
            return _finished(str(path), from_variables(path, arrays, options), options)
    if options.variable is not None:
        raise InputError(f"{path}: not a MATLAB or NumPy file, so it has no variables; remove coding.variable")
    if read_bytes(path).startswith(_OFFICE_FILES):
        table = workbook_table(path)
    else:
        text = read_text(path)
        if found := _read_sized_format(path, text, options):
            with _named(path):
                return _finished(str(path), found, options)
        table = text_table(path, text)
    with _named(path):
        return _finished(str(path), from_table(str(path), table, options), options)


def code_from_array(matrix: Any, options: CodeOptions) -> LdpcCode:
    """The code of an array or a SciPy sparse matrix, read as a file would be."""
    source = "matrix"
    with _named(source):
        if hasattr(matrix, "tocoo"):
            entries = matrix.tocoo()
            if entries.ndim != 2:
                raise InputError(f"expected a matrix, not the shape {entries.shape}")
            found = Found(
                oriented(source, checked_ones(entries.shape, entries.row, entries.col, entries.data), options)
            )
        else:
            try:
                table = np.asarray(matrix)
            except ValueError:
                raise InputError("its rows differ in length") from None
            found = from_table(source, table, options)
        return _finished(source, found, options)


@contextlib.contextmanager
def _named(source: Path | str, lines: Lines | None = None) -> Iterator[None]:
    """Begin any message with the file, and the line that was being read."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}, line {lines.number}: {error}" if lines else f"{source}: {error}") from None


def _read_sized_format(path: Path, text: str, options: CodeOptions) -> Found | None:
    """The matrix of an alist, quasi-cyclic or Matrix Market file, or None for a plain table."""
    survey = Lines(text)
    with _named(path, survey):
        first = [whole_number(word) for word in survey.take_words("the matrix")]
        widths = []
        while survey.peek():
            widths.append(len(survey.take_words("a row")))
    banner = text.lstrip()[:200].partition("\n")[0].lower()
    lines = Lines(text)
    with _named(path, lines):
        if banner.startswith(MATRIX_MARKET):
            return read_matrix_market(str(path), banner, lines, options)
        if _is_table(first, widths, options):
            return None
        return read_alist(str(path), lines, options) if len(first) == 2 else read_quasi_cyclic(lines, options)


def _is_table(first: list[int | None], widths: list[int], options: CodeOptions) -> bool:
    """Tell from the numbers on the first line, and the count of those on each other line.

    Two numbers start an alist and three a quasi-cyclic file, unless they are the size or the first row of a table.
    """
    if len(first) not in (2, 3):
        return True
    if len(first) == 2 and len(set(widths)) == 1 and first in ([len(widths), widths[0]], [widths[0], len(widths)]):
        return True
    if any(width != len(first) for width in widths):
        return False
    if options.lifting is None:
        return set(first) <= {-1, 0, 1} or (len(first) == 3 and first[0] != 3)
    announces_the_rest = first[:2] in ([3, len(widths)], [3, len(widths) - 1])
    return not (announces_the_rest and (len(widths) > 1 or first[-1] == options.lifting))


def _finished(source: str, found: Found, options: CodeOptions) -> LdpcCode:
    """Apply the puncturing, and refuse a Z that the file contradicts."""
    if options.lifting not in (None, found.lifting):
        holds = f"states Z = {found.lifting}" if found.lifting else "holds H itself, not a base matrix"
        raise InputError(f"it {holds}; remove coding.lifting = {options.lifting}")
    length, lifting = found.matrix.length, found.lifting or 1
    sent = sent_bits(length, lifting, found.punctured if options.punctured is None else options.punctured)
    if found.punctured and not np.array_equal(sent, sent_bits(length, lifting, found.punctured)):
        note(f"{source}: coding.punctured takes the place of the file's own puncturing pattern")
    return code_from(found.matrix, sent)

"""Matrices that are given by the positions of their ones: Matrix Market files, and MATLAB's and SciPy's sparse ones."""

import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.coding.matrix import CheckMatrix, check_size, matrix_from_ones
from simulator.errors import InputError
from simulator.readers.codes.lines import Lines
from simulator.readers.codes.options import CodeOptions, Found, needs_transposing
from simulator.readers.table.matlab import SPARSE_ROWS

MATRIX_MARKET = "%%matrixmarket"
DAMAGED = "the sparse matrix is damaged; save it again"


class Ones(NamedTuple):
    """A matrix of `shape` with ones at (rows[i], columns[i]), counted from 0."""

    shape: tuple[int, int]
    rows: Array
    columns: Array


def oriented(source: str, ones: Ones, options: CodeOptions) -> CheckMatrix:
    """H, with a row for each check."""
    height, width = ones.shape
    if needs_transposing(source, height, width, options):
        return matrix_from_ones((width, height), ones.columns, ones.rows)
    return matrix_from_ones(*ones)


def checked_ones(shape: Any, rows: Array, columns: Array, values: Array) -> Ones:
    """From stored entries, which may include zeros."""
    height, width = map(int, shape)
    check_size(max(height, width), min(height, width))
    if not rows.shape == columns.shape == values.shape or {rows.dtype.kind, columns.dtype.kind} - set("iu"):
        raise InputError(DAMAGED)
    if np.any((rows < 0) | (rows >= height) | (columns < 0) | (columns >= width)):
        raise InputError(f"the sparse matrix has an entry outside its size, {height} × {width}")
    if (others := values[(values != 0) & (values != 1)]).size:
        raise InputError(
            f"the sparse matrix holds {others[0]:g}, but H has only 0 and 1; save a base matrix as a full one"
        )
    return Ones((height, width), rows[values == 1].astype(np.int64), columns[values == 1].astype(np.int64))


def read_matrix_market(source: str, banner: str, lines: Lines, options: CodeOptions) -> Found:
    """After `rows columns entries`, each line is `row column value`. A pattern has no values."""
    if "coordinate" not in banner or "general" not in banner:
        raise InputError("of Matrix Market files, only the form `coordinate … general` is read")
    height, width, count = lines.take("the size of the matrix", 3)
    header_line = lines.number
    check_size(max(height, width), min(height, width), count)
    numbers = 2 if "pattern" in banner else 3
    entries = np.array([lines.take(f"entry {index + 1}", numbers) for index in range(count)], int).reshape(-1, numbers)
    lines.finish(header_line)
    values = entries[:, 2] if numbers == 3 else np.ones(len(entries))
    return Found(oriented(source, checked_ones((height, width), entries[:, 0] - 1, entries[:, 1] - 1, values), options))


def scipy_format(path: Path) -> str | None:
    """The three letters that name the layout, such as "csr", if the file is from `scipy.sparse.save_npz`."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.read("format.npy")[-3:].decode("latin-1")
    except (zipfile.BadZipFile, KeyError):
        return None


def scipy_ones(form: str, arrays: Arrays) -> Ones:
    """SciPy lists coordinates, or compresses by row or by column."""
    if form == "coo":
        rows, columns = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
    elif form == "csr":
        rows, columns = _expanded(arrays["indptr"], arrays["indices"].size), arrays["indices"]
    elif form == "csc":
        rows, columns = arrays["indices"], _expanded(arrays["indptr"], arrays["indices"].size)
    else:
        raise InputError(f"SciPy's format {form!r} is not read; save H.tocsr()")
    return checked_ones(arrays["shape"], rows, columns, arrays["data"])


def matlab_ones(arrays: Arrays, name: str) -> Ones:
    """MATLAB compresses by column: `jc` holds the columns' starts, and `ir` the rows. Both may have spare room."""
    starts = arrays[f"{name}.jc"].ravel()
    count = int(starts[-1])
    rows = arrays.get(f"{name}.ir", np.zeros(0, int)).ravel()[:count]
    values = arrays.get(f"{name}.data", np.zeros(0)).ravel()[:count]
    shape = (arrays[f"{name}.{SPARSE_ROWS}"].item(), starts.size - 1)
    return checked_ones(shape, rows, _expanded(starts, rows.size), values)


def _expanded(starts: Array, count: int) -> Array:
    """For each of `count` entries, the index of the row or column in whose span it lies."""
    lengths: Array = np.diff(starts.astype(np.int64))
    if starts[0] != 0 or starts[-1] != count or np.any(lengths < 0):
        raise InputError(DAMAGED)
    return np.repeat(np.arange(lengths.size), lengths)

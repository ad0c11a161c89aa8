"""Tables in NumPy's, MATLAB's and Octave's files. Sizes are checked from the headers, before any array is loaded."""

import io
import math
import zipfile
from pathlib import Path

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.errors import InputError
from simulator.readers.files import Limits, decode, format_of, refusing_damage
from simulator.readers.table.columns import SPARSE_ROWS, Column, Table


def load_arrays(path: Path, data: bytes, limits: Limits) -> Arrays:
    """The numeric arrays of a file by name, in their own shapes and types. Other variables are left out."""
    with refusing_damage(path):
        return {name: array for name, array in _load(path, data, limits).items() if array.dtype.kind in "biufc"}


def read_binary_table(path: Path, data: bytes, limits: Limits) -> Table:
    """The vectors and matrices of a file, side by side."""
    arrays = load_arrays(path, data, limits)
    sparse = tuple(name.removesuffix(SPARSE_ROWS) for name in arrays if name.endswith(f".{SPARSE_ROWS}"))
    matrices = {
        name: _upright(array) for name, array in arrays.items() if _is_matrix(array) and not name.startswith(sparse)
    }
    if not matrices:
        raise InputError(
            f"{path}: no numeric vector or matrix; save plain arrays or structs of them, not cells, text, sparse or "
            "3-D arrays. MATLAB's table2struct converts a table"
        )
    limits.check(path, 0, sum(matrix.shape[1] for matrix in matrices.values()))
    has_structs = format_of(data) not in ("npy", "npz")
    columns: list[Column] = []
    for full_name, matrix in matrices.items():
        struct, _, name = full_name.rpartition(".") if has_structs else ("", "", full_name)
        for values in matrix.T:
            columns.append(Column(path, len(columns) + 1, name, values, struct=struct))
    return Table(path, columns, named=len(matrices) > 1)


def _load(path: Path, data: bytes, limits: Limits) -> Arrays:
    form = format_of(data)
    if form == "npy":
        return _load_npy(path, data, limits)
    if form == "npz":
        return _load_npz(path, data, limits)
    if form == "octave":
        from simulator.readers.table.octave import load_text

        return load_text(path, decode(path, data), limits)
    from simulator.readers.table.matlab import load_hdf5, load_version_4, load_version_5

    load = {"mat-4": load_version_4, "mat-5": load_version_5, "mat-7.3": load_hdf5}[form]
    return load(path, data, limits)


def _is_matrix(array: Array) -> bool:
    return array.size > 0 and array.squeeze().ndim <= 2


def _upright(array: Array) -> Array:
    """[row, column] in double precision. A row vector, two or three long rows, or rows of label bits are transposed."""
    with np.errstate(all="ignore"):  # a value that does not survive the cast is refused when its column is used
        matrix = np.atleast_2d(array.squeeze()).astype(complex if array.dtype.kind == "c" else float)
    rows, columns = matrix.shape
    are_label_bits = columns > rows == (columns - 1).bit_length() and np.isin(matrix, (0, 1)).all() and rows > 3
    return matrix.T if are_label_bits or (rows <= 3 and columns >= 2 * rows) else matrix


def _load_npy(path: Path, data: bytes, limits: Limits, name: str = "") -> Arrays:
    """The array under `name`, or its fields under theirs."""
    stream = io.BytesIO(data)
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.hasobject:
        raise InputError(f"{path}: holds pickled Python objects, which are never loaded; save an array of numbers")
    fields = dtype.names or ()
    limits.check(path, math.prod(shape) * max(len(fields), 1))
    if math.prod(shape) * dtype.itemsize > len(data) - stream.tell():
        raise ValueError(f"too few bytes for shape {shape}")
    array = np.load(io.BytesIO(data), allow_pickle=False)
    return {field: array[field] for field in fields} or {name: array}


def _load_npz(path: Path, data: bytes, limits: Limits) -> Arrays:
    limits.check_unpacked(path, data)
    arrays: Arrays = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.namelist():
            arrays |= _load_npy(path, archive.read(member), limits, member.removesuffix(".npy"))
            limits.check(path, sum(array.size for array in arrays.values()), len(arrays))
    return arrays

"""Tables in NumPy's and MATLAB's files. Sizes are checked from the headers, before any array is loaded."""

import io
import math
import warnings
import zipfile
from pathlib import Path

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.errors import InputError
from simulator.readers.table import matlab
from simulator.readers.table.columns import Column, Table
from simulator.readers.table.sizes import Limits

_NPY = b"\x93NUMPY"


def is_binary_table(data: bytes) -> bool:
    return data.startswith(_NPY) or _is_npz(data) or matlab.is_matlab(data)


def load_arrays(path: Path, data: bytes, limits: Limits) -> Arrays:
    """The numeric arrays of a file by name, in their own shapes and types. Other variables are left out."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return {name: array for name, array in _load(path, data, limits).items() if array.dtype.kind in "biufc"}
    except InputError:
        raise
    except Exception as error:  # the libraries raise a dozen types for a damaged file
        raise InputError(f"{path}: the file is damaged or cut short ({error}); save or copy it again") from None


def read_binary_table(path: Path, data: bytes, limits: Limits) -> Table:
    """The vectors and matrices of a file, side by side."""
    arrays = load_arrays(path, data, limits)
    sparse = tuple(name.removesuffix(matlab.SPARSE_ROWS) for name in arrays if name.endswith(f".{matlab.SPARSE_ROWS}"))
    matrices = {
        name: _upright(array) for name, array in arrays.items() if _is_matrix(array) and not name.startswith(sparse)
    }
    if not matrices:
        raise InputError(
            f"{path}: no numeric vector or matrix; save plain arrays or structs of them, not cells, text, sparse or "
            "3-D arrays. MATLAB's table2struct converts a table"
        )
    limits.check(path, 0, sum(matrix.shape[1] for matrix in matrices.values()))
    columns: list[Column] = []
    for full_name, matrix in matrices.items():
        struct, _, name = full_name.rpartition(".") if matlab.is_matlab(data) else ("", "", full_name)
        for values in matrix.T:
            columns.append(Column(path, len(columns) + 1, name, values, struct=struct))
    return Table(path, columns, named=len(matrices) > 1)


def _load(path: Path, data: bytes, limits: Limits) -> Arrays:
    if data.startswith(_NPY):
        return _load_npy(path, data, limits)
    if _is_npz(data):
        return _load_npz(path, data, limits)
    return matlab.load(path, data, limits)


def _is_npz(data: bytes) -> bool:
    """A zip archive whose first member is an .npy file. That member's name starts at byte 30."""
    name_length = int.from_bytes(data[26:28], "little")
    return data.startswith(b"PK\x03\x04") and data[30 : 30 + name_length].endswith(b".npy")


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

"""Tables in .npy and MATLAB files. Sizes are checked from the headers, before any array is loaded."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.errors import InputError
from simulator.limits import MAX_TABLE_CELLS
from simulator.readers.table.columns import Column, Table, check_size

_NPY = b"\x93NUMPY"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_MAT5_ORDER = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_MAT5_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_MAT5_NUMBER_CLASSES = range(6, 16)
_MAT5_COMPRESSED = 15
_MAT5_COMPLEX = 0x800


def is_binary_table(data: bytes) -> bool:
    return data.startswith((_NPY, b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or _is_hdf5(data) or _is_mat5(data)


def read_binary_table(path: Path, data: bytes) -> Table:
    """The numeric vectors and matrices of a file, side by side. Variables of other kinds are left out."""
    load = _load_npy if data.startswith(_NPY) else _load_hdf5 if _is_hdf5(data) else _load_mat5
    try:
        with warnings.catch_warnings(action="ignore"):
            arrays = {name: _as_columns(array) for name, array in load(path, data).items() if _is_matrix(array)}
    except InputError:
        raise
    except Exception as error:  # the libraries raise a dozen types for a damaged file
        raise InputError(f"{path}: the file is damaged or cut short ({error}); save or copy it again") from None
    if not arrays:
        raise InputError(
            f"{path}: no numeric vector or matrix; save plain arrays, not structs, cells, tables, text or 3-D arrays"
        )
    check_size(path, 0, sum(array.shape[1] for array in arrays.values()))
    vectors = [(name, vector) for name, array in arrays.items() for vector in array.T]
    return Table(path, [Column(path, n, *vector) for n, vector in enumerate(vectors, 1)], named=len(arrays) > 1)


def _is_hdf5(data: bytes) -> bool:
    return data.startswith(_HDF5, 512)


def _is_mat5(data: bytes) -> bool:
    return data[124:128] in _MAT5_ORDER


def _is_matrix(array: Array) -> bool:
    return array.dtype.kind in "biufc" and array.size > 0 and array.squeeze().ndim <= 2


def _as_columns(array: Array) -> Array:
    """[row, column] in double precision. A row vector, or two or three long rows, is turned upright."""
    array = np.atleast_2d(array.squeeze()).astype(complex if array.dtype.kind == "c" else float)
    rows, columns = array.shape
    return array.T if rows <= 3 and columns >= 2 * rows else array


def _load_npy(path: Path, data: bytes) -> Arrays:
    stream = io.BytesIO(data)
    old = np.lib.format.read_magic(stream) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise InputError(f"{path}: holds pickled Python objects, which are never loaded; save an array of numbers")
    check_size(path, math.prod(shape) * len(dtype.names or [""]))
    if math.prod(shape) * dtype.itemsize > len(data) - stream.tell():
        raise ValueError(f"too few bytes for shape {shape}")
    array = np.load(io.BytesIO(data), allow_pickle=False)
    return {name: array[name] for name in dtype.names} if dtype.names else {"": array}


def _load_hdf5(path: Path, data: bytes) -> Arrays:
    """MATLAB v7.3, which stores matrices transposed and complex numbers as a pair of fields."""
    import h5py

    arrays, cells = {}, 0
    with h5py.File(io.BytesIO(data), "r") as file:
        for name in file:
            if not isinstance(file.get(name, getlink=True), h5py.HardLink):
                continue
            item = file[name]
            if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
                continue
            is_pair = item.dtype.names == ("real", "imag") and item.dtype.itemsize <= 16
            is_text = item.attrs.get("MATLAB_class") in (b"char", "char")
            is_placeholder = "MATLAB_empty" in item.attrs or "MATLAB_object_decode" in item.attrs
            if is_text or is_placeholder or not (is_pair or item.dtype.kind in "biufc"):
                continue
            cells += max(item.size, math.prod(item.chunks or ()))
            check_size(path, cells)
            array = np.asarray(item[()]).T
            arrays[name] = array["real"] + 1j * array["imag"] if is_pair else array
    return arrays


def _load_mat5(path: Path, data: bytes) -> Arrays:
    from scipy.io import loadmat

    if not _is_mat5(data):
        raise ValueError("incomplete header")
    checked = b"".join([data[:128], *_mat5_numeric_variables(path, memoryview(data), _MAT5_ORDER[data[124:128]])])
    return {name: array for name, array in loadmat(io.BytesIO(checked)).items() if not name.startswith("__")}


def _mat5_numeric_variables(path: Path, data: memoryview, order: str) -> Iterator[memoryview]:
    """The numeric variables, unpacked. SciPy trusts sizes and type codes, and a wrong one can crash the process."""
    cells, room = 0, 16 * MAX_TABLE_CELLS + 2**20
    for kind, body, variable in _mat5_elements(data[128:], order, align=1):
        if kind == _MAT5_COMPRESSED:
            unpacker = zlib.decompressobj()
            variable = memoryview(unpacker.decompress(body, room + 1))
            if (room := room - len(variable)) < 0:
                check_size(path, MAX_TABLE_CELLS + 1)
            if not unpacker.eof:
                raise ValueError("incomplete compressed variable")
        parts = _mat5_elements(variable[8:], order, align=8)
        (flags,) = struct.unpack_from(order + "I", next(parts)[1])
        if flags & 0xFF in _MAT5_NUMBER_CLASSES:
            shape, _name = np.frombuffer(next(parts)[1], order + "u4"), next(parts)
            cells += math.prod(shape.tolist())
            check_size(path, cells)
            if any(next(parts)[0] not in _MAT5_NUMBER_TYPES for _ in range(2 if flags & _MAT5_COMPLEX else 1)):
                raise ValueError("unknown number type")
            if struct.unpack_from(order + "I", variable, 4)[0] != len(variable) - 8:
                raise ValueError("wrong variable size")
            yield variable


def _mat5_elements(data: memoryview, order: str, align: int) -> Iterator[tuple[int, memoryview, memoryview]]:
    """The type, the body and the whole of each tagged element."""
    while data:
        kind, size = struct.unpack_from(order + "II", data)
        start, end = 8, 8 + size + -size % align
        if kind >> 16:  # a small element keeps its size beside its type
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        if start + size > min(end, len(data)):
            raise ValueError("incomplete variable")
        yield kind, data[start : start + size], data[:end]
        data = data[end:]

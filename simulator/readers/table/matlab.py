"""The numeric arrays of a MATLAB file, by name. The fields of structs are among them, as "struct.field".

A sparse matrix comes as the parts in which MATLAB stores it, column by column: NAME.ir (the row of each entry),
NAME.jc (where each column starts), NAME.data, and NAME.sparse_rows (its height).

Versions 5 to 7 follow MathWorks' "MAT-File Format", chapter 1. They are walked here because SciPy's reader trusts a
file's sizes and type codes, and a wrong one can crash the process. Version 7.3 is HDF5. Version 4 is left
to SciPy, which reads it in plain Python.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.readers.files import MAT_BYTE_ORDERS, Limits
from simulator.readers.table.columns import SPARSE_ROWS

if TYPE_CHECKING:
    import h5py

_HEADER_BYTES = 128
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TEXT_TYPES = {16: "u1", 17: "u2", 18: "u4"}  # UTF-8, -16 and -32
_COMPRESSED_TYPE = 15
_STRUCT_CLASS = 2
_TEXT_CLASS = 4
_SPARSE_CLASS = 5
_NUMBER_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800
_LOGICAL_FLAG = 0x200
DEEPEST_STRUCT = 8


class _Element(NamedTuple):
    type_code: int
    body: memoryview


class CellCount:
    """Counts the cells of all variables against the limit."""

    def __init__(self, path: Path, limits: Limits) -> None:
        self.path = path
        self.limits = limits
        self.cells = 0

    def add(self, cells: int) -> None:
        self.cells += cells
        self.limits.check(self.path, self.cells)


def gathered(records: list[Arrays]) -> Arrays:
    """The fields of a struct array. Where each record holds one number of a field, they make a column."""
    if len(records) == 1:
        return records[0]
    arrays = {}
    for name in dict.fromkeys(name for record in records for name in record):
        values = [record.get(name, np.empty(0)) for record in records]
        if all(value.size == 1 for value in values):
            arrays[name] = np.array([value.item() for value in values])
        else:
            owner, _, field = name.rpartition(".")
            arrays |= {f"{owner}({number}).{field}": value for number, value in enumerate(values, 1)}
    return arrays


def sparse_as_parts(
    name: str, shape: Sequence[int], rows: Array, columns: Array, values: Array, count: CellCount
) -> Arrays:
    """From the places of its entries, counted from 0."""
    height, width = shape
    count.add(width)
    if ((rows % 1 != 0) | (columns % 1 != 0) | (columns < 0) | (columns >= width)).any():
        raise ValueError(f"{name} has an entry outside its size")
    order = np.lexsort((rows, columns))
    starts = np.searchsorted(columns[order], np.arange(width + 1))
    parts = {"ir": rows[order].astype(np.int64), "jc": starts, "data": values[order], SPARSE_ROWS: np.array(height)}
    return {f"{name}.{part}": array for part, array in parts.items()}


def load_version_4(path: Path, data: bytes, limits: Limits) -> Arrays:
    """Nothing in it is compressed, so SciPy allocates no more than the file's size."""
    from scipy.io import loadmat

    count = CellCount(path, limits)
    arrays: Arrays = {}
    for name, stored in loadmat(io.BytesIO(data)).items():
        count.add(stored.size)
        if isinstance(stored, np.ndarray):
            arrays[name] = stored
        else:
            entries = stored.tocoo()
            arrays |= sparse_as_parts(name, entries.shape, entries.row, entries.col, entries.data, count)
    return arrays


def load_version_5(path: Path, data: bytes, limits: Limits) -> Arrays:
    count = CellCount(path, limits)
    if data[124:128] not in MAT_BYTE_ORDERS:
        raise ValueError("incomplete header")
    order = MAT_BYTE_ORDERS[data[124:128]]
    room = 16 * count.limits.cells + 2**20  # bytes after unpacking: a complex double for each cell, and the headers
    arrays: Arrays = {}
    for element in _elements(memoryview(data)[_HEADER_BYTES:], order, align=1):
        body = element.body
        if element.type_code == _COMPRESSED_TYPE:
            unpacker = zlib.decompressobj()
            unpacked = unpacker.decompress(body, room + 1)
            room -= len(unpacked)
            if room < 0:
                count.add(count.limits.cells + 1)
            if not unpacker.eof:
                raise ValueError("incomplete compressed variable")
            body = next(_elements(memoryview(unpacked), order, align=1)).body
        arrays |= _variable(body, order, count)
    return arrays


def _variable(body: memoryview, order: str, count: CellCount, name: str = "") -> Arrays:
    """The arrays in one variable, or in the field `name` of a struct. Its parts are flags, shape, name and contents."""
    if not body or name.count(".") > DEEPEST_STRUCT:
        return {}
    parts = _elements(body, order, align=8)
    (flags,) = struct.unpack_from(order + "I", next(parts).body)
    array_class = flags & 0xFF
    if array_class not in (_STRUCT_CLASS, _TEXT_CLASS, _SPARSE_CLASS, *_NUMBER_CLASSES):
        return {}
    shape = np.frombuffer(next(parts).body, order + "u4").tolist()
    own_name = bytes(next(parts).body).decode("latin-1")
    name = name or own_name
    if not name:  # the unnamed variable in which MATLAB keeps its objects
        return {}
    if array_class == _SPARSE_CLASS:
        stored = _sparse_parts(parts, order, is_logical=bool(flags & _LOGICAL_FLAG))
        count.add(sum(part.size for part in stored.values()))
        return {f"{name}.{part}": values for part, values in (stored | {SPARSE_ROWS: np.array(shape[0])}).items()}

    if array_class == _TEXT_CLASS:
        text = next(parts, _Element(0, memoryview(b"")))
        codes = np.frombuffer(text.body, order + (_NUMBER_TYPES | _TEXT_TYPES).get(text.type_code, "u1"))
        count.add(codes.size)
        return bit_strings(name, codes.reshape(shape, order="F")) if codes.size == math.prod(shape) else {}

    count.add(math.prod(shape))
    if array_class == _STRUCT_CLASS:
        fields = _field_names(parts, order)
        records: list[Arrays] = [{} for _ in range(math.prod(shape) if fields else 0)]
        for record in records:
            for field in fields:
                record |= _variable(next(parts).body, order, count, f"{name}.{field}")
        return gathered(records)
    values = _numbers(next(parts), order)
    if flags & _COMPLEX_FLAG:
        values = values + 1j * _numbers(next(parts), order)
    return {name: values.reshape(shape, order="F")}


def bit_strings(name: str, codes: Array) -> Arrays:
    """Rows of the characters 0 and 1, as `dec2bin` makes them, are a matrix of bits. Other text is left out."""
    are_bit_strings = codes.ndim == 2 and len(codes) > 1 and np.isin(codes, (ord("0"), ord("1"))).all()
    return {name: codes - ord("0")} if are_bit_strings else {}


def _sparse_parts(parts: Iterator[_Element], order: str, is_logical: bool) -> Arrays:
    rows = _numbers(next(parts), order)
    column_starts = _numbers(next(parts), order)
    entries = next(parts)
    # MATLAB writes logical entries as bytes, whatever type it states for them.
    data = np.frombuffer(entries.body, "u1") if is_logical else _numbers(entries, order)
    return {"ir": rows, "jc": column_starts, "data": data}


def _field_names(parts: Iterator[_Element], order: str) -> list[str]:
    """They are stored side by side, each padded with zeros to one length."""
    (length,) = struct.unpack_from(order + "I", next(parts).body)
    names = bytes(next(parts).body).decode("latin-1")
    return [names[start : start + length].partition("\0")[0] for start in range(0, len(names), max(length, 1))]


def _numbers(element: _Element, order: str) -> Array:
    if element.type_code not in _NUMBER_TYPES:
        raise ValueError("unknown number type")
    return np.frombuffer(element.body, order + _NUMBER_TYPES[element.type_code])


def _elements(data: memoryview, order: str, align: int) -> Iterator[_Element]:
    """Each element is a tag of its type and size, and then its body, padded to a multiple of `align` bytes."""
    while data:
        type_code, size = struct.unpack_from(order + "II", data)
        start = 8
        end = start + size + -size % align
        if type_code >> 16:  # a small element packs size and type into four bytes, and its body into the next four
            size, type_code = divmod(type_code, 2**16)
            start, end = 4, 8
        if start + size > min(end, len(data)):
            raise ValueError("incomplete variable")
        yield _Element(type_code, data[start : start + size])
        data = data[end:]


def load_hdf5(path: Path, data: bytes, limits: Limits) -> Arrays:
    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        return _group(file, "", CellCount(path, limits), seen=set())


def _group(group: "h5py.Group", prefix: str, count: CellCount, seen: set[object]) -> Arrays:
    """A struct is a group. Links to other places or files are not followed."""
    import h5py

    if group.id in seen or prefix.count(".") > DEEPEST_STRUCT:
        return {}
    seen.add(group.id)
    arrays: Arrays = {}
    if "MATLAB_sparse" in group.attrs:
        arrays[prefix + SPARSE_ROWS] = np.array(group.attrs["MATLAB_sparse"])
    for name in group:
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        if isinstance(item, h5py.Group):
            arrays |= _group(item, f"{prefix}{name}.", count, seen)
        elif prefix and _is_field_of_struct_array(item):
            count.add(_stored_cells(item))
            records = [_dataset(item.file[target], prefix + name, count) for target in item[()].ravel()]
            arrays |= gathered(records)
        else:
            arrays |= _dataset(item, prefix + name, count)
    return arrays


def _is_stored_here(item: object) -> bool:
    import h5py

    return isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual


def _is_field_of_struct_array(item: "h5py.Dataset") -> bool:
    """It holds a reference for each record. So does a cell array, but that states a class."""
    import h5py

    return _is_stored_here(item) and h5py.check_ref_dtype(item.dtype) is not None and "MATLAB_class" not in item.attrs


def _stored_cells(dataset: "h5py.Dataset") -> int:
    return int(max(dataset.size, math.prod(dataset.chunks or ())))


def _dataset(item: "h5py.Dataset", name: str, count: CellCount) -> Arrays:
    """MATLAB stores matrices transposed, and complex numbers as a pair of fields."""
    if not _is_stored_here(item):
        return {}
    is_complex = item.dtype.names == ("real", "imag") and item.dtype.itemsize <= 16
    is_text = item.attrs.get("MATLAB_class") in (b"char", "char")
    is_placeholder = "MATLAB_empty" in item.attrs or "MATLAB_object_decode" in item.attrs
    if is_placeholder or not (is_complex or item.dtype.kind in "biufc"):
        return {}
    count.add(_stored_cells(item))
    array = np.asarray(item[()]).T
    if is_text and not is_complex:
        return bit_strings(name, array)
    return {name: array["real"] + 1j * array["imag"] if is_complex else array}

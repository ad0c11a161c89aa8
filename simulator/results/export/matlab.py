"""MAT-files for MATLAB and Octave: the variables that a result becomes, and the bytes of such a file."""

import re
import struct
import unicodedata
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import InputError
from simulator.results.atomic import write_whole
from simulator.results.result import Result

_LONGEST_NAME = 63
_MOST_BYTES = 2**31  # of one variable
_STRUCTS = ("units", "dimensions", "attributes", "inputs")

# The reserved words of MATLAB, and those that Octave adds.
_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|for|function|global|if|otherwise|parfor|persistent|return|spmd"
    "|switch|try|until|unwind_protect|unwind_protect_cleanup|while|end_try_catch|end_unwind_protect"
    "|end(arguments|classdef|enumeration|events|for|function|if|methods|parfor|properties|spmd|switch|while)?"
)


def variable_names(names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """For each name a distinct identifier that both languages accept.

    >>> list(variable_names(["drive.ebn0_db", "case", "_é", "units"], taken=["units"]).values())
    ['drive_ebn0_db', 'case_', 'x_e', 'units_']
    """
    used, chosen = set(taken), {}
    for name in names:
        letters = "".join(each for each in unicodedata.normalize("NFKD", name) if not unicodedata.combining(each))
        stem = re.sub(r"[^A-Za-z0-9]", "_", letters)
        stem = stem if stem[:1].isalpha() else f"x{stem}"
        variable, tail = stem[:_LONGEST_NAME], ""
        while variable in used or _KEYWORDS.fullmatch(variable):
            tail += "_"
            variable = stem[: _LONGEST_NAME - len(tail)] + tail
        used.add(variable)
        chosen[name] = variable
    return chosen


def _renamed(fields: dict[str, Any]) -> dict[str, Any]:
    return {variable: fields[name] for name, variable in variable_names(fields).items()}


def export_mat(result: Result, path: Path) -> list[Path]:
    """A variable for each dataset, and structs that describe them.

    The axis `case` has a reserved word for its name, so it becomes `case_`. It is also written under its own name,
    for programs that read the file by names.
    """
    if (size := max(values.nbytes for values in result.values())) >= _MOST_BYTES:
        raise InputError(
            f"{path}: a quantity of {size / 2**30:.1f} GiB is too large for .mat; use h5read on the result"
        )
    renamed = variable_names(result, taken=_STRUCTS)
    sources = {variable: name for name, variable in renamed.items()}
    if "case" in result:
        sources["case"] = renamed["case"] = "case"
    variables: dict[str, Any] = {}
    for variable, name in sources.items():
        variables[variable] = result[name].astype(float) if result[name].dtype.kind == "i" else result[name]
    variables["units"] = {variable: result.units[name] for variable, name in sources.items()}
    variables["dimensions"] = {
        variable: " ".join(renamed[axis] for axis in result.dims[name]) for variable, name in sources.items()
    }
    variables["attributes"] = _renamed({name: value for name, value in result.attrs.items() if name.isidentifier()})
    if result.inputs:
        inputs = [_renamed({"source": source, **arrays}) for source, arrays in result.inputs.items()]
        variables["inputs"] = np.array(inputs, object)
    write_whole(path, mat_file(variables))
    return [path]


# The bytes of a level 5 MAT-file, after MathWorks' "MAT-File Format", chapter 1.
#
# SciPy writes such files too, but always stores text as UTF-8, and Octave then cuts a label such as "4× oversampling"
# short by one character for each extra byte. MATLAB, Octave and SciPy all read UTF-16 whole.
#
# A file is a header and a row of elements. An element is a type, a length in bytes and its data, padded to 8 bytes.


# Types of elements.
_INT8, _INT32, _UINT32, _MATRIX, _COMPRESSED, _UTF16, _UTF32 = 1, 5, 6, 14, 15, 17, 18
# Classes of arrays, and the flags that may be added to them.
_CELL, _STRUCT, _CHAR = 1, 2, 4
_LOGICAL, _COMPLEX = 0x200, 0x800
# For each kind of number, the class of its array and the type of its element.
_NUMBERS = {
    "float64": (6, 9),
    "float32": (7, 7),
    "int8": (8, 1),
    "uint8": (9, 2),
    "int16": (10, 3),
    "uint16": (11, 4),
    "int32": (12, 5),
    "uint32": (13, 6),
    "int64": (14, 12),
    "uint64": (15, 13),
    "bool": (9 | _LOGICAL, 2),
}
_HEADER = b"MATLAB 5.0 MAT-file, written by pcs-ofdm".ljust(116) + bytes(8) + struct.pack("<H2s", 0x0100, b"IM")


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def _array(flags: int, shape: tuple[int, ...], name: str, contents: bytes) -> bytes:
    """An array has at least two dimensions, so a vector becomes a column."""
    shape = (*shape, 1, 1)[: max(len(shape), 2)]
    head = _element(_UINT32, struct.pack("<II", flags, 0))
    head += _element(_INT32, struct.pack(f"<{len(shape)}i", *shape))
    head += _element(_INT8, name.encode("ascii"))
    return _element(_MATRIX, head + contents)


def _text(text: str, name: str) -> bytes:
    """Readers disagree on the length of a character that takes two units of UTF-16, so such text is UTF-32."""
    kind, codec = (_UTF16, "utf-16-le") if max(text, default="") <= "\uffff" else (_UTF32, "utf-32-le")
    shape = (1, len(text)) if text else (0, 0)
    return _array(_CHAR, shape, name, _element(kind, text.encode(codec, "replace")))


def _struct(fields: Mapping[str, Any], name: str) -> bytes:
    width = _LONGEST_NAME + 1
    contents = struct.pack("<HHi", _INT32, 4, width)  # this one element must have the short form
    contents += _element(_INT8, b"".join(field.encode("ascii").ljust(width, b"\0") for field in fields))
    return _array(_STRUCT, (1, 1), name, contents + b"".join(map(_value, fields.values())))


def _value(value: Any, name: str = "") -> bytes:
    """Text becomes a char array, a mapping a struct, and an array of either a cell array. Columns run first."""
    if isinstance(value, str):
        return _text(value, name)
    if isinstance(value, Mapping):
        return _struct(value, name)
    values = np.asarray(value)
    if values.dtype.kind in "OU":
        if not values.ndim:
            return _value(values.item(), name)
        return _array(_CELL, values.shape, name, b"".join(map(_value, values.ravel("F"))))
    flags, kind = _NUMBERS[values.real.dtype.name]
    parts = [values]
    if values.dtype.kind == "c":
        flags |= _COMPLEX
        parts = [values.real, values.imag]
    data = (part.astype(part.dtype.newbyteorder("<")).tobytes("F") for part in parts)
    return _array(flags, values.shape, name, b"".join(_element(kind, each) for each in data))


def mat_file(variables: Mapping[str, Any]) -> Iterator[bytes]:
    """The file in pieces, with each variable compressed."""
    yield _HEADER
    for name, value in variables.items():
        packed = zlib.compress(_value(value, name))
        yield struct.pack("<II", _COMPRESSED, len(packed)) + packed

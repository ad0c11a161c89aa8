"""The numeric arrays of a file in Octave's own text format, which its `save` writes unless told otherwise.

A variable is the lines `# name:` and `# type:`, further such lines that give its size, and then its numbers. The fields
of a struct and the elements of a cell follow it, as variables of their own. The arrays are named as in `matlab`.
"""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.readers.files import Limits
from simulator.readers.table.matlab import DEEPEST_STRUCT, CellCount, bit_strings, gathered, sparse_as_parts

_NAME = re.compile(r"^[#%] name: *(\S+) *$", re.M)
_HEADER_LINE = re.compile(r"^[#%] *(\w*):?(.*)$", re.M)
_NUMERIC_TYPES = re.compile(r"(sparse )?(float )?(complex |bool |u?int\d+ )?(scalar|(diagonal )?matrix)|bool")
_COMPLEX_MARKS = str.maketrans("(,)", "   ")  # a complex number is (real,imaginary)


class _Variable(NamedTuple):
    name: str
    header: dict[str, str]
    body: str

    @property
    def type(self) -> str:
        return self.header["type"].removeprefix("global ")

    def shape_and_numbers(self) -> tuple[list[int], str]:
        """With `ndims`, the shape is the first line of the body."""
        if "ndims" in self.header:
            first, _, rest = self.body.partition("\n")
            return [int(size) for size in first.split()], rest
        return [int(self.header.get(side, 1)) for side in ("rows", "columns")], self.body


def load_text(path: Path, text: str, limits: Limits) -> Arrays:
    """Raises ValueError or KeyError for a file that is damaged."""
    _, *pieces = _NAME.split(text)
    variables = (
        _Variable(name, {key: value.strip() for key, value in _HEADER_LINE.findall(rest)}, _without_header(rest))
        for name, rest in zip(pieces[::2], pieces[1::2], strict=True)
    )
    count = CellCount(path, limits)
    arrays: Arrays = {}
    for variable in variables:
        arrays |= _arrays(variable, variable.name, variables, count)
    return arrays


def _without_header(text: str) -> str:
    return _HEADER_LINE.sub("", text).strip()


def _arrays(variable: _Variable, name: str, following: Iterator[_Variable], count: CellCount) -> Arrays:
    """Those of one variable. What it contains is taken from the `following` ones."""
    if name.count(".") > DEEPEST_STRUCT:
        raise ValueError("structs nested too deeply")
    if variable.type == "scalar struct":
        fields = itertools.islice(following, int(variable.header["length"]))
        parts = [_arrays(field, f"{name}.{field.name}", following, count) for field in fields]
        return {key: array for part in parts for key, array in part.items()}
    if variable.type == "struct":  # each field is a cell, with an element for each record
        fields = itertools.islice(following, int(variable.header["length"]))
        parts = [gathered(_elements(field, f"{name}.{field.name}", following, count)) for field in fields]
        return {key: array for part in parts for key, array in part.items()}
    if variable.type == "cell":
        _elements(variable, f"{name}.", following, count)
        return {}
    if variable.type in ("string", "sq_string"):
        rows = variable.body.split()
        count.add(len(variable.body))
        is_matrix = len(set(map(len, rows))) == 1 and str(len(rows)) == variable.header.get("elements")
        return bit_strings(name, np.array([list(map(ord, row)) for row in rows])) if is_matrix else {}
    if variable.type in ("range", "double_range"):
        return {name: _range(variable, count)}
    if not _NUMERIC_TYPES.fullmatch(variable.type):
        return {}
    return _sparse(variable, name, count) if variable.type.startswith("sparse") else {name: _full(variable, count)}


def _elements(cell: _Variable, name: str, following: Iterator[_Variable], count: CellCount) -> list[Arrays]:
    elements = itertools.islice(following, math.prod(cell.shape_and_numbers()[0]))
    return [_arrays(element, name, following, count) for element in elements]


def _numbers(variable: _Variable, text: str, expected: int) -> Array:
    numbers = np.fromstring(text.translate(_COMPLEX_MARKS).replace("NA", "NaN"), sep=" ") if text else np.zeros(0)
    if numbers.size != expected:
        raise ValueError(f"{variable.name} should have {expected} numbers, and has {numbers.size}")
    return numbers


def _range(variable: _Variable, count: CellCount) -> Array:
    """Such as 0:0.1:20, whose last value may pass the limit by a rounding error."""
    base, limit, step = _numbers(variable, variable.body, 3)
    size = max(math.floor((limit - base) / step + 1e-9) + 1, 0)
    count.add(size)
    return np.asarray(base + step * np.arange(size)[None, :])


def _full(variable: _Variable, count: CellCount) -> Array:
    """A matrix is written row by row, but an array with `ndims` column by column."""
    shape, text = variable.shape_and_numbers()
    count.add(math.prod(shape))
    is_complex, is_diagonal = "complex" in variable.type, "diagonal" in variable.type
    size = min(shape) if is_diagonal else math.prod(shape)
    values = _numbers(variable, text, 2 * size).view(complex) if is_complex else _numbers(variable, text, size)
    if is_diagonal:
        matrix = np.zeros(shape, values.dtype)
        np.fill_diagonal(matrix, values)
        return matrix
    return values.reshape(shape, order="F" if "ndims" in variable.header else "C")


def _sparse(variable: _Variable, name: str, count: CellCount) -> Arrays:
    """Each line is `row column value`, counted from 1."""
    shape, text = variable.shape_and_numbers()
    entries, width = int(variable.header["nnz"]), 4 if "complex" in variable.type else 3
    count.add(entries * width)
    rows, columns, real, *imaginary = _numbers(variable, text, entries * width).reshape(entries, width).T
    values = real + 1j * imaginary[0] if imaginary else real
    return sparse_as_parts(name, shape, rows - 1, columns - 1, values, count)

"""Transposing a square of WIDTH × WIDTH numbers in registers, between float32 lanes and float64 rows."""

from typing import Any

from llvmlite import ir
from numba import types

from simulator.native.simd import contiguous, intrinsic
from simulator.native.vector import WIDTH, broadcast

_INDEX = ir.IntType(64)
_SINGLES = ir.VectorType(ir.FloatType(), WIDTH)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Riffle the two halves of the list, as a deck of cards. After log2(WIDTH) riffles, rows have become columns."""
    half = WIDTH // 2
    masks = [
        ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), [first + i // 2 + i % 2 * WIDTH for i in range(WIDTH)])
        for first in (0, half)
    ]
    for _ in range(WIDTH.bit_length() - 1):
        pairs = zip(vectors[:half], vectors[half:], strict=True)
        vectors = [builder.shuffle_vector(upper, lower, mask) for upper, lower in pairs for mask in masks]
    return vectors


def _addresses(context: Any, builder: Any, kinds: Any, lanes: Any, rows: Any, start: Any) -> tuple[list[Any], ...]:
    """Of the vectors lanes[start + i, :], and of the vectors rows[i, start : start + WIDTH]."""
    lanes, rows = (
        context.make_array(kind)(context, builder, array) for kind, array in zip(kinds, (lanes, rows), strict=True)
    )
    length = builder.extract_value(rows.shape, 1)
    in_lanes, in_rows = [], []
    for i in map(_INDEX, range(WIDTH)):
        element = builder.gep(lanes.data, [builder.mul(builder.add(start, i), _INDEX(WIDTH))])
        in_lanes.append(builder.bitcast(element, _SINGLES.as_pointer()))
        element = builder.gep(rows.data, [builder.add(builder.mul(i, length), start)])
        in_rows.append(builder.bitcast(element, _DOUBLES.as_pointer()))
    return in_lanes, in_rows


def _fit(lanes: Any, rows: Any) -> bool:
    return contiguous(lanes) and contiguous(rows) and (lanes.dtype, rows.dtype) == (types.float32, types.float64)


@intrinsic
def lanes_to_columns(_: Any, lanes: Any, rows: Any, start: Any, offset: Any, scale: Any) -> Any:
    """rows[i, start + j] = (lanes[start + j, i] + offset)·scale, for i and j below WIDTH."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        sources, targets = _addresses(context, builder, (lanes, rows), *values[:3])
        shift, factor = (broadcast(builder, value, WIDTH) for value in values[3:])
        square = _transposed(builder, [builder.load(source, align=4) for source in sources])
        for vector, target in zip(square, targets, strict=True):
            builder.store(builder.fmul(builder.fadd(builder.fpext(vector, _DOUBLES), shift), factor), target, align=8)

    return (types.void(lanes, rows, types.intp, types.float64, types.float64), emit) if _fit(lanes, rows) else None


@intrinsic
def columns_to_lanes(_: Any, rows: Any, lanes: Any, start: Any, offset: Any, scale: Any) -> Any:
    """lanes[start + j, i] = rows[i, start + j]·scale − offset. Returns whether all of them are finite."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        targets, sources = _addresses(context, builder, (lanes, rows), values[1], values[0], values[2])
        shift, factor = (broadcast(builder, value, WIDTH) for value in values[3:])
        zeros = probe = ir.Constant(_SINGLES, None)
        square = []
        for source in sources:
            vector = builder.fptrunc(builder.fsub(builder.fmul(builder.load(source, align=8), factor), shift), _SINGLES)
            probe = builder.fadd(probe, builder.fmul(vector, zeros))  # NaN unless the vector is finite
            square.append(vector)
        for vector, target in zip(_transposed(builder, square), targets, strict=True):
            builder.store(vector, target, align=4)
        spoilt = builder.bitcast(builder.fcmp_unordered("uno", probe, probe), ir.IntType(WIDTH))
        return builder.icmp_unsigned("==", spoilt, spoilt.type(0))

    return (types.boolean(rows, lanes, types.intp, types.float64, types.float64), emit) if _fit(lanes, rows) else None

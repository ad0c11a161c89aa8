"""Moving numbers between lanes: looking up a table entry in each, and transposing.

The way depends on the processor, but never the result.
"""

from typing import Any

from llvmlite import ir
from numba import types

from simulator.native.simd import PART, PERMUTES, contiguous, intrinsic
from simulator.native.vector import WIDTH, VectorType, broadcast, call_llvm, halves, joined

_INT = ir.IntType(32)
# By the lanes of a register. Permuting within each four lanes is faster than crossing them.
_WITHIN_FOURS = {8: "llvm.x86.avx.vpermilvar.ps.256", 16: "llvm.x86.avx512.vpermilvar.ps.512"}
_ACROSS = {8: "llvm.x86.avx2.permd", 16: "llvm.x86.avx512.permvar.si.512"}
_ACROSS_TWO = "llvm.x86.avx512.vpermi2var.d.512"  # two registers of 16 lanes at once
# Beyond this many entries, reading each lane's entry from memory is quicker than permuting and blending.
_MOST_PERMUTED = {8: 32, 16: 256}
_PERMUTED_SIZES = [size for size in (4, 8, 16, 32, 64, 128, 256) if PERMUTES and size <= _MOST_PERMUTED[PART]]


def _start(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [offset])


def _gather(builder: Any, table: Any, index: Any, kind: Any) -> Any:
    """Read the entries one lane at a time, which most processors do faster than their own gather instruction."""
    result = ir.Constant(kind, ir.Undefined)
    for lane in map(_INT, range(kind.count)):
        at = builder.zext(builder.extract_element(index, lane), ir.IntType(64))
        result = builder.insert_element(result, builder.load(builder.gep(table, [at])), lane)
    return result


def _load_entries(builder: Any, table: Any, first: int, kind: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(table, [_INT(first)]), kind.as_pointer()), align=4)


def _permute(builder: Any, table: Any, first: int, size: int, index: Any) -> Any:
    """Choose among `size` entries from `first` on, by permuting each register of them and blending."""
    words = index.type
    lanes = words.count
    if lanes > PART:
        return joined(builder, *(_permute(builder, table, first, size, half) for half in halves(builder, index)))
    if lanes == WIDTH and size == 2 * lanes:
        lower, upper = (_load_entries(builder, table, at, words) for at in (first, first + lanes))
        return call_llvm(builder, _ACROSS_TWO, words, [lower, index, upper])
    if size > lanes:
        lower, upper = (_permute(builder, table, at, size // 2, index) for at in (first, first + size // 2))
        # The index bit that chooses between the two halves goes to the sign, which is what a blend looks at.
        sign = builder.shl(index, broadcast(builder, _INT(33 - size.bit_length()), lanes))
        return builder.select(builder.icmp_signed("<", sign, words(None)), upper, lower)
    name, element = (_WITHIN_FOURS[lanes], ir.FloatType()) if size == 4 else (_ACROSS[lanes], _INT)
    entries = _load_entries(builder, table, first, ir.VectorType(element, size))
    while entries.type.count < lanes:
        entries = joined(builder, entries, entries)
    return builder.bitcast(call_llvm(builder, name, entries.type, [entries, index]), words)


@intrinsic
def gather(_: Any, array: Any, offset: Any, index: Any) -> Any:
    """gather(array, offset, index): array.flat[offset + index] in each lane, for non-negative 32-bit indices."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table = _start(context, builder, array, *values[:2])
        return _gather(builder, table, values[2], context.get_value_type(signature.return_type))

    return (VectorType(array.dtype, index.lanes)(array, types.intp, index), emit) if contiguous(array) else None


@intrinsic
def lookup(_: Any, array: Any, offset: Any, size: Any, index: Any) -> Any:
    """lookup(array, offset, size, index): a gather of 32-bit entries, for index < size, a power of two.

    At least HALF entries must follow the offset. Small tables are permuted in registers where the processor can.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table = _start(context, builder, array, *values[:2])
        entries, lane_indices = values[2:]
        kind = context.get_value_type(signature.return_type)
        done = builder.append_basic_block()
        ways = []  # the result of each branch, and the block that it comes from
        for most in _PERMUTED_SIZES:
            with builder.if_then(builder.icmp_signed("<=", entries, entries.type(most))):
                ways.append((builder.bitcast(_permute(builder, table, 0, most, lane_indices), kind), builder.block))
                builder.branch(done)
        ways.append((_gather(builder, table, lane_indices, kind), builder.block))
        builder.branch(done)
        builder.position_at_end(done)
        result = builder.phi(kind)
        for way in ways:
            result.add_incoming(*way)
        return result

    fits = contiguous(array) and array.dtype.bitwidth == 32
    return (VectorType(array.dtype, index.lanes)(array, types.intp, types.intp, index), emit) if fits else None


# Transposing a square of WIDTH × WIDTH numbers in registers, between float32 lanes and float64 rows.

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

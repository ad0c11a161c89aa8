"""A Numba type for numbers side by side, 16 as a rule, with Python's operators.

It maps onto LLVM's generic vectors, which the compiler splits to fit the machine: one AVX-512 register, two of AVX2 or
four of NEON. Loops written with it are vectorised by construction, and name no instruction of any one processor.
A scalar operand is converted to the vector's element type. Comparisons give a vector of booleans.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 16
HALF = WIDTH // 2

Vector = Any
"""The annotation of a SIMD vector; such values exist only inside kernels."""


class VectorType(types.Type):
    """Elements of one Numba scalar type: WIDTH of them, or HALF as many where a loop would run out of registers."""

    def __init__(self, dtype: Any, lanes: int = WIDTH) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(name=f"Vector({dtype}, {lanes})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.lanes))


def broadcast(builder: Any, scalar: Any, lanes: int) -> Any:
    """Emit a vector that holds an LLVM scalar in every lane."""
    empty = ir.Constant(ir.VectorType(scalar.type, lanes), ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), lanes), None))


def call_llvm(builder: Any, name: str, result_type: Any, operands: Sequence[Any]) -> Any:
    """Emit a call of one of LLVM's built-in functions, such as llvm.sqrt.v16f32."""
    if name not in builder.module.globals:
        ir.Function(builder.module, ir.FunctionType(result_type, [operand.type for operand in operands]), name)
    return builder.call(builder.module.globals[name], operands)


def _lanes(first: int, count: int) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), count), list(range(first, first + count)))


def halves(builder: Any, vector: Any) -> list[Any]:
    """Emit the lower and the upper half of an LLVM vector."""
    half = vector.type.count // 2
    return [builder.shuffle_vector(vector, vector, _lanes(first, half)) for first in (0, half)]


def joined(builder: Any, lower: Any, upper: Any) -> Any:
    """Emit the LLVM vector that has these halves."""
    return builder.shuffle_vector(lower, upper, _lanes(0, 2 * lower.type.count))


def common_type(*operands: Any) -> VectorType | None:
    """The one vector type among operands that are otherwise scalars, or None."""
    vectors = {operand for operand in operands if isinstance(operand, VectorType)}
    numeric = all(isinstance(operand, VectorType | types.Number | types.Boolean) for operand in operands)
    return vectors.pop() if numeric and len(vectors) == 1 else None


def as_vectors(context: Any, builder: Any, kinds: Any, values: Any) -> tuple[Any, list[Any]]:
    """Emit the operands as vectors of their common type; returns the element type too."""
    dtype, lanes = next((kind.dtype, kind.lanes) for kind in kinds if isinstance(kind, VectorType))
    return dtype, [
        value if isinstance(kind, VectorType) else broadcast(builder, context.cast(builder, value, kind, dtype), lanes)
        for kind, value in zip(kinds, values, strict=True)
    ]


def compare(builder: Any, dtype: Any, symbol: str, left: Any, right: Any) -> Any:
    """Emit a lane-wise comparison."""
    if isinstance(dtype, types.Float):
        return builder.fcmp_ordered(symbol, left, right)
    return (builder.icmp_signed if dtype.signed else builder.icmp_unsigned)(symbol, left, right)


def _define_operator(function: Any, emit: Callable[..., Any], gives_booleans: bool = False) -> None:
    """Teach Numba an operator on two vectors, or on a vector and a scalar: its result's type, and its instructions."""

    @type_callable(function)
    def infer(context: Any) -> Any:
        def result_type(left: Any, right: Any) -> Any:
            vector = common_type(left, right)
            return VectorType(types.boolean, vector.lanes) if vector and gives_booleans else vector

        return result_type

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        dtype, operands = as_vectors(context, builder, signature.args, values)
        return emit(builder, dtype, *operands)

    for pair in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
        lower_builtin(function, *pair)(lower)


def _define_arithmetic(name: str, signed: str = "", unsigned: str = "", floating: str = "") -> None:
    """Define Python's operator `name`, and its in-place form, by LLVM's instruction for each kind of element."""

    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        if isinstance(dtype, types.Float):
            # "contract" allows fused multiply-adds and nothing else: sums keep their order.
            return getattr(builder, floating)(left, right, flags=("contract",))
        return getattr(builder, signed if getattr(dtype, "signed", False) else unsigned)(left, right)

    _define_operator(getattr(operator, f"__{name}__"), emit)
    _define_operator(getattr(operator, f"__i{name}__"), emit)


def _define_comparison(name: str, symbol: str) -> None:
    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        return compare(builder, dtype, symbol, left, right)

    _define_operator(getattr(operator, name), emit, gives_booleans=True)


@type_callable(operator.neg)
def _infer_negation(context: Any) -> Any:
    return lambda operand: operand if isinstance(operand, VectorType) else None


@lower_builtin(operator.neg, VectorType)
def _negate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fneg(values[0]) if isinstance(signature.args[0].dtype, types.Float) else builder.neg(values[0])


_define_arithmetic("add", signed="add", unsigned="add", floating="fadd")
_define_arithmetic("sub", signed="sub", unsigned="sub", floating="fsub")
_define_arithmetic("mul", signed="mul", unsigned="mul", floating="fmul")
_define_arithmetic("truediv", floating="fdiv")
_define_arithmetic("and", signed="and_", unsigned="and_")
_define_arithmetic("or", signed="or_", unsigned="or_")
_define_arithmetic("xor", signed="xor", unsigned="xor")
_define_arithmetic("lshift", signed="shl", unsigned="shl")
_define_arithmetic("rshift", signed="ashr", unsigned="lshr")
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define_comparison(_name, _symbol)

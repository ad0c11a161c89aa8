"""Calling, from a kernel, a stage that is chosen at run time, and compiled only if it is chosen."""

from typing import Any

from numba import typeof, types

from simulator.native.internals import address_of, emit_call
from simulator.native.simd import intrinsic


class Interface:
    """The types that a family of stages shares, given by examples of the arguments. Each stage returns a bool.

    In Python, `address(stage)` compiles a stage, and gives a number that holds in this process alone. In a kernel,
    `call(address, arguments)` runs that stage on a tuple of arguments.
    """

    def __init__(self, *examples: Any) -> None:
        self._arguments = arguments = typeof(examples)

        @intrinsic
        def call(_: Any, address: Any, given: Any) -> Any:
            def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                unpacked = [builder.extract_value(values[1], index) for index in range(len(arguments))]
                return emit_call(context, builder, values[0], types.boolean(*arguments), unpacked)

            return types.boolean(types.intp, arguments), emit

        self.call = call

    def address(self, stage: Any) -> int:
        return address_of(stage, types.boolean(*self._arguments))

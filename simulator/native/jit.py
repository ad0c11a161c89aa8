"""The decorators that compile a function to machine code: `kernel`, `stage` and `inline`.

Compilation happens at the first call, and `cache.py` keeps its result on disk. Closures are cached like any function,
so a factory may build a kernel around the helpers that it is given.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import typeof, types
from numba.extending import register_jitable

from simulator.native.cache import KernelCache, KernelFingerprint
from simulator.native.internals import address_of, compile_lazily, emit_call
from simulator.native.simd import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python may call. It is cached on disk, and releases the GIL."""
    return _compiled(function, allocates=True)


def stage(function: Function) -> Function:
    """A kernel that allocates no arrays, and so need not count references to them.

    Counting costs an atomic operation for each array of each call, which is more than a short loop's own work.
    """
    return _compiled(function, allocates=False)


def stage_for(module_name: str, function: Function) -> Function:
    """A stage made by a factory for another module, whose name it then carries in the cache and in profiles."""
    function.__qualname__ = f"{module_name}.{function.__name__}"
    return stage(function)


def merged_stage(function: Function) -> Function:
    """A stage that is merged into the kernels that call it, because passing its arrays costs a share of its work."""
    return _compiled(function, allocates=False, merged=True)


def inline(function: Function) -> Function:
    """Mark a helper that only kernels call, and that is merged into them. It may take and return SIMD vectors."""
    _name_closure(function)
    return cast(Function, register_jitable(forceinline=True, error_model="numpy", no_cfunc_wrapper=True)(function))


def _compiled(function: Function, allocates: bool, merged: bool = False) -> Function:
    _name_closure(function)
    return cast(Function, compile_lazily(function, allocates, merged, KernelCache))


def _name_closure(function: Callable[..., Any]) -> None:
    """Machine code is linked by name, so the closures of one factory must each have their own."""
    if function.__closure__:
        function.__qualname__ += f"_{KernelFingerprint(function).digest[:12]}"


class Interface:
    """Lets a kernel call a stage that is chosen at run time, and compiled only if it is chosen.

    The stages of a family take the same types, given by examples of the arguments, and each returns a bool.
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

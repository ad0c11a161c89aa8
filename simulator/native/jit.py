"""The decorators that compile a function to machine code: `kernel`, `stage` and `inline`.

Compilation happens at the first call, and `cache.py` keeps its result on disk. Closures are cached like any function,
so a factory may build a kernel around the helpers that it is given.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import register_jitable

from simulator.native.cache import KernelCache
from simulator.native.fingerprint import Fingerprint
from simulator.native.internals import compile_lazily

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
        function.__qualname__ += f"_{Fingerprint(function).digest[:12]}"

"""All that this package uses of Numba beyond its documented interface. A new Numba can break this module alone."""

import pickle
from typing import Any

import numba
from numba import types

from simulator.errors import InputError

SUPPORTED_NUMBA = "numba>=0.61,<0.69"


def unsupported_numba(cause: object) -> InputError:
    return InputError(
        f"Numba {numba.__version__} lacks something that pcs-ofdm compiles its kernels with ({cause}); "
        f'install one that has it with: pip install "{SUPPORTED_NUMBA}"'
    )


if numba.config.DISABLE_JIT:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but the kernels use vector instructions that Python cannot run; unset it. "
        "To step through the formulas, use their plain NumPy versions in simulator.reference"
    )

try:
    from numba.core.codegen import get_host_cpu_features
    from numba.core.compiler import CompileResult
    from numba.core.dispatcher import Dispatcher
    from numba.core.serialize import dumps
    from numba.extending import _Intrinsic

    _reduce, _rebuild = CompileResult._reduce, CompileResult._rebuild
except (ImportError, AttributeError) as error:
    raise unsupported_numba(error) from error


def processor_features() -> list[str]:
    """What the processor that Numba compiles for has and lacks, such as "+avx2" and "-avx512f"."""
    chosen = numba.config.CPU_FEATURES
    return (get_host_cpu_features() if chosen is None else chosen).split(",")


def target_of(context: Any) -> tuple[Any, ...]:
    """The system, the processor and the settings that a target context compiles for."""
    return *context.codegen().magic_tuple(), int(numba.config.OPT), numba.config.BOUNDSCHECK


def python_source(value: Any) -> Any:
    """The Python function behind a compiled function or an intrinsic. Any other value is returned as it is."""
    if isinstance(value, Dispatcher):
        return value.py_func
    return value._defn if isinstance(value, _Intrinsic) else value


def parts_of_type(kind: Any) -> tuple[Any, ...]:
    """What the name of a Numba type leaves out: the fields of a named tuple, and the code of a function."""
    if isinstance(kind, types.BaseTuple):
        return getattr(kind, "instance_class", tuple), *kind.types
    if isinstance(kind, types.Dispatcher):
        return (kind.dispatcher,)
    return ()


def attach_cache(dispatcher: Any, cache: Any) -> None:
    """Make a compiled function ask `cache.load_overload` before it compiles, and tell `cache.save_overload` after."""
    if not hasattr(dispatcher, "_cache"):
        raise unsupported_numba("a dispatcher has no _cache")
    dispatcher._cache = cache


def to_bytes(compiled: Any) -> bytes | None:
    """A compiled function's machine code and description, or None if it holds addresses of this process."""
    return None if compiled.library.has_dynamic_globals else dumps(_reduce(compiled))


def from_bytes(context: Any, data: bytes) -> Any:
    context.refresh()
    return _rebuild(context, *pickle.loads(data))

"""All that this package uses of Numba beyond its documented interface. A new Numba can break this module alone.

Most of it shortens compilation. Numba optimises every function and turns it into machine code, down to the smallest
helper, and does it all again for each caller that the function is linked into. Here a function that only other
compiled functions call stays a *part*: LLVM's intermediate code, lightly tidied. The function that Python calls is
optimised once, with all its parts, and it alone becomes machine code.
"""

import contextlib
import gc
import pickle
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types

from simulator.errors import InputError

SUPPORTED_NUMBA = "numba>=0.62,<0.69"

if numba.config.DISABLE_JIT:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but the kernels use vector instructions that Python cannot run; unset it. "
        "To step through the formulas, use their plain NumPy versions in simulator.reference"
    )

try:
    from numba.core.codegen import JITCodeLibrary, JITCPUCodegen, get_host_cpu_features
    from numba.core.compiler import CompileResult
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.dispatcher import Dispatcher
    from numba.core.registry import CPUDispatcher
    from numba.core.runtime import rtsys
    from numba.core.serialize import dumps
    from numba.extending import _Intrinsic

    # What this module calls or overrides. An override of something that is gone would be ignored in silence.
    for _owner, _names in {
        CompileResult: "_reduce _rebuild",
        CPUDispatcher: "_numba_type_ compile get_call_template",
        JITCPUCodegen: "_library_class _module_pass_manager _pass_builder magic_tuple set_env",
        JITCodeLibrary: "_optimize_functions _optimize_final_module _finalize_final_module _finalize_dynamic_globals "
        "add_ir_module _unserialize serialize_using_object_code get_pointer_to_function",
        llvm.ModulePassManager: "add_always_inliner_pass add_sroa_pass add_refprune_pass",
    }.items():
        for _name in _names.split():
            getattr(_owner, _name)
except (ImportError, AttributeError) as error:
    raise InputError(
        f"Numba {numba.__version__} lacks something that pcs-ofdm compiles its kernels with ({error}); "
        f'install one that has it with: pip install "{SUPPORTED_NUMBA}"'
    ) from error

_FUNCTION_PREFIX = "_ZN"  # of the symbol of every function that Numba compiles from Python
_WRAPPER_PREFIX = "_ZN7cpython"  # of the wrapper that unpacks the arguments of a call from Python


class _Library(JITCodeLibrary):
    """The code of one function with all that it calls: a part, unless it has a wrapper for calls from Python."""

    is_part = False

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith(_WRAPPER_PREFIX):  # long, and run once a call: not worth optimising
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        names = [function.name for function in self._final_module.functions if not function.is_declaration]
        has_wrapper = any(name.startswith(_WRAPPER_PREFIX) for name in names)
        self.is_part = not has_wrapper and any(name.startswith(_FUNCTION_PREFIX) for name in names)
        self._tidy()
        if not self.is_part:
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)

    def _tidy(self) -> None:
        """Merge the inline helpers, keep variables in registers, and drop reference counts that cancel."""
        passes = llvm.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_global_dead_code_eliminate_pass()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.add_refprune_pass()
        passes.run(self._final_module, self._codegen._pass_builder())

    def _finalize_final_module(self) -> None:
        if self.is_part:
            self._finalize_dynamic_globals()
            self._finalized = True
        else:
            super()._finalize_final_module()

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0 if self.is_part else super().get_pointer_to_function(name)

    @property
    def codegen(self) -> Any:
        """Numba asks it to note an address in the machine code, which a part has not."""
        return SimpleNamespace(set_env=lambda *_: None) if self.is_part else self._codegen

    def serialize_using_object_code(self) -> tuple[str, str, Any]:
        if self.is_part:
            return self.name, "part", self._final_module.as_bitcode()
        return super().serialize_using_object_code()

    @classmethod
    def _unserialize(cls, codegen: Any, state: tuple[str, str, Any]) -> Any:
        name, kind, bitcode = state
        if kind != "part":
            return super()._unserialize(codegen, state)
        library = cls(codegen, name)
        library._final_module = llvm.parse_bitcode(bitcode)
        library.is_part = True
        library._finalize_final_module()
        return library


@contextlib.contextmanager
def _compiling_in_parts(context: Any) -> Iterator[None]:
    """Numba compiles one function at a time, so other users of it never meet these settings."""
    with global_compiler_lock:
        rtsys.initialize(context)
        codegen = context.codegen()
        usual_library, was_collecting = codegen._library_class, gc.isenabled()
        codegen._library_class = _Library
        gc.disable()  # the compiler makes millions of objects, which the collector would search again and again
        try:
            yield
        finally:
            codegen._library_class = usual_library
            if was_collecting:
                gc.enable()


class _Part(CPUDispatcher):
    """A function as other compiled functions call it."""

    def compile(self, signature: Any) -> Any:
        with _compiling_in_parts(self.targetctx):
            return super().compile(signature)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Numba would compile the function anew for each constant that it is called with."""
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


class _Entry(_Part):
    """A function as Python calls it. Compiled functions that name it get its `part`."""

    part: _Part | None = None

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.part or self)


def compile_lazily(function: Callable[..., Any], allocates: bool, merged: bool, cache: Callable[..., Any]) -> Any:
    """A function that is compiled at its first call. `cache(function, options)` makes a cache for it."""
    shared = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": allocates}
    entry = _Entry(function, targetoptions=shared)
    entry.part = _Part(function, targetoptions=shared | {"no_cpython_wrapper": True, "forceinline": merged})
    for dispatcher in (entry, entry.part):
        dispatcher._cache = cache(function, dict(dispatcher.targetoptions))
    return entry


def address_of(stage: Any, signature: Any) -> int:
    """Compile a stage, and find its machine code."""
    stage.compile(signature.args)
    compiled = stage.overloads[signature.args]
    if types.unliteral(compiled.signature.return_type) != signature.return_type:
        raise TypeError(f"{stage.__name__} must return {signature.return_type}")
    with global_compiler_lock:
        return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def emit_call(context: Any, builder: Any, address: Any, signature: Any, arguments: list[Any]) -> Any:
    """Emit a call of the machine code at an address. It must raise no exception."""
    kind = context.call_conv.get_function_type(signature.return_type, signature.args)
    function = builder.inttoptr(address, kind.as_pointer())
    return context.call_conv.call_function(builder, function, signature.return_type, signature.args, arguments)[1]


def processor_features() -> list[str]:
    """What the processor that Numba compiles for has and lacks, such as "+avx2" and "-avx512f"."""
    chosen = numba.config.CPU_FEATURES
    return (get_host_cpu_features() if chosen is None else chosen).split(",")


def target_of(context: Any) -> tuple[Any, ...]:
    """The system, the processor and the settings that a target context compiles for."""
    return *context.codegen().magic_tuple(), int(numba.config.OPT), numba.config.BOUNDSCHECK


def python_source(value: Any) -> Any:
    """What defines a compiled function or an intrinsic. Any other value is returned as it is."""
    if isinstance(value, _Entry) and value.part:
        return value.py_func, value.part.targetoptions
    if isinstance(value, Dispatcher):
        return value.py_func, value.targetoptions
    return value._defn if isinstance(value, _Intrinsic) else value


def parts_of_type(kind: Any) -> tuple[Any, ...]:
    """What the name of a Numba type leaves out: the fields of a named tuple, and the code of a function."""
    if isinstance(kind, types.BaseTuple):
        return getattr(kind, "instance_class", tuple), *kind.types
    if isinstance(kind, types.Dispatcher):
        return (kind.dispatcher,)
    return ()


def to_bytes(compiled: Any) -> bytes | None:
    """A compiled function's code and description, or None if it holds addresses of this process."""
    if compiled.library.has_dynamic_globals:
        return None
    return dumps(compiled._replace(type_annotation="")._reduce())


def from_bytes(context: Any, data: bytes) -> Any:
    """The compiled function again, or None if its description names a class that is gone."""
    try:
        description = pickle.loads(data)
    except (ImportError, AttributeError):
        return None
    return CompileResult._rebuild(context, *description)

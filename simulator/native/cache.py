"""The disk cache of compiled kernels, which cannot go stale.

Numba's own cache notices a change only in a kernel's own file, although all that the kernel calls is compiled into it.
Here each kernel is one file, whose name says everything that its machine code depends on:

    module.function-VARIANT-CODE.kernel

VARIANT stands for the types of the arguments, the processor and the libraries' versions. CODE is the fingerprint of
the function with all that it uses. Changed code therefore looks for another file, and checkouts can share a folder.
"""

import contextlib
import enum
import functools
import hashlib
import os
import re
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any
from weakref import WeakKeyDictionary

import llvmlite
import numba
import numpy as np

from simulator.fingerprint import Fingerprint
from simulator.native import internals, vector

KEPT_VERSIONS = 6
"""How many versions of a kernel's code stay on disk, so that going back to an earlier one needs no compilation."""

_VERSIONS = sys.version, numba.__version__, llvmlite.__version__, np.__version__
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LIBRARIES = {"llvmlite", "numba", "numpy", "scipy"}
_STANDARD_LIBRARY = enum.__file__.removesuffix("enum.py")

_first_definitions = WeakKeyDictionary[FunctionType, object]()


class KernelFingerprint(Fingerprint):
    """Of all that Numba builds into a kernel: the functions that it calls, its constants, and its arguments' types."""

    def is_redefined(self) -> bool:
        """Whether a constant or a callee of one of the functions has been replaced since this was first asked.

        That happens when a module is reloaded. Numba then mixes code of before and after, which no digest describes.
        """
        changed = [_first_definitions.setdefault(each, now) != now for each, now in self._definitions.items()]
        return any(changed)

    def _is_library(self, namespace: dict[str, Any]) -> bool:
        """A user's file may well be called wave.py, so a module's place counts as well as its name."""
        package = str(namespace.get("__name__")).partition(".")[0]
        if package in sys.stdlib_module_names:
            file = str(namespace.get("__file__", _STANDARD_LIBRARY))
            return file.startswith(_STANDARD_LIBRARY) or not file.endswith(".py")
        return package in _LIBRARIES

    def _describe(self, value: Any, names: tuple[str, ...]) -> str:
        value = internals.python_source(value)
        return super()._describe(internals.parts_of_type(value) or value, names)


# These modules shape every kernel although none names them: they define the vectors' operators, and the compiler.
_FOUNDATION = KernelFingerprint([module.__loader__.get_code(module.__name__) for module in (vector, internals)]).digest  # type: ignore[union-attr]


class KernelCache:
    """The files of one function, compiled with some options. Numba calls these methods."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function = function
        self._options = options

    @property
    def cache_path(self) -> Path | None:
        return cache_folder()

    def load_overload(self, argument_types: Any, context: Any) -> Any:
        """The compiled function, or None if it has no sound file."""
        path = self._path(argument_types, context)
        data = read_cached(path) if path else None
        return internals.from_bytes(context, data) if data else None

    def save_overload(self, argument_types: Any, compiled: Any) -> None:
        path = self._path(argument_types, compiled.target_context)
        data = internals.to_bytes(compiled)
        if path and data:
            write_cached(path, data)
            with contextlib.suppress(OSError):
                _remove_old_versions(path)

    def _path(self, argument_types: Any, context: Any) -> Path | None:
        folder = cache_folder()
        code = KernelFingerprint(self._function, argument_types, _FOUNDATION)
        if code.is_redefined() or folder is None:
            return None
        variant = KernelFingerprint(str(argument_types), self._options, internals.target_of(context), _VERSIONS)
        name = re.sub(r"[^\w.]", "", f"{self._function.__module__}.{self._function.__qualname__}", flags=re.ASCII)
        return folder / f"{name[-80:]}-{variant.digest}-{code.digest}.kernel"


def read_cached(path: Path) -> bytes | None:
    """What `write_cached` was given, or None if the file is missing or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, data = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return data if checksum == hashlib.sha256(data).digest() else None


def write_cached(path: Path, data: bytes) -> None:
    """Other processes see the whole file or none. A full disk costs the cache, not the run."""
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    with contextlib.suppress(OSError):
        try:
            partial.write_bytes(hashlib.sha256(data).digest() + data)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def _remove_old_versions(path: Path) -> None:
    name_and_variant = path.name.rpartition("-")[0]
    versions = sorted(path.parent.glob(f"{name_and_variant}-*"), key=lambda version: version.stat().st_mtime)
    for version in versions[:-KEPT_VERSIONS]:
        version.unlink(missing_ok=True)


@functools.cache
def cache_folder() -> Path | None:
    """The first folder that can be written: NUMBA_CACHE_DIR, the package's own, the user's cache, a temporary one."""
    return next((folder for folder in _candidate_folders() if _is_writable(folder)), None)


def _candidate_folders() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR).absolute() / "pcs-ofdm"
    yield Path(__file__).resolve().parents[1] / "__pycache__" / "kernels"
    with contextlib.suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pcs-ofdm"
    # The cache holds machine code, so a shared temporary folder is used only if it is ours alone.
    with contextlib.suppress(OSError, AttributeError):
        private = Path(tempfile.gettempdir()) / f"pcs-ofdm-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True

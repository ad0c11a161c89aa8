"""The disk cache of compiled kernels, which cannot go stale.

Numba's own cache notices a change only in a kernel's own file, although all that the kernel calls is compiled into it.
Here each kernel is one file, whose name says everything that its machine code depends on:

    module.function-VARIANT-CODE.kernel

VARIANT stands for the types of the arguments, the processor and the libraries' versions. CODE is the fingerprint of
the function with all that it uses. Changed code therefore looks for another file, and checkouts can share a folder.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from simulator.native import internals, vector
from simulator.native.fingerprint import Fingerprint

KEPT_VERSIONS = 6
"""How many versions of a kernel's code stay on disk, so that going back to an earlier one needs no compilation."""

_VERSIONS = sys.version, numba.__version__, llvmlite.__version__, np.__version__
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# These modules shape every kernel although none names them: they define the vectors' operators, and the compiler.
_FOUNDATION = Fingerprint([module.__loader__.get_code(module.__name__) for module in (vector, internals)]).digest  # type: ignore[union-attr]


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
        try:
            content = path.read_bytes() if path else b""
        except OSError:
            return None
        checksum, data = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return internals.from_bytes(context, data) if checksum == hashlib.sha256(data).digest() else None

    def save_overload(self, argument_types: Any, compiled: Any) -> None:
        path = self._path(argument_types, compiled.target_context)
        data = internals.to_bytes(compiled)
        if path and data:
            with contextlib.suppress(OSError):  # a full disk must cost the cache, not the run
                _write_whole(path, hashlib.sha256(data).digest() + data)
                _remove_old_versions(path)

    def _path(self, argument_types: Any, context: Any) -> Path | None:
        folder = cache_folder()
        code = Fingerprint(self._function, argument_types, _FOUNDATION)
        if code.is_redefined() or folder is None:
            return None
        variant = Fingerprint(str(argument_types), self._options, internals.target_of(context), _VERSIONS)
        name = re.sub(r"[^\w.]", "", f"{self._function.__module__}.{self._function.__qualname__}", flags=re.ASCII)
        return folder / f"{name[-80:]}-{variant.digest}-{code.digest}.kernel"


def _write_whole(path: Path, content: bytes) -> None:
    """Other processes see the whole file or none."""
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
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

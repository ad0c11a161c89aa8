"""Compilation with a disk cache that cannot go stale.

Numba invalidates a cached kernel only when the kernel's own file changes, although the code of everything it calls is
compiled into it. Each module's kernels are therefore cached in a folder named after the source of that module and of
every module of this package that it imports, directly or not.
"""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(rb"^from simulator([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python may call. It is cached on disk, and releases the GIL."""
    return _compiled(function, allocates=True)


def stage(function: Function) -> Function:
    """A kernel that allocates no arrays, and so need not count references to them.

    Counting costs an atomic operation for each array of each call, which is more than a short loop's own work.
    """
    return _compiled(function, allocates=False)


def merged_stage(function: Function) -> Function:
    """A stage that is merged into the kernels that call it, because passing its arrays costs a share of its work."""
    return _compiled(function, allocates=False, merged=True)


def _compiled(function: Function, allocates: bool, merged: bool = False) -> Function:
    folder = _cache_folder(Path(function.__code__.co_filename).resolve())
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or previous
    try:
        compiled = numba.njit(
            function,
            nogil=True,
            error_model="numpy",
            cache=folder is not None,
            no_cfunc_wrapper=True,
            _nrt=allocates,
            forceinline=merged,
        )
    finally:
        numba.config.CACHE_DIR = previous
    # A full disk must cost the cache, not the run.
    compiled._cache.save_overload = _ignoring_os_errors(compiled._cache.save_overload)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Mark a helper that only kernels call, and that is merged into them. It may take and return SIMD vectors."""
    return cast(Function, register_jitable(forceinline=True, error_model="numpy", no_cfunc_wrapper=True)(function))


def _ignoring_os_errors(action: Callable[..., None]) -> Callable[..., None]:
    def attempt(*arguments: Any) -> None:
        with contextlib.suppress(OSError):
            action(*arguments)

    return attempt


@functools.cache
def _source(path: Path) -> tuple[bytes, tuple[Path, ...]]:
    """A module's text, and the modules of this package that it imports."""
    text = path.read_bytes()
    candidates = []
    for module, names in _IMPORT.findall(text):
        base = _PACKAGE.joinpath(*module.decode().split("."))
        candidates += [base, *(base / name for name in re.findall(r"\w+", names.decode()))]
    return text, tuple(file for file in (Path(f"{stem}.py") for stem in candidates) if file.is_file())


def _fingerprint(path: Path) -> str:
    found, pending = set(), [path]
    while pending:
        if (module := pending.pop()) not in found:
            found.add(module)
            pending += _source(module)[1]
    return hashlib.sha256(b"".join(_source(module)[0] for module in sorted(found))).hexdigest()[:16]


@functools.cache
def _cache_folder(path: Path) -> str | None:
    root = _cache_root()
    if root is None or not path.is_file():
        return None
    prefix = f"{path.stem}-{hashlib.sha256(bytes(path)).hexdigest()[:8]}"
    folder = root / f"{prefix}-{_fingerprint(path)}"
    if not folder.exists():
        for outdated in root.glob(f"{prefix}-*"):
            if outdated != folder:
                shutil.rmtree(outdated, ignore_errors=True)
    return str(folder) if _writable(folder) else None


@functools.cache
def _cache_root() -> Path | None:
    return next((root for root in _candidate_roots() if _writable(root)), None)


def _candidate_roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR) / "pcs-ofdm"
    yield _PACKAGE / "__pycache__" / "kernels"
    with contextlib.suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pcs-ofdm"
    # The cache holds machine code, so a shared temporary folder is used only if it is ours alone.
    with contextlib.suppress(OSError, AttributeError):
        private = Path(tempfile.gettempdir()) / f"pcs-ofdm-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True

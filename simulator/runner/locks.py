"""The lock that keeps two runs from writing one output, and getting by on file systems that have no locks."""

import contextlib
import errno
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

from simulator.errors import InputError, ModelWarning

_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL}


def _lock_path(output: Path) -> Path:
    return output.with_name(f".{output.name}.lock")


if sys.platform == "win32":
    from filelock import FileLock, Timeout

    def _acquire(path: Path, held: contextlib.ExitStack) -> None:
        try:
            held.enter_context(FileLock(path, timeout=0))
        except Timeout:
            raise BlockingIOError from None

    def has_range_locks(output: Path) -> bool:
        return True

else:
    import fcntl

    def _acquire(path: Path, held: contextlib.ExitStack) -> None:
        """Without filelock, whose versions take a missing `flock` for a busy one, or leave stale locks in its place."""
        stream = held.enter_context(path.open("a"))
        try:
            fcntl.flock(stream.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except PermissionError:  # what Windows shares say for "busy"
            raise BlockingIOError from None

    def has_range_locks(output: Path) -> bool:
        """Whether the output's file system has the kind of lock that SQLite uses."""
        try:
            with _lock_path(output).open("rb") as stream:
                fcntl.lockf(stream.fileno(), fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
        return True


@contextlib.contextmanager
def locked(output: Path) -> Iterator[None]:
    """The operating system frees the lock however the process ends."""
    with contextlib.ExitStack() as held:
        try:
            if output.exists() and not output.is_file():
                raise InputError(f"{output}: not a regular file; name an output such as {output / 'result.h5'}")
            output.parent.mkdir(parents=True, exist_ok=True)
            _acquire(_lock_path(output), held)
        except BlockingIOError:
            advice = "wait for that run, or choose another output"
            raise InputError(f"{output}: another run is writing it; {advice}") from None
        except OSError as error:
            if error.errno not in _NO_LOCKS or not _lock_path(output).exists():
                raise InputError(f"{output}: cannot write: {error.strerror}") from None
            message = f"{output}: its file system has no locks, so take care that no second run writes it meanwhile"
            warnings.warn(message, ModelWarning, stacklevel=1)
        yield

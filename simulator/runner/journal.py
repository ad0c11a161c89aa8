"""Progress on disk: an SQLite file beside the output, which exists only while a run is unfinished.

Its one table maps names to bytes: the run's layout, the signature of the output that it replaces, and a record for
each point that has begun.
"""

import contextlib
import errno
import hashlib
import os
import sqlite3
import sys
import urllib.parse
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path, PurePath
from typing import NamedTuple

from simulator.errors import InputError, ModelWarning
from simulator.results.hdf5 import read_result
from simulator.results.result import Result
from simulator.runner.records import Layout, assemble, decode, encode

_LAYOUT = "layout"
_REPLACES = "replaces"
_SHORT_WAIT_S = 0.7  # for a reader to get out of the way; short enough for a prompt answer to Ctrl-C
_LONG_WAIT_S = 10.0


class Saved(NamedTuple):
    """`replaces` identifies the output file whose work is already in the records, or that the user gave up."""

    layout: Layout
    records: dict[str, bytes]
    replaces: bytes = b""


def journal_path(output: Path) -> Path:
    return output.with_name(f"{output.name}.journal")


def sqlite_address(path: PurePath, options: str) -> str:
    """The URI of an absolute path. SQLite accepts no host, so a share's server goes into the path.

    >>> from pathlib import PureWindowsPath
    >>> sqlite_address(PureWindowsPath("//server/share/run 1.journal"), "mode=rw")
    'file:////server/share/run%201.journal?mode=rw'
    """
    text = path.as_posix()
    rooted = text if text.startswith("/") else f"/{text}"
    return f"file://{urllib.parse.quote(os.fsencode(rooted), safe='/:')}?{options}"


def _connect(output: Path, options: str, wait_s: float) -> contextlib.closing[sqlite3.Connection]:
    address = sqlite_address(journal_path(output).absolute(), options)
    return contextlib.closing(sqlite3.connect(address, timeout=wait_s, isolation_level=None, uri=True))


def signature(output: Path) -> bytes:
    """Of the contents, so that an output and its journal may be copied together. Empty if there is nothing to lose."""
    try:
        with output.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").digest() if stream.peek(1) else b""
    except FileNotFoundError:
        return b""
    except OSError as error:
        raise InputError(f"{output}: {error.strerror}") from None


def remove_journal(output: Path) -> None:
    journal_path(output).unlink(missing_ok=True)
    Path(f"{journal_path(output)}-journal").unlink(missing_ok=True)  # SQLite's own, after a kill


def read_journal(output: Path, as_writer: bool = False) -> Saved | None:
    """Reading rolls back a save that a kill cut short. Without locks only the writer may: it could be under way."""
    path = journal_path(output)
    if not os.path.exists(path):  # noqa: PTH110, since Path.exists raises on names that are too long
        return None
    without_locks = "mode=rw&nolock=1" if as_writer else "immutable=1"
    try:
        with _connect(output, "mode=rw" if has_range_locks(output) else without_locks, _LONG_WAIT_S) as database:
            has_table = database.execute("SELECT 1 FROM sqlite_master WHERE name = 'entries'").fetchall()
            entries = dict(database.execute("SELECT name, content FROM entries")) if has_table else {}
        if not entries:
            return None
        layout = Layout(**decode(entries.pop(_LAYOUT)))
        replaces = entries.pop(_REPLACES)
        return Saved(layout, entries, replaces)
    except (sqlite3.Error, KeyError, ValueError, TypeError, AttributeError) as error:
        if not path.exists():  # the run has just ended
            return None
        raise InputError(f"{path}: cannot read the saved progress ({error}); --fresh discards it") from None


def unfinished_result(saved: Saved) -> Result:
    return assemble(replace(saved.layout, attrs=saved.layout.attrs | {"complete": 0}), saved.records)


def load_latest(path: Path) -> Result:
    """A result file or, if a run is under way or was cut short, what that run has saved so far."""
    journal = read_journal(Path(os.path.realpath(path))) if path.name else None
    if journal and signature(path) in (b"", journal.replaces):
        return unfinished_result(journal)
    return read_result(path)


class Journal:
    """Each save is one transaction, so a kill or a full disk leaves the one before it whole."""

    def __init__(self, output: Path, saved: Saved) -> None:
        self._output = output
        self._options = "mode=rwc" if has_range_locks(output) else "mode=rwc&nolock=1"
        self._write({_LAYOUT: encode(saved.layout), _REPLACES: saved.replaces, **saved.records}, anew=True)

    def save(self, records: Mapping[str, bytes]) -> bool:
        """Returns False if a reader is in the way; the caller then keeps the records for next time."""
        return self._write(records, anew=False)

    def _write(self, entries: Mapping[str, bytes], anew: bool) -> bool:
        try:
            with _connect(self._output, self._options, _LONG_WAIT_S if anew else _SHORT_WAIT_S) as database:
                database.execute("BEGIN IMMEDIATE")
                if anew:
                    database.execute("CREATE TABLE IF NOT EXISTS entries (name TEXT PRIMARY KEY, content BLOB)")
                    database.execute("DELETE FROM entries")
                database.executemany("INSERT OR REPLACE INTO entries VALUES (?, ?)", entries.items())
                database.execute("COMMIT")
        except sqlite3.Error as error:
            if not anew and error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                return False
            path = journal_path(self._output)
            raise InputError(f"{path}: cannot save progress ({error}); is the disk full?") from None
        return True


# The lock that keeps two runs from writing one output, and getting by on file systems that have no locks.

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

"""A run's saved state, and the journal: the file beside the output that holds this state while a run is unfinished.

The state is a row of entries: the layout, and a record for each point that has begun. Each is a packet that checks
itself (see results/integrity.py), so damage costs only the entries that it touches. A save appends to the journal, and
a later entry replaces an earlier one of its name. A kill or a full disk therefore leaves the save before it whole.
The finished result holds the last entries, so that the run can be extended.

A second file beside the output is the lock of `locked`, which keeps two runs from writing one output.
"""

import contextlib
import errno
import hashlib
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from simulator.errors import InputError
from simulator.notices import notify
from simulator.results.atomic import check_name, write_whole
from simulator.results.hdf5 import read_result
from simulator.results.integrity import pack, unpack
from simulator.results.result import Result
from simulator.runner.records import Layout, Record, assemble, decode, encode

_LAYOUT = "layout"
_MOST_OUTDATED_BYTES = 2**20  # in a journal, beyond the size of its current entries; it is then written anew
_SQLITE = b"SQLite format 3"
_UNREADABLE = (zlib.error, ValueError, TypeError, KeyError, AttributeError)
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL}


class Origin(NamedTuple):
    """What the records may be combined with. Every entry repeats it, so that none depends on another."""

    code: str = ""  # the fingerprint of the code that computed them
    replaces: str = ""  # the signature of the output when the run began
    is_fresh: bool = False  # whether the user gave that output up; if not, the journal began with its records


@dataclass
class SavedState:
    """What can still be read."""

    origin: Origin = field(default_factory=Origin)
    layout: Layout | None = None
    records: dict[str, Record] = field(default_factory=dict)
    is_damaged: bool = False


def journal_path(output: Path) -> Path:
    return output.with_name(f"{output.name}.journal")


def signature(output: Path) -> str:
    """Of the contents, so that an output and its journal may be copied together. Empty if there is nothing to lose."""
    try:
        with output.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()[:16] if stream.peek(1) else ""
    except FileNotFoundError:
        return ""
    except OSError as error:
        raise InputError(f"{output}: {error.strerror}") from None


def remove_journal(output: Path) -> None:
    journal_path(output).unlink(missing_ok=True)
    Path(f"{journal_path(output)}-journal").unlink(missing_ok=True)  # SQLite's own, from format 1


class Journal:
    """The journal of a run that is under way. It begins as a copy of the records that the run goes on from."""

    def __init__(self, output: Path, origin: Origin, layout: Layout, records: Mapping[str, Record]) -> None:
        self._path = journal_path(output)
        self._origin = origin
        self._layout = layout
        self._entries = {_LAYOUT: self._entry(_LAYOUT, layout)}
        self._entries |= {name: self._entry(name, record) for name, record in records.items()}
        self._write_anew()

    def _entry(self, name: str, item: Layout | Record) -> bytes:
        code, replaces, is_fresh = self._origin
        return pack(f"{code}\n{replaces}\n{is_fresh:d}\n{name}\n".encode() + encode(item))

    def _write_anew(self) -> None:
        write_whole(self._path, self._entries.values(), exclusive=True)
        self._outdated_bytes = 0

    def save(self, records: Mapping[str, Record]) -> None:
        entries = {name: self._entry(name, record) for name, record in records.items()}
        self._outdated_bytes += sum(len(self._entries.get(name, b"")) for name in entries)
        self._entries |= entries
        if self._outdated_bytes > _MOST_OUTDATED_BYTES + sum(map(len, self._entries.values())):
            self._write_anew()
            return
        try:
            with self._path.open("ab") as stream:
                stream.write(b"".join(entries.values()))
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise InputError(f"{self._path}: cannot save progress ({error.strerror}); is the disk full?") from None

    def close(self) -> bytes:
        """The state for the result file, which holds the inputs itself."""
        entries, self._entries = self._entries, {}
        entries[_LAYOUT] = self._entry(_LAYOUT, replace(self._layout, inputs={}))
        return b"".join(entries[name] for name in dict.fromkeys([_LAYOUT, *self._layout.points]))


def read_state(content: bytes) -> SavedState:
    """The intact entries among any bytes: those of a journal, a result's state, or a whole damaged file."""
    entries, is_whole = unpack(content)
    saved = SavedState(is_damaged=not is_whole)
    for entry in entries:
        *head, line = entry.split(b"\n", 4)
        try:
            code, replaces, is_fresh, name = map(bytes.decode, head)
            if name == _LAYOUT:
                saved.layout = Layout(**decode(line))
            else:
                saved.records[name] = Record(**decode(line))
            saved.origin = Origin(code, replaces, is_fresh == "1")
        except _UNREADABLE:
            saved.is_damaged = True
    return saved


def _of_format_1(layout: Layout, lines: Mapping[str, bytes], replaces: bytes = b"") -> SavedState:
    records = {name: Record(**decode(line)) for name, line in lines.items()}
    return SavedState(Origin(layout.attrs["code_fingerprint"], replaces.hex()[:16]), layout, records)


def read_state_of_format_1(state: bytes) -> SavedState:
    """It is one zlib stream: the layout and then the records, one to a line."""
    try:
        head, *lines = zlib.decompress(state).split(b"\n")
        layout = Layout(**decode(head))
        return _of_format_1(layout, dict(zip(dict.fromkeys(layout.points), lines, strict=True)))
    except _UNREADABLE:
        return SavedState(is_damaged=True)


def _read_journal_of_format_1(path: Path) -> SavedState:
    """It is an SQLite table. A copy is read, since SQLite needs locks, and writes to undo a save that was cut short."""
    import sqlite3

    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("", "-journal"):
            with contextlib.suppress(FileNotFoundError):
                shutil.copyfile(f"{path}{suffix}", f"{folder}/copy{suffix}")
        try:
            with contextlib.closing(sqlite3.connect(f"{folder}/copy")) as database:
                lines = dict(database.execute("SELECT name, content FROM entries"))
            replaces = lines.pop("replaces")
            return _of_format_1(Layout(**decode(lines.pop(_LAYOUT))), lines, replaces)
        except (sqlite3.Error, *_UNREADABLE):
            return SavedState(is_damaged=True)


def read_journal(output: Path) -> SavedState | None:
    path = journal_path(output)
    if not os.path.exists(path):  # noqa: PTH110, since Path.exists raises on names that are too long
        return None
    try:
        content = path.read_bytes()
        if content.startswith(_SQLITE):
            return _read_journal_of_format_1(path)
    except FileNotFoundError:  # the run has just ended
        return None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return read_state(content) if content else None


def unfinished_result(layout: Layout, records: Mapping[str, Record]) -> Result:
    return assemble(replace(layout, attrs=layout.attrs | {"complete": 0}), records)


def load_latest(path: Path) -> Result:
    """A result file or, if a run is under way or was cut short, what that run has saved so far."""
    check_name(path)
    output = Path(os.path.realpath(path))
    journal = read_journal(output) if output.name else None
    if journal is None:
        return read_result(path)
    present = signature(path)
    if journal.is_damaged or journal.layout is None:
        damage = f"{journal_path(output)} is damaged or cut short"
        advice = "Repeat the command that made it: that keeps the intact points, and computes the others again"
        if present:
            notify("damaged-journal", f"{damage}, so this is the result from before that run. {advice}")
            return read_result(path)
        if journal.layout is None:
            raise InputError(f"{damage}. {advice}")
        notify("damaged-journal", f"{damage}, so some of its progress is missing here. {advice}")
    if present in ("", journal.origin.replaces):
        return unfinished_result(journal.layout, journal.records)
    return read_result(path)


def _lock_path(output: Path) -> Path:
    return output.with_name(f".{output.name}.lock")


if sys.platform == "win32":
    from filelock import FileLock, Timeout

    def _acquire(path: Path, held: contextlib.ExitStack) -> None:
        try:
            held.enter_context(FileLock(path, timeout=0))
        except Timeout:
            raise BlockingIOError from None

else:
    import fcntl

    def _acquire(path: Path, held: contextlib.ExitStack) -> None:
        """Without filelock, whose versions take a missing `flock` for a busy one, or leave stale locks in its place."""
        stream = held.enter_context(path.open("a"))
        try:
            fcntl.flock(stream.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except PermissionError:  # what Windows shares say for "busy"
            raise BlockingIOError from None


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
            notify("no-locks", message)
        yield

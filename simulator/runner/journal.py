"""Progress on disk: an SQLite file beside the output, which exists only while a run is unfinished."""

import contextlib
import hashlib
import os
import sqlite3
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from simulator.errors import InputError
from simulator.results.hdf5 import read_result
from simulator.results.result import Result
from simulator.runner.layout import Layout, assemble
from simulator.runner.records import decode, encode

_LAYOUT, _REPLACES = "layout", "replaces"
_WRITER_WAITS, _READER_WAITS = 0.7, 10.0  # seconds; the first is within the answer to Ctrl-C


class Saved(NamedTuple):
    """`replaces` identifies the output file whose work is already in the records, or that the user gave up."""

    layout: Layout
    records: dict[str, bytes]
    replaces: bytes = b""


def journal_path(output: Path) -> Path:
    return output.with_name(f"{output.name}.journal")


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


def read_journal(output: Path) -> Saved | None:
    path = journal_path(output)
    try:
        address = f"{path.absolute().as_uri()}?mode=rw"
        with contextlib.closing(sqlite3.connect(address, _READER_WAITS, uri=True)) as database:
            begun = database.execute("SELECT 1 FROM sqlite_master WHERE name = 'entries'").fetchall()
            entries = dict(database.execute("SELECT name, content FROM entries").fetchall() if begun else ())
        return Saved(Layout(**decode(entries.pop(_LAYOUT))), entries, entries.pop(_REPLACES)) if entries else None
    except (sqlite3.Error, KeyError, ValueError, TypeError) as error:
        if not os.path.exists(path):  # noqa: PTH110, since Path.exists raises on names that are too long
            return None
        raise InputError(f"{path}: cannot read the saved progress ({error}); --fresh discards it") from None


def load_latest(path: Path) -> Result:
    """A result file or, if a run is under way or was cut short, what that run has saved so far."""
    journal = read_journal(Path(os.path.realpath(path))) if path.name else None
    if journal and signature(path) in (b"", journal.replaces):
        return assemble(replace(journal.layout, attrs=journal.layout.attrs | {"complete": 0}), journal.records)
    return read_result(path)


class Journal:
    """Each save is one transaction, so a kill or a full disk leaves the one before it whole."""

    def __init__(self, output: Path, saved: Saved) -> None:
        self.path = journal_path(output)
        entries = {_LAYOUT: encode(saved.layout), _REPLACES: saved.replaces, **saved.records}
        self._write(entries, _READER_WAITS, anew=True)

    def save(self, records: Mapping[str, bytes], wait: bool = False) -> bool:
        """Returns False if a reader is in the way; the caller then keeps the records for next time."""
        return self._write(records, _READER_WAITS if wait else _WRITER_WAITS, anew=False)

    def _write(self, entries: Mapping[str, bytes], seconds: float, anew: bool) -> bool:
        try:
            with contextlib.closing(sqlite3.connect(self.path, seconds, isolation_level=None)) as database:
                database.execute("BEGIN IMMEDIATE")
                if anew:
                    database.execute("CREATE TABLE IF NOT EXISTS entries (name TEXT PRIMARY KEY, content BLOB)")
                    database.execute("DELETE FROM entries")
                database.executemany("INSERT OR REPLACE INTO entries VALUES (?, ?)", entries.items())
                database.execute("COMMIT")
        except sqlite3.Error as error:
            if not anew and error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                return False
            raise InputError(f"{self.path}: cannot save progress ({error}); is the disk full?") from None
        return True

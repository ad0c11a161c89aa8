"""Writing a file so that it is always whole or absent."""

import itertools
import os
import time
from collections.abc import Iterable
from pathlib import Path

from simulator.errors import InputError

_PAUSES_S = (0.05, 0.15, 0.3)  # a virus scanner or an indexer lets go of a file within these


def check_name(path: str | os.PathLike[str]) -> None:
    """Refuse a name that no file can have."""
    try:
        is_valid = b"\0" not in os.fsencode(path)
    except UnicodeEncodeError:
        is_valid = False
    if not is_valid:
        raise InputError(f"{os.fspath(path)!a}: no file can have this name")


def _replaced(new: Path, path: Path) -> bool:
    """Whether `new` could take the place of `path`. Windows refuses while another program has that open."""
    for pause in (*_PAUSES_S, 0):
        try:
            new.replace(path)
        except PermissionError:
            time.sleep(pause)
        else:
            return True
    return False


def free_name(path: Path, label: str) -> Path:
    """NAME.LABEL.SUFFIX beside the path, with a number after the label if that is taken."""
    names = (path.with_name(f"{path.stem}.{label}{number or ''}{path.suffix}") for number in itertools.count())
    return next(name for name in names if not name.exists())


def write_whole(path: Path, chunks: Iterable[bytes | memoryview], exclusive: bool = False) -> None:
    """Write beside the file, then rename. A caller with `exclusive` access reuses what a killed run left behind.

    If the old file cannot be replaced, the new one is kept as NAME.new.SUFFIX, and the InputError says so.
    """
    check_name(path)
    try:
        path = path.resolve()
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a regular file")
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary = path.with_name(f".{path.name}.{'new' if exclusive else os.getpid()}")
        try:
            with temporary.open("wb") as stream:
                stream.writelines(chunks)
                stream.flush()
                os.fsync(stream.fileno())
            if not _replaced(temporary, path):
                kept = free_name(path, "new")
                temporary.rename(kept)
                raise InputError(
                    f"{path} cannot be replaced, probably because another program has it open. Nothing is lost: the "
                    f"new version is {kept}. Use that, or close the program and repeat the command"
                )
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None

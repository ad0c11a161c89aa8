"""Writing a file so that it is always whole or absent."""

import os
from collections.abc import Iterable
from pathlib import Path

from simulator.errors import InputError


def write_whole(path: Path, chunks: Iterable[bytes | memoryview], exclusive: bool = False) -> None:
    """Write beside the file, then rename. A caller with `exclusive` access reuses what a killed run left behind."""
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
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None

"""The one place where a user's file is opened and decoded."""

import codecs
from pathlib import Path

from simulator.errors import InputError
from simulator.limits import MAX_FILE_BYTES
from simulator.readers.notes import note

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it begins
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path, most_bytes: int = MAX_FILE_BYTES) -> bytes:
    """The contents of a regular file within the size limit."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a regular file' if path.exists() else 'no such file'}")
        size = path.stat().st_size
        if size > most_bytes:
            raise InputError(f"{path}: {size / 2**20:.0f} MiB is above the limit of {most_bytes // 2**20} MiB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_text(path: Path, has_prose: bool = False) -> str:
    """The text of a file, as `decode` gives it."""
    return decode(path, read_bytes(path), has_prose)


def decode(path: Path, data: bytes, has_prose: bool = False) -> str:
    """Text in UTF-8, -16 or -32, with "\\n" line ends. Other 8-bit text is read as Windows-1252.

    That guess cannot change a number. It draws a warning if the file's words matter too.
    """
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        if has_prose and "\0" not in text:
            note(f"{path} is not UTF-8, so its letters are read as Windows-1252")
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    if b"\0" in data[:4]:  # UTF-16 without a mark, in which every other byte of plain letters is 0
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"

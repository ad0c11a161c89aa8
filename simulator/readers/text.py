"""The one place where a user's file is opened and decoded."""

import codecs
import warnings
from pathlib import Path

from simulator.errors import InputError, ModelWarning
from simulator.limits import MAX_FILE_BYTES

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path) -> bytes:
    """The contents of a regular file within the size limit."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a regular file' if path.exists() else 'no such file'}")
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(f"{path}: {size / 2**20:.0f} MiB is above the limit of {MAX_FILE_BYTES // 2**20} MiB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_text(path: Path, has_prose: bool = False) -> str:
    """The text of a file in UTF-8, -16 or -32, with "\\n" line ends. Other 8-bit text is read as Windows-1252.

    That guess cannot change a number. It draws a warning if the file's words matter too.
    """
    data = read_bytes(path)
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:4]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        if has_prose and "\0" not in text:
            warnings.warn(f"{path} is not UTF-8, so its letters are read as Windows-1252", ModelWarning, stacklevel=1)
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")

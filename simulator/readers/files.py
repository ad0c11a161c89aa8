"""The one place where a user's file is opened: its limits of size, its format, and the encoding of its text."""

import codecs
import contextlib
import io
import re
import struct
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from simulator.errors import InputError
from simulator.limits import MAX_FILE_BYTES, MAX_TABLE_CELLS
from simulator.notices import notify

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it begins
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


MAX_COLUMNS = 1024
MAT_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # the last four bytes of a MATLAB file's header
_ZIP = b"PK\x03\x04"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_OTHER_OCTAVE_FORMS = (b"Octave-1-", b"\x1f\x8b\x08", _HDF5)  # -binary, -zip and -hdf5
_OCTAVE_TYPE = (  # its first word; a table's comments may give a name and a type too
    r"global|sparse|float|complex|diagonal|permutation|bool|u?int\d+|scalar|matrix|struct|cell|function"
    r"|(?:double_)?range|(?:sq_|null_)?string|null_matrix"
)
_OCTAVE_HEADER = re.compile(rf"\s*+(?:[#%].*+\s++)*?[#%] name: \S+\s+[#%] type: (?:{_OCTAVE_TYPE})\s")

Format = Literal["text", "xlsx", "office", "npy", "npz", "mat-4", "mat-5", "mat-7.3", "octave"]


class NotTextError(InputError):
    """A file in none of the binary formats, which is no text either."""


class Limits(NamedTuple):
    """Each is checked before memory is allocated. A reader of long records, such as captures, brings its own."""

    file_bytes: int
    cells: int
    advice: str = "save only the data that is needed"

    def check(self, path: Path | str, cells: int, columns: int = 0) -> None:
        if cells > self.cells:
            raise InputError(f"{path}: more than {self.cells:,} cells; {self.advice}")
        if columns > MAX_COLUMNS:
            raise InputError(
                f"{path}: more than {MAX_COLUMNS} columns; save one column for each quantity that is needed"
            )

    def check_unpacked(self, path: Path, archive: bytes) -> None:
        """A zip archive states the size of each member, and Python unpacks no more than that."""
        with zipfile.ZipFile(io.BytesIO(archive)) as members:
            size = sum(member.file_size for member in members.infolist())
        if size > self.file_bytes:
            raise InputError(
                f"{path}: unpacks to {size / 2**20:.0f} MiB, above the limit of {self.file_bytes // 2**20} MiB; "
                f"{self.advice}"
            )


TABLE_LIMITS = Limits(MAX_FILE_BYTES, MAX_TABLE_CELLS)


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


def format_of(data: bytes) -> Format:
    """By the contents, since a `.mat` may hold text too. "office" is any other archive, or the container of .xls."""
    if data.startswith(_ZIP):
        if b"xl/workbook.xml" in data:
            return "xlsx"
        name_length = int.from_bytes(data[26:28], "little")  # of the first member, whose name starts at byte 30
        return "npz" if data[30 : 30 + name_length].endswith(b".npy") else "office"
    if data.startswith(b"\x93NUMPY"):
        return "npy"
    if data.startswith(_HDF5, 512):
        return "mat-7.3"
    if data.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or data[124:128] in MAT_BYTE_ORDERS:
        return "mat-5"
    if _is_mat_4(data):
        return "mat-4"
    if _OCTAVE_HEADER.match(data[:1024].decode(_encoding(data), errors="ignore").replace("\r", "\n")):
        return "octave"
    return "office" if data.startswith(b"\xd0\xcf\x11\xe0") else "text"


def _is_mat_4(data: bytes) -> bool:
    """It has no signature. Five integers start a variable: type, rows, columns, 1 if complex, and its name's length."""
    for order, types in (("<", range(53)), (">", range(1000, 1053))):
        kind, _, _, is_complex, length = struct.unpack_from(order + "5I", data[:20].ljust(20, b"\xff"))
        name = data[20 : 20 + min(length, 256)]
        if kind in types and is_complex <= 1 and re.fullmatch(rb"[A-Za-z_][ -~]*\0+", name):
            return True
    return False


@contextlib.contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    """Around a library's reader, which raises a dozen types for a damaged file, and warns of what does not matter."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: the file is damaged or cut short ({error}); save or copy it again") from None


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
            notify("encoding", f"{path} is not UTF-8, so its letters are read as Windows-1252")
    if "\0" in text:
        advice = "; if it is from Octave, use save -v7" if data.startswith(_OTHER_OCTAVE_FORMS) else ""
        raise NotTextError(f"{path}: not a text file{advice}")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    if b"\0" in data[:4]:  # UTF-16 without a mark, in which every other byte of plain letters is 0
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"

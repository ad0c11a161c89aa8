"""How large a table may be. A reader of long records, such as captures, brings limits of its own."""

import io
import zipfile
from pathlib import Path
from typing import NamedTuple

from simulator.errors import InputError
from simulator.limits import MAX_FILE_BYTES, MAX_TABLE_CELLS

MAX_COLUMNS = 1024


class Limits(NamedTuple):
    """Each is checked before the memory that it guards is allocated."""

    file_bytes: int
    cells: int

    def check(self, path: Path | str, cells: int, columns: int = 0) -> None:
        if cells > self.cells:
            raise InputError(f"{path}: more than {self.cells:,} cells; save only the data that is needed")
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
                "save only the data that is needed"
            )


TABLE_LIMITS = Limits(MAX_FILE_BYTES, MAX_TABLE_CELLS)

"""The checks that a result file and a journal carry, so that damage is never taken for data.

    seal        a hash of all the bytes of a result file. While it holds, nothing else needs checking.
    checksums   one for each quantity, attribute and input. They still hold after a user has added to the file.
    packets     the saved points, each with a check of its own. They are found by their marks, so damage elsewhere,
                even to the structure of the file around them, does not hide them.

They detect accidents, not forgery.
"""

import hashlib
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from simulator.errors import InputError
from simulator.results.result import Result

# Neither mark is UTF-8, so no text holds one.
_SEAL_MARK = b"\xffpcs-ofdm seal\0"
_PACKET_MARK = b"\xffpcs-pk\0"
_PACKET_HEAD = struct.Struct(f"<{len(_PACKET_MARK)}sII")  # the mark, and the length and CRC-32 of what follows
_SEAL_BYTES = hashlib.sha256().digest_size

BLANK_SEAL = _SEAL_MARK + bytes(_SEAL_BYTES)


class DamagedResult(InputError):
    """A file that pcs-ofdm wrote, and that no longer holds what was written."""


def bears_our_marks(content: bytes) -> bool:
    return _SEAL_MARK in content or _PACKET_MARK in content


def _hash_around(content: bytes, place: slice) -> bytes:
    digest = hashlib.sha256(memoryview(content)[: place.start])
    digest.update(memoryview(content)[place.stop :])
    return digest.digest()


def _place_of_seal(content: bytes) -> slice | None:
    end_of_mark = content.rfind(_SEAL_MARK) + len(_SEAL_MARK)
    return slice(end_of_mark, end_of_mark + _SEAL_BYTES) if end_of_mark >= len(_SEAL_MARK) else None


def sealed(content: bytes) -> list[bytes | memoryview]:
    """The pieces of a file that holds a BLANK_SEAL, with the hash of all its other bytes filled in."""
    place = _place_of_seal(content)
    assert place is not None
    return [memoryview(content)[: place.start], _hash_around(content, place), memoryview(content)[place.stop :]]


def is_sealed(content: bytes) -> bool:
    """Whether every byte is as it was written."""
    place = _place_of_seal(content)
    return place is not None and content[place] == _hash_around(content, place)


def _checksum(value: object, *description: object) -> int:
    values = np.asarray(value)
    data = ascii(values.tolist()).encode() if values.dtype.kind in "OU" else values.tobytes()
    return zlib.crc32(data, zlib.crc32(ascii((values.dtype.kind, values.shape, description)).encode()))


def checksums(result: Result) -> dict[str, int]:
    """The CRC-32 of each part of a result, under the name that a message gives it."""
    found = {name: _checksum(result[name], result.dims[name], result.units[name]) for name in result}
    for name, value in result.attrs.items():
        found[f"the attribute {name}"] = _checksum(value)
    for number, (source, arrays) in enumerate(result.inputs.items()):
        found |= {f"inputs/{number}/{name}": _checksum(values, source) for name, values in arrays.items()}
    return found


def pack(data: bytes) -> bytes:
    compressed = zlib.compress(data, level=1)
    return _PACKET_HEAD.pack(_PACKET_MARK, len(compressed), zlib.crc32(compressed)) + compressed


def _intact_packets(content: bytes) -> Iterator[bytes]:
    start = content.find(_PACKET_MARK)
    while 0 <= start <= len(content) - _PACKET_HEAD.size:
        _, length, crc = _PACKET_HEAD.unpack_from(content, start)
        compressed = content[start + _PACKET_HEAD.size : start + _PACKET_HEAD.size + length]
        is_intact = length > 0 and zlib.crc32(compressed) == crc
        if is_intact:
            yield compressed
        start = content.find(_PACKET_MARK, start + (_PACKET_HEAD.size + length if is_intact else 1))


def unpack(content: bytes) -> tuple[Iterator[bytes], bool]:
    """The data of every intact packet, and whether the content holds nothing else.

    >>> data, is_whole = unpack(pack(b"one") + pack(b"two")[:-1] + pack(b"three"))
    >>> list(data), is_whole
    ([b'one', b'three'], False)
    """
    packets = list(_intact_packets(content))
    is_whole = sum(_PACKET_HEAD.size + len(packet) for packet in packets) == len(content)
    return map(zlib.decompress, packets), is_whole

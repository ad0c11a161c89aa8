"""What is known about a point, and how it is written down without loss."""

import binascii
import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Arrays, Values


class Stop(NamedTuple):
    """The `stop` keys. A point that is not simulated has 0 symbols and no other rule."""

    symbols: int = 0
    stderr: float | None = None
    bit_errors: int | None = None
    frame_errors: int | None = None


class PointId(NamedTuple):
    """What a record is filed under."""

    settings: str  # the hash of the point's settings and data
    code: str  # the hash of the user's own code, or empty
    stop: Stop

    def __str__(self) -> str:
        hashes = f"{self.settings}+{self.code}" if self.code else self.settings
        return f"{hashes} {json.dumps(self.stop)}"

    @classmethod
    def parse(cls, name: str) -> "PointId":
        hashes, _, stop = name.partition(" ")
        settings, _, code = hashes.partition("+")
        return cls(settings, code, Stop(*json.loads(stop)))


@dataclass(frozen=True)
class Record:
    """A point's progress. It is replaced, never changed, so an interruption cannot leave it half updated.

    `tally` sums the first `blocks` whole blocks. A last, shorter block enters only `estimates` and `symbols`, so that a
    higher cap goes on from where an unbroken run would be.
    """

    values: Values = field(default_factory=dict)  # the quantities that need no simulation
    state: Arrays | None = None  # what the simulation starts from
    blocks: int = 0
    tally: Arrays | None = None
    symbols: int = 0
    estimates: Values = field(default_factory=dict)
    reason: str = ""  # why the point has ended, if it has
    failure: str = ""
    checkpoints: dict[str, Arrays] = field(default_factory=dict)  # of its searches, until it is prepared


def _pack(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value.dtype.hasobject:
        return {"texts": value.tolist()}
    text = binascii.b2a_base64(value.tobytes(), newline=False).decode()
    return {"dtype": value.dtype.str, "shape": value.shape, "base64": text}


def _unpack(table: dict[str, Any]) -> Any:
    if isinstance(table.get("base64"), str):
        return np.ndarray(table["shape"], _numeric(table["dtype"]), bytearray(binascii.a2b_base64(table["base64"])))
    if isinstance(table.get("texts"), list):
        return np.array(table["texts"], object)
    return table


def _numeric(name: str) -> np.dtype:
    """Bytes from a file must never be taken for pointers to objects."""
    dtype = np.dtype(name)
    if dtype.hasobject:
        raise ValueError("an array of objects")
    return dtype


_ENCODER = json.JSONEncoder(default=_pack, separators=(",", ":"), check_circular=False)
_DECODER = json.JSONDecoder(object_hook=_unpack)


def encode(item: Any) -> bytes:
    """A dataclass as one line of JSON, with its arrays in base64. Nothing is pickled, so reading runs no code."""
    return _ENCODER.encode(vars(item)).encode()


def decode(line: bytes) -> dict[str, Any]:
    """The fields of the dataclass."""
    return dict(_DECODER.decode(line.decode()))


def read_record(line: bytes) -> Record:
    return Record(**decode(line))

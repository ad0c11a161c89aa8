"""What is known about a point, and how it is written down without loss."""

import base64
import functools
import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Arrays, Values

_COMPUTING = ("native", "model", "chain", "theory", "shaping", "coding", "studies", "schemes")


class Stop(NamedTuple):
    """The `stop` keys. A point that is not simulated has 0 symbols and no other rule."""

    symbols: int = 0
    stderr: float | None = None
    bit_errors: int | None = None
    frame_errors: int | None = None


def point_id(key: bytes, stop: Stop) -> str:
    return f"{key.hex()} {json.dumps(stop)}"


def split_id(name: str) -> tuple[str, Stop]:
    key, stop = name.split(" ", 1)
    return key, Stop(*json.loads(stop))


@dataclass(frozen=True)
class Record:
    """A point's progress. It is replaced, never changed, so an interruption cannot leave it half updated.

    `tally` sums the first `blocks` whole blocks. A last, shorter block enters only `estimates` and `symbols`, so that a
    higher cap goes on from where an unbroken run would be.
    """

    values: Values = field(default_factory=dict)
    state: Arrays | None = None
    blocks: int = 0
    tally: Arrays | None = None
    symbols: int = 0
    estimates: Values = field(default_factory=dict)
    reason: str = ""
    failure: str = ""


def _pack(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value.dtype == object:
        return {"texts": value.tolist()}
    return {"dtype": value.dtype.str, "shape": value.shape, "base64": base64.b64encode(value.tobytes()).decode()}


def _unpack(table: dict[str, Any]) -> Any:
    if isinstance(table.get("texts"), list) and len(table) == 1:
        return np.array(table["texts"], object)
    if "base64" not in table:
        return table
    return np.frombuffer(base64.b64decode(table["base64"]), table["dtype"]).reshape(table["shape"]).copy()


def encode(item: Any) -> bytes:
    """A dataclass as one line of JSON, with its arrays in base64. Nothing is pickled, so reading runs no code."""
    return json.dumps(vars(item), default=_pack, separators=(",", ":")).encode()


def decode(line: bytes) -> dict[str, Any]:
    return dict(json.loads(line, object_hook=_unpack))


@functools.cache
def code_fingerprint() -> str:
    """A hash of the source that the numbers depend on. Work is only ever combined with work of the same code."""
    package = Path(__file__).resolve().parents[1]
    files = sorted(path for folder in _COMPUTING for path in (package / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in files)).hexdigest()[:12]

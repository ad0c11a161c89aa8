"""Captures that are bare samples: WAV files, SigMF recordings, and raw float32.

Each becomes a table with a column for each channel, and the scalar `fs` if the file states its rate.
"""

import hashlib
import io
import json
import re
import tarfile
from pathlib import Path

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.readers.files import Limits, read_bytes, read_text, refusing_damage
from simulator.readers.table.columns import Column, Table, shown

_SIGMF_TYPE = re.compile(r"([rc])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?")  # real or complex, the number, its byte order


def _table(path: Path, samples: Array, rate_hz: float | None, limits: Limits) -> Table:
    """From [sample, channel]."""
    limits.check(path, samples.size, samples.shape[1])
    if len(samples) < 2:
        raise InputError(f"{path}: it holds no samples")
    with np.errstate(invalid="ignore"):  # a NaN is refused when its column is used
        columns = [Column(path, number, "", values.astype(float)) for number, values in enumerate(samples.T, 1)]
    if rate_hz is not None:
        columns.append(Column(path, len(columns) + 1, "fs", np.array([float(rate_hz)])))
    return Table(path, columns)


def read_wav(path: Path, limits: Limits) -> Table:
    from scipy.io import wavfile

    data = read_bytes(path, limits.file_bytes)
    with refusing_damage(path):
        rate_hz, samples = wavfile.read(io.BytesIO(data))
    return _table(path, samples[:, None] if samples.ndim == 1 else samples, rate_hz, limits)


def read_float32(path: Path, limits: Limits) -> Table:
    """One channel, little-endian, with no header."""
    data = read_bytes(path, limits.file_bytes)
    samples = np.frombuffer(data, "<f4", len(data) // 4)
    if len(data) % 4 or np.isnan(samples).any():
        raise InputError(
            f"{path}: not bare little-endian float32 samples; for another type, add a SigMF description or save as .npy"
        )
    return _table(path, samples[:, None], None, limits)


def read_sigmf(path: Path, limits: Limits) -> Table:
    """`path` is the description NAME.sigmf-meta, the samples NAME.sigmf-data, or the archive NAME.sigmf of both."""
    with refusing_damage(path):
        if path.suffix.lower() == ".sigmf":
            text, data = _from_archive(path, limits)
            description = json.loads(text)
        else:
            description = json.loads(read_text(path.with_suffix(".sigmf-meta")))
            name = description["global"].get("core:dataset", path.with_suffix(".sigmf-data").name)
            data = read_bytes(path.with_name(name), limits.file_bytes)
        fields = description["global"]
        if "core:sha512" in fields and fields["core:sha512"].lower() != hashlib.sha512(data).hexdigest():
            raise ValueError("the samples do not match core:sha512")
        header, *later_headers = [each.get("core:header_bytes", 0) for each in description.get("captures") or [{}]]
        if any(later_headers):
            raise InputError(f"{path}: headers interrupt its samples; save one unbroken record")
        body = memoryview(data)[header : len(data) - fields.get("core:trailing_bytes", 0)]
        samples = _sigmf_samples(path, body, fields["core:datatype"])
        return _table(
            path, samples.reshape(-1, fields.get("core:num_channels", 1)), fields.get("core:sample_rate"), limits
        )


def _from_archive(path: Path, limits: Limits) -> tuple[bytes, bytes]:
    """The description and the samples. The archive is a tar file without compression."""
    with tarfile.open(fileobj=io.BytesIO(read_bytes(path, limits.file_bytes)), mode="r:") as archive:

        def member(suffix: str) -> bytes:
            found = [each for each in archive if each.name.endswith(suffix) and each.isfile() and not each.issparse()]
            if len(found) != 1 or (stream := archive.extractfile(found[0])) is None:
                raise InputError(
                    f"{path}: it has {len(found)} files named *{suffix}; unpack it, and name one recording"
                )
            return stream.read()

        return member(".sigmf-meta"), member(".sigmf-data")


def _sigmf_samples(path: Path, data: memoryview, datatype: str) -> Array:
    """The frame is a real signal, so a complex type may only have been padded with zeros."""
    found = _SIGMF_TYPE.fullmatch(datatype)
    if not found:
        raise InputError(f'{path}: core:datatype is {shown(datatype)}; expected one such as "rf32_le" or "ri16_le"')
    order = ">" if found[3] == "b" else "<"
    numbers = np.frombuffer(data, f"{order}{found[2][0]}{int(found[2][1:]) // 8}")
    if found[1] == "r":
        return numbers
    if numbers[1::2].any():
        raise InputError(
            f"{path}: its samples are complex, but the frame is a real signal; record it without mixing it down, "
            "and save the real part"
        )
    return numbers[::2]

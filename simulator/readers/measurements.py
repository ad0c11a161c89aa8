"""A result of `pcs-ofdm receive`, as the channel of the next scenario."""

import io
import tomllib
from pathlib import Path

import h5py
import numpy as np

from simulator.arrays import Array, Arrays
from simulator.errors import InputError
from simulator.limits import MAX_SUBCARRIERS
from simulator.readers.files import read_bytes


def read_measurement(path: Path) -> Arrays:
    """`noise_ma2`, the noise on a subcarrier as seen at the LED, at each `frequency_hz`.

    The single numbers `bandwidth_hz`, `rms_ma` and `excess_noise_db` say how it was measured.
    """
    image = io.BytesIO(read_bytes(path))
    try:
        with h5py.File(image, "r") as file:
            if "noise_measured" not in file:
                raise InputError(f"{path}: not a result of `pcs-ofdm receive`, since it has no noise_measured")
            frequency_hz, noise = _numbers(file, "frequency_hz"), _numbers(file, "noise_measured")
            bandwidth_hz = tomllib.loads(file.attrs["scenario"])["receiver"]["bandwidth_hz"]
            conditions = {name: _numbers(file, name) for name in ("rms_ma", "excess_noise_db")}
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: not a result of `pcs-ofdm receive`, or a damaged one ({error})") from None
    is_sound = noise.size == frequency_hz.size and (np.diff(frequency_hz) > 0).all() and (noise > 0).all()
    if not (is_sound and np.isfinite(noise).all()):
        raise InputError(f"{path}: noise_measured must be one positive number for each frequency; receive it again")
    return {
        "frequency_hz": frequency_hz,
        "noise_ma2": noise,
        "bandwidth_hz": np.array([bandwidth_hz], float),
    } | conditions


def _numbers(file: h5py.File, name: str) -> Array:
    dataset = file[name]
    if not 0 < dataset.size <= MAX_SUBCARRIERS:
        raise ValueError(f"{name} has {dataset.size} values")
    return np.ravel(dataset[()]).astype(float)

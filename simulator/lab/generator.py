"""A frame as a waveform generator takes it: at its sample rate, on its scale, and in a file."""

import io
import itertools
import math
from pathlib import Path

import numpy as np
from scipy.signal import resample

from simulator.arrays import Array, Arrays
from simulator.errors import InputError
from simulator.lab.faults import least_rate_hz
from simulator.lab.frame import MOST_FRAME_SAMPLES, Frame
from simulator.lab.setup import check_not_an_input
from simulator.notices import notify
from simulator.results.atomic import write_whole
from simulator.results.export.matlab import mat_file
from simulator.settings.scenario import Scenario

_FORMATS = (".csv", ".mat", ".npy")
_MOST_STRETCH = 50e-6  # a tenth of the offset of the clock that the receiver follows
_NOTICEABLE_DB = 40.0  # distortion further below the signal is not worth a warning


def check_frame_path(path: Path, scenario: Scenario) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a frame is written as {', '.join(_FORMATS)}")
    check_not_an_input(path, scenario)


def _loop_length(frame_samples: float, granularity: int, may_stretch: bool) -> tuple[int, int]:
    """The fewest whole frames that fill a multiple of `granularity` samples, and that number of samples.

    Rounding to it stretches the frames by a few ppm, which the receiver takes for an offset of the clock. The frame
    itself stays as it is, so the receiver needs to know nothing of this.
    """
    for frames in itertools.count(1):
        exact = frames * frame_samples
        samples = granularity * round(exact / granularity)
        if samples > MOST_FRAME_SAMPLES:
            break
        if abs(samples - exact) <= (max(_MOST_STRETCH * exact, 0.5) if may_stretch else 0):
            return frames, samples
    raise InputError(
        f"at this sample rate and granularity the frame needs more than the limit of {MOST_FRAME_SAMPLES:,} samples; "
        "lower one of them, or bench.symbols"
    )


def _at_rate(frame: Frame, rate_hz: float, granularity: int) -> Array:
    """The band-limited interpolation of the looped frame, within the LED's range."""
    led, least = frame.link.led, least_rate_hz(frame)
    if not least <= rate_hz < math.inf:
        raise InputError(f"a sample rate of {rate_hz:g} Hz cannot carry this frame, which needs at least {least:g} Hz")
    frames, samples = _loop_length(frame.duration_s * rate_hz, granularity, may_stretch=True)
    smooth = resample(np.tile(frame.current.ravel(), frames), samples)
    current = smooth.clip(led.i_min_ma, led.i_max_ma)
    if (distortion := np.var(current - smooth)) > smooth.var() * 10 ** (-_NOTICEABLE_DB / 10):
        notify(
            "clipped-between-samples",
            "between the frame's own samples the current leaves the LED's range, and clipping it there adds distortion "
            f"{10 * math.log10(smooth.var() / distortion):.0f} dB below the signal, which the scenario's model lacks; "
            "with waveform.oversampling = 4 it has most of it",
        )
    return np.asarray(current)


def generator_columns(frame: Frame, rate_hz: float | None, normalise: bool, granularity: int) -> Arrays:
    """`time_s` and `current_mA`; and with `normalise` also `level`, from −1 at the least current to 1 at the most."""
    if rate_hz is None or rate_hz == frame.link.sample_rate_hz:
        frames, _ = _loop_length(frame.current.size, granularity, may_stretch=False)
        rate_hz, current = frame.link.sample_rate_hz, np.tile(frame.current.ravel(), frames)
    else:
        current = _at_rate(frame, rate_hz, granularity)
    columns = {"time_s": np.arange(current.size) / rate_hz, "current_mA": current}
    if normalise:
        columns["level"] = 2 * (current - current.min()) / np.ptp(current) - 1
    return columns


def write_frame(path: Path, columns: Arrays, samples_only: bool) -> None:
    """The level if there is one, or else the current. The time and a header come with it, unless `samples_only`."""
    signal = "level" if "level" in columns else "current_mA"
    names = (signal,) if samples_only else ("time_s", signal)
    if path.suffix.lower() == ".mat":
        write_whole(path, mat_file({name: columns[name] for name in names}))
        return
    table = np.column_stack([columns[name] for name in names]).squeeze()
    contents = io.BytesIO()
    if path.suffix.lower() == ".npy":
        np.save(contents, table)
    elif samples_only:
        np.savetxt(contents, table, fmt="%.9g")
    else:
        np.savetxt(contents, table, fmt=("%.12g", "%.9g"), delimiter=",", header=",".join(names), comments="")
    write_whole(path, [contents.getbuffer()])

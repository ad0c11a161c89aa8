"""An oscilloscope's record: evenly spaced samples of one or more channels, and their rate."""

import contextlib
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.errors import InputError
from simulator.notices import notify
from simulator.readers.files import Limits, NotTextError
from simulator.readers.table import read_table
from simulator.readers.table.columns import Column, Table
from simulator.readers.table.names import TIMES, unit_of
from simulator.readers.table.quantities import Quantity

MOST_SAMPLES = 2**25
LIMITS = Limits(file_bytes=2**30, cells=3 * MOST_SAMPLES)

_TIME = Quantity("time", frozenset({"time", "t", "second", "seconds"}), "s", TIMES, columns_key="--column")
_RATE_NAMES = ("fs", "rate", "samplerate", "sampleratehz", "samplingrate")
_INTERVAL_NAMES = ("dt", "tinterval", "xinc", "xincrement", "sampleinterval")
_MOST_CHANNELS = 8
_OVERFLOW = 9e37  # instruments write 9.9e37 for a sample beyond their range
_TIME_ROUNDING = 1e-4  # of the largest time: a file may give it to as few as five digits
_SAME_RATE = 1e-4
_WAV_SUFFIXES = (".wav", ".wave")
_SIGMF_SUFFIXES = (".sigmf", ".sigmf-meta", ".sigmf-data")
_FLOAT32_SUFFIXES = (".f32", ".float32", ".rf32")
_RAW_SUFFIXES = (".bin", ".raw", ".dat", "")  # which name no type


@dataclass(frozen=True, eq=False)
class Capture:
    source: str  # what a message calls it
    rate_hz: float
    channels: Arrays  # float64[sample] in any unit, by what a message calls each

    def __post_init__(self) -> None:
        if not 0 < self.rate_hz < math.inf:
            raise InputError(f"{self.source}: a sample rate of {self.rate_hz:g} Hz is not a positive number")
        if (samples := max(each.size for each in self.channels.values())) > MOST_SAMPLES:
            raise InputError(
                f"{self.source}: {samples:,} samples are above the limit of {MOST_SAMPLES:,} for a capture"
            )

    @property
    def duration_s(self) -> float:
        return max(each.size for each in self.channels.values()) / self.rate_hz


def _rises_steadily(column: Column) -> bool:
    """As times and sample numbers do, and no signal does."""
    values = column.values
    return (
        not column.is_complex and len(column) > 1 and values[-1] > values[0] and bool((values[1:] >= values[:-1]).all())
    )


def _line_through(times: Array, before_step: Array) -> tuple[float, float]:
    """The start and the interval, by least squares. `before_step` has the samples after which the time changes.

    Times with few digits are a staircase, which meets the true line in the middle of each step. So the line goes
    through those middles. With enough digits, every sample has one.
    """
    if before_step.size == 1:
        return float(times[0]), float(times[-1] - times[0])
    middles = (times[before_step] + times[before_step + 1]) / 2
    centre, mean_time = before_step.mean(), middles.mean()
    offsets = before_step - centre
    interval = offsets @ (middles - mean_time) / (offsets @ offsets)
    return float(mean_time - interval * (centre + 0.5)), float(interval)


def _rate_of(column: Column) -> float | None:
    """From a column of times, in seconds unless its header has a unit; None if it only counts the samples."""
    has_unit = bool(unit_of(column.name))
    times = _TIME.convert(column, None) if has_unit else column.real()
    if not times[-1] > times[0]:
        raise column.error(len(column) - 1, "is no later than the first time; save the samples in the order of time")
    if not has_unit and times[-1] - times[0] == times.size - 1:
        return None
    steps = np.diff(times)
    before_step = np.flatnonzero(steps)
    if before_step.size == 1 and times.size > 2:
        raise column.error(0, "has too few digits to tell the sample rate; give it with --rate")
    start, interval = _line_through(times, before_step)
    error = abs(times - start - interval * np.arange(times.size)).max()
    if not interval > 0 or error > max(interval, np.median(steps[before_step]), _TIME_ROUNDING * abs(times).max()):
        jump = int(abs(steps - interval).argmax()) + 1
        raise column.error(jump, "breaks the even steps of time; save one unbroken record, or give --rate")
    return 1 / interval


def _check_given_rate(table: Table, times: list[Column], given_hz: float) -> None:
    """Times that cannot be used are a reason to give the rate, so they are no error here."""
    with contextlib.suppress(InputError):
        own = _stated_rate(table) or next(map(_rate_of, times), None)
        if own and not math.isclose(own, given_hz, rel_tol=_SAME_RATE):
            source = "it states" if _stated_rate(table) else "its times give"
            notify(
                "capture-file",
                f"{table.path}: {source} a sample rate of {own:g} Hz, but {given_hz:g} Hz was given, and is used",
            )


def _stated_rate(table: Table) -> float | None:
    """From a scalar beside the samples in a MATLAB or NumPy file, such as fs or Tinterval."""
    for column in table.columns:
        name = re.sub(r"[\W_]", "", column.name.lower())
        if len(column) == 1 and name in _RATE_NAMES + _INTERVAL_NAMES and (value := float(column.real()[0])) > 0:
            return value if name in _RATE_NAMES else 1 / value
    return None


def _samples(column: Column) -> Array:
    """A sample that is marked as beyond the range is put at the end of the range, where it counts as saturated."""
    values = column.values
    beyond = abs(values) >= _OVERFLOW
    if column.is_complex or not beyond.any() or beyond.all():
        return column.real()
    column.refuse(np.isnan(values), "is not a number; save the record again")
    notify(
        "capture",
        f"{column.path}: {beyond.sum()} samples of {column} are marked as beyond the range, and are put at its ends",
    )
    return values.clip(values[~beyond].min(), values[~beyond].max())


def _channels(table: Table, others: list[Column], column: str | int | None) -> list[Column]:
    if column is not None:
        return table.select([column], "--column")
    channels = [each for each in others if each.is_numeric]
    if not channels:
        raise table.error("no column holds samples")
    if len(channels) > _MOST_CHANNELS:
        raise table.error("cannot tell which column holds the samples; name it with --column")
    return channels


def _read(path: Path) -> Table:
    """Bare samples are known by the file's suffix. Anything else is a table."""
    suffix = path.suffix.lower()
    if suffix not in _WAV_SUFFIXES + _SIGMF_SUFFIXES + _FLOAT32_SUFFIXES:
        try:
            return read_table(path, limits=LIMITS)
        except NotTextError as error:
            if suffix not in _RAW_SUFFIXES:
                formats = "a capture is a table, a .wav file, SigMF, or bare float32 in a .f32 file"
                raise InputError(f"{error}; {formats}") from None
    from simulator.readers.recordings import read_float32, read_sigmf, read_wav

    if suffix in _WAV_SUFFIXES:
        return read_wav(path, LIMITS)
    if suffix in _SIGMF_SUFFIXES:
        return read_sigmf(path, LIMITS)
    table = read_float32(path, LIMITS)
    if suffix in _RAW_SUFFIXES:
        notify("capture-file", f"{path} is read as bare float32 samples; the suffix .f32 ends this warning")
    return table


def read_capture(path: Path, column: str | int | None = None, rate_hz: float | None = None) -> Capture:
    """`column` chooses one channel. `rate_hz` is for a file without times; it overrides any that a file has."""
    table = _read(path).narrowed(None if column is None else [column], "--column")
    columns = table.data_columns
    named = [each for each in columns if _TIME.rank(each) > 0 and len(each) > 1]
    axes = sorted(named, key=lambda each: -_TIME.rank(each))
    if len(columns) > 1:
        axes += [each for each in columns if each not in named and _rises_steadily(each)]
    channels = _channels(table, [each for each in columns if each not in axes], column)

    if rate_hz is None:
        rate_hz = _stated_rate(table) or next(filter(None, map(_rate_of, axes)), None)
    else:
        _check_given_rate(table, axes[: len(named)], rate_hz)
    if rate_hz is None:
        raise InputError(f"{path}: it has no column of time; give its sample rate in Hz with --rate")
    return Capture(str(path), rate_hz, {str(each): _samples(each) for each in channels})

"""A channel's impulse response, as taps at given times."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.notices import notify
from simulator.readers.table import read_table
from simulator.readers.table.columns import Column, Selection, SheetChoice, Table, as_one_column, is_one_row
from simulator.readers.table.names import BY_LOWER_CASE, TIMES, factor_of, unit_of, words
from simulator.readers.table.quantities import FREQUENCY_WORDS, Quantity, best_columns, find_pair, with_header_factor
from simulator.readers.touchstone import is_touchstone
from simulator.units import converted, symbols_of

_KEY = "channel.columns"
_IEEE_TIME, _IEEE_GAIN = "averun1", "averun2"  # the 802.11bb reference channels, whose time is in ns
_TIME = Quantity(
    "time", frozenset({"time", "t", "delay", "delays", "tau", _IEEE_TIME}), "s", TIMES, "channel.time_unit", _KEY
)
_GAIN = Quantity("gain", frozenset({"gain", "gains", "h", "amplitude", "cir", "response", "taps", _IEEE_GAIN}))
_INDEX_WORDS = frozenset({"n", "k", "index", "idx", "sample", "samples", "sequence", "tap", "bin"})
_FEWEST_ROWS = 50  # to tell a baseline or noise from the pulse
_MOST_BASELINE = 0.1  # its share of the DC gain


# In standard deviations of the noise.
_LEAST_PEAK = 20
_SURELY_SIGNAL = 5
_MOST_SUM = 6  # of the sum of independent samples; an oscilloscope's are somewhat correlated

_RINGING = -0.5  # neighbours that correlate less than this alternate, as the tails of an interpolated delay do


def read_impulse_response(
    path: Path,
    columns: Selection | None = None,
    time_unit: str | None = None,
    tap_spacing_ns: float | None = None,
    tap_scale: float | None = None,
    sheet: str | int | None = None,
) -> tuple[Array, Array]:
    """Time in s, strictly ascending, and the taps, whose sum is the positive DC gain; both float64[K], K ≥ 1."""
    if is_touchstone(path):
        raise InputError(f"{path}: a Touchstone file holds a frequency response; give it as channel.frequency_response")
    table = read_table(path, SheetChoice(sheet, "channel.sheet", _names_taps)).narrowed(columns, _KEY)
    if time_unit is None:
        table.refuse_decimal_commas("time_ns,gain")
    time, taps = _find_columns(table, columns, has_spacing=tap_spacing_ns is not None)
    if tap_spacing_ns is None:
        time_s = _times_from_column(time, taps, time_unit)
    else:
        time_s = _tap_numbers(time, taps) * tap_spacing_ns / 1e9
    gains = _gains(taps, time_s, tap_scale)
    if not gains.sum() > 0:
        raise InputError(
            f"{path}: the taps in {taps} sum to {gains.sum():g}, but the DC gain must be positive; give linear taps, "
            f"choose another column with {_KEY}, or give a negative channel.tap_scale if the detector inverts"
        )
    return _without_noisy_ends(taps, *_in_order_of_arrival(time or taps, time_s, gains))


def _names_taps(table: Table) -> bool:
    has_time = bool(best_columns(table.columns, _TIME, _GAIN))
    has_gain = bool(best_columns(table.columns, _GAIN, _TIME))
    return has_time or (has_gain and not any(map(_is_frequency, table.columns)))


def _find_columns(table: Table, selection: Selection | None, has_spacing: bool) -> tuple[Column | None, Column]:
    """The column of times or tap numbers, if there is one, and the column of taps."""
    chosen = table.data_columns if selection is None else table.select(selection, _KEY)
    times = best_columns(table.data_columns, _TIME, _GAIN)
    if selection is not None:
        # Beside a column of time, S21 is an analyser's transform of it.
        _refuse_frequencies([column for column in chosen if not (times and "s21" in words(column.name))])
    # The variables of a .mat file need not belong together, but the columns of a text table do.
    if not times and (selection is None or table.columns[0].lines):
        _refuse_frequencies(table.data_columns)

    if len(chosen) == 1 and chosen != times:
        if len(times) == 1 and not has_spacing:
            time, taps = table.aligned([times[0], chosen[0]], _KEY)
            return time, taps
        return None, chosen[0]
    if selection is None and is_one_row(chosen) and (has_spacing or len(chosen) > 2):
        return None, as_one_column(chosen)
    time, taps = find_pair(table, _TIME, _GAIN, selection, _KEY)
    return time, taps


def _refuse_frequencies(columns: list[Column]) -> None:
    for column in filter(_is_frequency, columns):
        raise InputError(
            f"{column.path}: {column} belongs to a frequency response, not to an impulse response; "
            "give the file as channel.frequency_response"
        )


def _is_frequency(column: Column) -> bool:
    if unit_of(column.name).endswith("hz"):
        return True
    named = {word if word == "s21" else word.rstrip("0123456789") for word in words(column.name)}
    return bool(named & {*FREQUENCY_WORDS, "s21"}) and _TIME.rank(column) == 0


def _times_from_column(time: Column | None, taps: Column, unit: str | None) -> Array:
    spacing = "set channel.tap_spacing_ns to the time from one tap to the next"
    if time is None:
        raise InputError(f"{taps.path}: {taps} has no column of time beside it; {spacing}")
    if time.name == _IEEE_TIME:
        time = replace(time, name=f"{_IEEE_TIME} (ns)")
    if unit is None and not unit_of(time.name) and _TIME.rank(time) == 0:
        if _INDEX_WORDS.intersection(words(time.name)):
            raise InputError(f"{time.path}: {time} counts the taps; {spacing}")
        raise InputError(
            f"{time.path}: {time} has no unit. If it holds times, set channel.time_unit to one of {_TIME.choices}; if "
            f"it counts the taps, {spacing}; if it holds frequencies, give the file as channel.frequency_response"
        )
    return _TIME.convert(time, unit)


def _tap_numbers(index: Column | None, taps: Column) -> Array:
    """Where each tap stands, in steps of the spacing."""
    if index is None:
        return np.arange(len(taps), dtype=float)
    if _TIME.rank(index) > 0:
        raise InputError(
            f"{index.path}: {index} gives the times already; remove channel.tap_spacing_ns, "
            f"or give just the column of taps in {_KEY}"
        )
    numbers = index.real()
    advice = f"is not the number of a tap; with channel.tap_spacing_ns, give just the column of taps in {_KEY}"
    index.refuse(numbers != numbers.round(), advice)
    if not _INDEX_WORDS.intersection(words(index.name)):  # 0, 10, 20 may be times, which must not be multiplied
        index.refuse(np.append(False, np.diff(numbers) != 1), advice)
    return numbers


def _gains(taps: Column, time_s: Array, scale: float | None) -> Array:
    """The taps as ratios of optical power. `scale` is `channel.tap_scale`."""
    unit = unit_of(taps.name)
    if unit.startswith("db"):
        raise InputError(f"{taps.path}: {taps} is in dB; give linear taps, whose sum is the DC gain")
    if unit in TIMES:
        raise InputError(f"{taps.path}: {taps} is a time, not a gain; give time and gain, in this order, in {_KEY}")
    if taps.is_complex:
        taps.refuse(
            taps.numbers().imag != 0,
            "is complex, but light has real taps; a spectrum belongs in channel.frequency_response",
        )
    gains = _with_passive_factor(taps)
    is_voltage = BY_LOWER_CASE.get(unit) in symbols_of("V")
    if "/" in unit and unit.endswith("s"):
        gains = gains * _step_of_density(taps, time_s, unit)
    elif unit in symbols_of("1"):
        gains = converted(gains, unit, "1")
    elif is_voltage:
        gains = converted(gains, BY_LOWER_CASE[unit], "V")
        _note_baseline(taps, gains)
    if scale is not None:
        return scale * gains
    if is_voltage or unit[-1:] in ("w", "a"):
        reading = "1 V" if is_voltage else "a reading of 1"
        notify(
            "taps-file",
            f"{taps.path}: in {taps}, {reading} is taken as a gain of 1; channel.tap_scale sets the true gain of that",
        )
    return gains


def _with_passive_factor(taps: Column) -> Array:
    """`gain ×1e6` can be read in two ways, and as a rule only one gives a passive channel."""
    factor = factor_of(taps.name)
    if factor is None or not factor.may_be_inverse:
        return with_header_factor(taps)
    values = taps.real()
    if abs(values.sum()) * factor.value <= 1:
        notify("taps-file", f"{taps.path}: {taps} is multiplied by {factor.value:g}, as its header says")
        return values * factor.value
    notify(
        "taps-file", f"{taps.path}: {taps} is divided by {factor.value:g}, since multiplying would give a gain above 1"
    )
    return values / factor.value


def _step_of_density(taps: Column, time_s: Array, unit: str) -> float:
    """The time step in the density's own unit of time, which turns h(t) into taps."""
    above, _, below = unit.partition("/")
    steps = np.diff(np.sort(time_s))
    is_even = steps.size > 0 and np.allclose(steps, steps.mean(), rtol=0.01, atol=0)
    if above != "1" or below not in TIMES or not is_even:
        raise InputError(
            f"{taps.path}: {taps} is a density; multiply it by the time step, so that its sum is the DC gain, "
            "and take the unit out of its name"
        )
    notify("taps-file", f"{taps.path}: {taps} is a density, so it is multiplied by the time step of {steps.mean():g} s")
    return converted(float(steps.mean()), "s", below)


def _note_baseline(taps: Column, volts: Array) -> None:
    """A small offset in each of an oscilloscope's many samples can outweigh the pulse."""
    baseline = float(np.median(volts))
    if volts.size >= _FEWEST_ROWS and abs(baseline) * volts.size > _MOST_BASELINE * abs(volts.sum()):
        notify(
            "taps-file",
            f"{taps.path}: {taps} rests at about {baseline:.2g} V, which counts as light in each of its {volts.size} "
            "taps; if that is an offset, subtract it",
        )


def _in_order_of_arrival(time: Column, time_s: Array, gains: Array) -> tuple[Array, Array]:
    """Paths that arrive together add up. Times that start over, though, belong to a second response."""
    if (np.diff(time_s) < 0).any():
        time.refuse_repeats(time_s, "repeats the time of {}; keep one response, or sort its paths by time")
    arrivals, path_of_row = np.unique(time_s, return_inverse=True)
    if arrivals.size < time_s.size:
        notify("taps-file", f"{time.path}: the taps that share a time in {time} are added up")
    return arrivals, np.bincount(path_of_row, gains)


def _without_noisy_ends(taps: Column, time_s: Array, gains: Array) -> tuple[Array, Array]:
    """Left in, the noise before the trigger would count as the first path, and that after the pulse as echoes."""
    rows = _pulse_rows(gains)
    kept_s, kept = time_s[rows], gains[rows]
    if kept.size == gains.size or not kept.sum() > 0:
        return time_s, gains
    notify(
        "taps-file",
        f"{taps.path}: {taps} is used from {kept_s[0] * 1e9:g} to {kept_s[-1] * 1e9:g} ns; "
        f"its other {gains.size - kept.size} taps hold only noise, and are left out",
    )
    return kept_s, kept


def _pulse_rows(taps: Array) -> slice:
    """The rows of taps in order of time, without the ends that hold nothing but noise around zero."""
    noise = float(np.median(abs(taps))) / 0.6745  # half of a Gaussian lies within 0.6745 σ
    if taps.size < _FEWEST_ROWS or not 0 < _LEAST_PEAK * noise < taps.max():
        return slice(0, taps.size)
    strong = np.flatnonzero(abs(taps) > _SURELY_SIGNAL * noise)
    dark = np.flatnonzero(taps <= 0)
    # The pulse's flanks reach from its strong taps to the nearest that show no light.
    start = int(dark[dark < strong[0]].max(initial=-1)) + 1
    stop = int(dark[dark > strong[-1]].min(initial=taps.size))
    return slice(
        start if _is_noise(taps[:start], noise) else 0,
        stop if _is_noise(taps[stop:], noise) else taps.size,
    )


def _is_noise(taps: Array, noise: float) -> bool:
    """A weak but long echo shows in the sum, and so does an offset."""
    sums_to_nothing = abs(taps.sum()) <= _MOST_SUM * noise * np.sqrt(taps.size)
    rings = taps[1:] @ taps[:-1] <= _RINGING * (taps @ taps)
    return bool(sums_to_nothing and not rings and (taps < 0).any())

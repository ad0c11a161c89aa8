"""Receiving a capture: all the steps in their order, and the result with its file."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array, Values
from simulator.chain.plugins import stages_of
from simulator.errors import InputError
from simulator.lab import estimates, faults
from simulator.lab.equaliser import Equalised, equalise
from simulator.lab.frame import Frame
from simulator.lab.replay import Replay
from simulator.lab.search import Track, find_frame
from simulator.lab.setup import Setup, check_not_an_input
from simulator.lab.timing import Stretch, synchronise
from simulator.notices import notify
from simulator.readers.captures import MOST_SAMPLES, Capture
from simulator.results.hdf5 import read_result, write_result
from simulator.results.result import Result
from simulator.runner.journal import journal_path, locked
from simulator.runner.records import Layout, Record, assemble
from simulator.settings.scenario import Scenario
from simulator.studies.coded_blocks import FRAMES

STUDY = "bench"
"""In the attributes of a result, where a simulation has the name of its study."""

_LEAST_USED = 0.9  # of the capture: if less holds the frame, the user is told
_CLEAR_EXCESS_DB = 1.5
_HARMLESS_SNR = 10**4.5  # whatever lies further below the signal limits no constellation


class _Found(NamedTuple):
    samples: Array  # float32, less their median and divided by `unit`
    unit: float
    track: Track


def _found_in(samples: Array, step: float, frame: Frame) -> _Found | None:
    samples = samples[: math.ceil(MOST_SAMPLES * step)]  # an oversampled frame may have more samples than its capture
    centred = samples - np.median(samples[:: max(samples.size // 10_000, 1)])
    if not (unit := float(abs(centred).max())):
        return None
    scaled = (centred / unit).astype(np.float32)
    track = find_frame(scaled, step, frame)
    return None if track is None else _Found(scaled, unit, track)


def _find(capture: Capture, frame: Frame) -> _Found:
    """In the one channel that holds the frame."""
    step = capture.rate_hz / frame.link.sample_rate_hz
    searched = {name: _found_in(samples, step, frame) for name, samples in capture.channels.items()}
    holding = {name: found for name, found in searched.items() if found is not None}
    if not holding:
        raise faults.no_frame(capture, frame)
    if len(holding) > 1:
        raise InputError(
            f"{capture.source}: {' and '.join(holding)} each hold the frame; name the photodiode's with --column"
        )
    ((name, found),) = holding.items()
    if len(searched) > 1:
        notify("column-chosen", f"{capture.source}: {name} is used, as it alone holds the frame")
    return found


def _use_caveats(capture: Capture, stretch: Stretch) -> list[str]:
    start_s, end_s = stretch.span.start / capture.rate_hz, stretch.span.stop / capture.rate_hz
    if end_s - start_s >= _LEAST_USED * capture.duration_s:
        return []
    return [
        f"only the part from {start_s * 1e3:.4g} to {end_s * 1e3:.4g} ms of the capture's "
        f"{capture.duration_s * 1e3:.4g} ms is evaluated, which is the longest in which the frame runs unbroken"
    ]


def _excess_caveats(frame: Frame, equalised: Equalised, excess_db: float) -> list[str]:
    """Noise that comes with the signal will change with it, which a scenario that loads on this result cannot know."""
    bins = frame.trained_bins
    power = (abs(frame.spectra[frame.data][..., bins]) ** 2).mean()
    by_chance_db = 10 * math.log10(1 + 4 / math.sqrt(2 * bins.size))
    if not excess_db > max(_CLEAR_EXCESS_DB, by_chance_db) or power > _HARMLESS_SNR * np.median(equalised.noise[bins]):
        return []
    return [
        f"the noise is {excess_db:.1f} dB higher with the signal than without, so as a channel this result holds only "
        "near this drive. Look for a curve that the scenario's LED lacks (led.curve), an overdriven amplifier, "
        "aliases, or echoes beyond the prefix"
    ]


def measure_capture(setup: Setup, frame: Frame, capture: Capture) -> Values:
    """The quantities of the result. Raises InputError, with the reason, for a capture that cannot be evaluated."""
    faults.check_sampling(capture, frame)
    if modelled := sorted(stages_of(setup.study.plugins) & {"optical_power", "photocurrent"}):
        skipped = f"the plug-ins' {' and '.join(modelled)} is not run, since the bench is the LED and the channel"
        notify("stage-not-run", skipped)
    found = _find(capture, frame)
    stretch = synchronise(found.samples, frame, found.track)
    faults.check_coverage(capture, stretch)
    saturated = faults.saturated_share(stretch)
    caveats = faults.saturation_caveats(capture, saturated) + _use_caveats(capture, stretch)

    equalised = equalise(stretch)
    if (sample := faults.find_jump(stretch, equalised)) is not None:
        raise faults.timing_jump(capture, sample)
    scores = Replay(setup, stretch, equalised).score()
    if frame.codewords is not None and not scores.codeword_counters[FRAMES].any():
        raise InputError(f"{capture.source}: too short. Its ends cut through every codeword; record 1.1 frames or more")

    sndr = estimates.sndr_values(setup, scores)
    channel = estimates.channel_values(stretch, equalised, capture.rate_hz, found.unit)
    caveats += _excess_caveats(frame, equalised, channel["excess_noise_db"])
    return (
        setup.values
        | estimates.rate_values(setup, frame, scores)
        | sndr
        | estimates.shown_symbols(setup.signal, scores, sndr["subcarrier_sndr_measured"])
        | channel
        | {"saturated_share": saturated, "capture_caveat": ". Also, ".join(caveats)}
    )


def check_replaceable(output: Path, scenario: Scenario) -> None:
    """Only an earlier measurement is replaced, and not the one that the frame itself depends on."""
    check_not_an_input(output, scenario)
    is_free = not journal_path(output).exists()
    if is_free and output.exists() and output.stat().st_size:
        try:
            is_free = read_result(output).attrs["study"] == STUDY
        except InputError:
            is_free = False
    if not is_free:
        raise InputError(f"{output} exists, and is no earlier measurement; choose another output, or delete it")


def as_result(layout: Layout, values: Values, source: str) -> Result:
    """`layout` is that of the scenario's one point, and `source` names the capture."""
    record = Record(estimates=values, symbols=values["symbols"], reason="capture")
    result = assemble(layout, {layout.points[0]: record})
    result.attrs.update(study=STUDY, capture=source, complete=1, run_seconds=0.0, run_symbols=0)
    return result


def save_measurement(output: Path, result: Result) -> None:
    with locked(output):
        write_result(output, result, b"")

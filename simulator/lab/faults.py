"""What can be wrong with a capture, each with a message of its own."""

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.lab.frame import REST_SYMBOLS, Frame
from simulator.lab.search import MOST_CLOCK_OFFSET
from simulator.lab.timing import Stretch
from simulator.readers.captures import Capture

_LEAST_DURATION = 0.99  # of a frame; the margin is for the clock and for rounding
_LEAST_DATA = 0.95  # of a frame's data symbols, once the ends of the capture have been cut off
_LEAST_PILE = 4  # samples
_OWN_CLIPPING = 0.9  # of a pile's samples
_NEAR_AN_END = 0.02  # of the frame's range: a step of a coarse converter

# Shares of the samples. Clipping so many of a Gaussian waveform leaves distortion 27 and 38 dB below it.
_SATURATED = 0.01
_SLIGHTLY_SATURATED = 0.001


def least_rate_hz(frame: Frame) -> float:
    """Twice the frequency one bin above the highest that is in use."""
    waveform = frame.link.waveform
    return 2 * (frame.trained_bins.max() + 1) * frame.link.sample_rate_hz / waveform.samples


def check_sampling(capture: Capture, frame: Frame) -> None:
    """What can be told without looking at the samples."""
    least = least_rate_hz(frame)
    if capture.rate_hz < least * (1 - MOST_CLOCK_OFFSET):
        raise InputError(
            f"{capture.source}: too slowly sampled. Its sample rate is {capture.rate_hz / 1e6:.6g} MS/s, and the "
            f"signal reaches {least / 2e6:.6g} MHz, so it needs at least {least / 1e6:.6g} MS/s; "
            f"{2 * least / 1e6:.6g} MS/s or more is better"
        )
    if capture.duration_s < _LEAST_DURATION * frame.duration_s:
        raise InputError(
            f"{capture.source}: too short. It lasts {capture.duration_s * 1e3:.4g} ms, and one frame lasts "
            f"{frame.duration_s * 1e3:.4g} ms; record at least {np.ceil(frame.duration_s * capture.rate_hz):,.0f} "
            "samples, or lower bench.symbols and transmit again"
        )


def no_frame(capture: Capture, frame: Frame) -> InputError:
    if not any(np.ptp(samples) > 0 for samples in capture.channels.values()):
        return InputError(f"{capture.source}: no frame found, as all its samples are the same; check the channel")
    return InputError(
        f"{capture.source}: no frame found. Check that the signal reaches the oscilloscope, that the scenario and its "
        "seed are those that the frame was written with, and that the generator plays the frame once in "
        f"{frame.duration_s * 1e3:.6g} ms, to within {MOST_CLOCK_OFFSET * 1e6:.0f} ppm"
    )


def timing_jump(capture: Capture, sample: int) -> InputError:
    return InputError(
        f"{capture.source}: the timing jumps near sample {sample:,}, {sample / capture.rate_hz * 1e3:.4g} ms after the "
        "first, as if samples were lost or repeated there. Record again in one piece, check that the generator loops "
        "without a pause, or keep only one side of that place"
    )


def _times_of(capture: Capture, stretch: Stretch) -> str:
    if not stretch.numbers.size:
        return ""
    span = stretch.span
    return f", from {span.start / capture.rate_hz * 1e3:.4g} to {span.stop / capture.rate_hz * 1e3:.4g} ms"


def check_coverage(capture: Capture, stretch: Stretch) -> None:
    data = stretch.frame.data
    share = np.isin(np.arange(data.start, data.stop), stretch.places).mean()
    if share < _LEAST_DATA:
        raise InputError(
            f"{capture.source}: too short. It holds at most {share:.0%} of the frame's data in one unbroken stretch"
            f"{_times_of(capture, stretch)}; loop the frame without a pause, record for longer and without losing "
            "samples, and check the sample rates of both instruments"
        )


def _is_own_clipping(stretch: Stretch, where: Array) -> bool:
    """Whether samples that share one extreme value show the frame's clipping, and not the oscilloscope's.

    Only a capture without noise can do that. So it must be still while the LED rests, and the frame's current must be
    at one of its own ends at those times.
    """
    frame, period = stretch.frame, stretch.frame.link.waveform.period
    on_strongest_path = stretch.clock.later(-stretch.clock.delay)
    calm = stretch.numbers[np.isin(stretch.places, (REST_SYMBOLS - 2, frame.data.stop + 1))]
    if calm.size:
        start, end = on_strongest_path(np.array([calm[0] + 0.25, calm[0] + 0.75]) * period).astype(int)
        if np.unique(stretch.samples[start : end + 1]).size > 3:
            return False
    nearest = np.rint(on_strongest_path.index_at(where.astype(float))).astype(int)
    around = frame.current.ravel()[(nearest[:, None] + [-1, 0, 1]) % frame.current.size]
    near = _NEAR_AN_END * np.ptp(frame.current)
    ends = (frame.current.min(), frame.current.max())
    return any((abs(around - end) <= near).any(axis=1).mean() >= _OWN_CLIPPING for end in ends)


def saturated_share(stretch: Stretch) -> float:
    """The share of the samples that pile up at the highest or the lowest value, with more there than on the next."""
    span = stretch.span
    samples = stretch.samples[span]
    piled = 0
    for signed in (samples, -samples):
        at_end = signed == signed.max()
        inside = signed[~at_end]
        on_next = np.count_nonzero(inside == inside.max()) if inside.size else 0
        where = np.flatnonzero(at_end)
        if where.size > max(_LEAST_PILE, on_next) and not _is_own_clipping(stretch, span.start + where):
            piled += where.size
    return piled / samples.size


def saturation_caveats(capture: Capture, share: float) -> list[str]:
    """Raises InputError where the distortion would spoil the measurement."""
    problem = (
        f"{share:.2%} of its samples lie at the ends of the oscilloscope's range; choose more volts a division, or "
        "centre the signal"
    )
    if share >= _SATURATED:
        raise InputError(f"{capture.source}: saturated. {problem}")
    if share >= _SLIGHTLY_SATURATED:
        return [f"the capture is slightly saturated, which lowers the SNDR: {problem}"]
    return []

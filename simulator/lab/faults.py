"""What can be wrong with a capture: its sample rate, its length, saturation, or a jump in its timing."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.lab.equaliser import Equalised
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


# Finding a jump in a capture's timing, as when an instrument drops or repeats samples.
#
# The receiver's clock is smooth, and cannot follow a jump. So the symbols after it show the same channel as those
# before it, but with a delay. Noise, a burst or a fade does no such thing.

_FINE = 16  # steps in which a sample's delay is resolved
_LEAST_JUMP = 0.1  # samples before oversampling
_ROUNDING = 1e-5  # of the power, after sums in float32

# A group of symbols has so many values, or more where the SNR is below 0 dB.
_GROUP_VALUES = 256
_LEAST_SYMBOLS = 4
_CLEARLY_BETTER = 1.2  # a ratio of errors; on so many values, it is a gain of 47 in log-likelihood


class _Groups(NamedTuple):
    """Sums over groups of consecutive symbols, as [group, bin]. Y was received and C sent, in units of the noise."""

    cross: Array  # ΣY·C*
    sent: Array  # Σ|C|²
    received: Array  # Σ|Y|²

    def only(self, which: slice) -> "_Groups":
        return _Groups(*(sums[which] for sums in self))


def _delays(groups: _Groups, others: _Groups, bins: Array, size: int) -> Array:
    """The delay of each group against its other, in steps of 1/`size` of the FFT window; 0 unless it clearly helps.

    The other group gives the channel H. With ρ the correlation coefficient of Y and H·C at some delay, the share
    1 − ρ² of what was received is error.
    """
    response = others.cross / (others.sent + 1)  # the 1 keeps bins without a signal out
    cross = np.zeros((len(response), bins.max() + 1), np.complex64)
    cross[:, bins] = groups.cross * response.conj()
    correlation = fft.irfft(cross / 2, size, norm="forward")  # the real part of the sum over the bins, by delay
    energies = groups.received.sum(axis=1, dtype=float) * (abs(response) ** 2 * groups.sent).sum(axis=1, dtype=float)

    def error(correlated: Array) -> Array:
        return np.asarray(1 - correlated.clip(min=0).astype(float) ** 2 / (energies + 1e-300) + _ROUNDING)

    helps = error(correlation[:, 0]) > _CLEARLY_BETTER * error(correlation.max(axis=1))
    return np.where(helps, (correlation.argmax(axis=1) + size // 2) % size - size // 2, 0)


def find_jump(stretch: Stretch, equalised: Equalised) -> int | None:
    """The sample of the capture near which the timing jumps most, or None if it runs smoothly."""
    frame, waveform = stretch.frame, stretch.frame.link.waveform
    bins = frame.trained_bins[frame.trained_bins > 0]
    active = frame.has_signal(stretch.places)
    weight = (equalised.noise[bins] ** -0.5).astype(np.float32)
    received = equalised.light[..., bins][active] * weight
    sent = frame.spectra[..., bins].astype(np.complex64)[stretch.places[active]] * weight

    snr = float(np.mean(abs(sent) ** 2))
    symbols = max(math.ceil(_GROUP_VALUES / (sent[0].size * min(snr, 1))), _LEAST_SYMBOLS)
    starts = np.arange(0, len(sent) - symbols + 1, symbols)
    if starts.size < 3:
        return None
    products = (received * sent.conj(), abs(sent) ** 2, abs(received) ** 2)
    groups = _Groups(*(np.add.reduceat(each.sum(axis=1), starts) for each in products))

    # One group is left between the two, for the jump to lie in. Each must show the delay, as one may be all noise.
    before, after = groups.only(slice(None, -2)), groups.only(slice(2, None))
    size = _FINE * waveform.samples // waveform.oversampling
    jumps = np.minimum(abs(_delays(after, before, bins, size)), abs(_delays(before, after, bins, size))) / _FINE
    if jumps.max() < _LEAST_JUMP:
        return None
    number = stretch.numbers[active][starts[jumps.argmax() + 1] + symbols // 2]
    return int(stretch.clock(np.array(float(number * waveform.period))))

"""Finding a jump in a capture's timing, as when an instrument drops or repeats samples.

The receiver's clock is smooth, and cannot follow a jump. So the symbols after it show the same channel as those before
it, but with a delay. Noise, a burst or a fade does no such thing.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from simulator.arrays import Array
from simulator.lab.equaliser import Equalised
from simulator.lab.timing import Stretch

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

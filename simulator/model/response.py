"""A frequency response from a table, at any frequency: between its rows, beyond them, and without a phase."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.arrays import Array
from simulator.model.channel import ByContents

_FLOOR = 1e-9  # of the peak; it stands for 0 wherever a logarithm is taken
_STEEPEST_STEP = 100.0  # a row this much weaker than its neighbour is a null, which has no value in dB to speak of
_FEWEST_ROWS_FOR_NOISE = 32
_ANALOGUE_BAND = 4  # over this many times the band, a minimum phase is that of the analogue link, but for a delay
_CEPSTRUM_SIZE = 8192  # at least; the cepstrum of a response with nulls decays slowly, and must not wrap round


def _through(x: Array, y: Array, at: Array) -> Array:
    """A piecewise cubic through the points that never overshoots them, and keeps its end values beyond them."""
    from scipy.interpolate import PchipInterpolator  # slow to import, and most runs have no table

    return np.asarray(PchipInterpolator(x, y)(at.clip(x[0], x[-1])))


def passband_row(magnitude: Array) -> int:
    """The row that gives the passband's level: the first for a low-pass response, and the peak for any other."""
    return 0 if magnitude[0] >= magnitude.max() / 2 else int(magnitude.argmax())


def bulk_delay(frequency_hz: Array, values: Array) -> float:
    """The delay τ in s that best explains how complex values turn from row to row, as exp(−2πj·τ·step).

    A step shows τ only modulo 1/step. So τ is taken from the finest steps, and refined by each octave of coarser ones.
    Very fine steps may show nothing but noise, so each octave is tried as the first.
    """
    steps = np.diff(frequency_hz)
    turns = values[1:] * values[:-1].conj()
    octave_of_step = np.floor(np.log2(steps / steps.min()))
    octaves = [octave_of_step == octave for octave in np.unique(octave_of_step)]

    def turns_left(delay: float, rows: Array | slice = slice(None)) -> complex:
        return complex(turns[rows] @ np.exp(2j * np.pi * delay * steps[rows]))

    candidates = []
    for first in reversed(range(len(octaves))):
        delay = 0.0
        for rows in octaves[first:]:
            delay -= float(np.angle(turns_left(delay, rows)) / (2 * np.pi * steps[rows].mean()))
            candidates.append(delay)
    return max(candidates, key=lambda delay: turns_left(delay, steps > 0).real)


def minimum_phase(magnitude: Array) -> Array:
    """The phase, in rad, of the causal filter with the earliest energy, for magnitudes from DC to half the sample rate.

    It comes from the causal part of the cepstrum; see Oppenheim and Schafer, "Discrete-Time Signal Processing", ch. 13.
    """
    magnitude = np.maximum(magnitude, _FLOOR * magnitude.max())
    # At a simple zero, this value gives the sum over the grid the integral's value.
    magnitude[0] = max(magnitude[0], magnitude[1] / (2 * np.pi))
    cepstrum = np.fft.irfft(np.log(magnitude))
    return 2 * np.fft.rfft(cepstrum[: cepstrum.size // 2], cepstrum.size).imag


@dataclass(frozen=True, eq=False)
class Response(ByContents):
    """At least two rows, with `frequency_hz` rising strictly from 0 or above. `phase_rad` may be wrapped, or None.

    Beyond the table the magnitude goes on as a power of the frequency that never rises outwards, or else is held.
    """

    frequency_hz: Array
    magnitude: Array
    phase_rad: Array | None
    follows_slope: bool = True

    def _slope(self, rows: Array) -> float:
        """d ln|H| / d ln f over these rows, by least squares."""
        rows = rows[self.frequency_hz[rows] > 0]
        if rows.size < 2 or not self.follows_slope:
            return 0.0
        magnitude = np.maximum(self.magnitude[rows], _FLOOR * self.magnitude.max())
        log_frequency = np.log(self.frequency_hz[rows])
        log_frequency -= log_frequency.mean()
        return float(log_frequency @ np.log(magnitude) / (log_frequency @ log_frequency))

    @cached_property
    def slope_below(self) -> int:
        """The order of the zero at DC that the table's first octave suggests: 0 for a low-pass response."""
        rows = max(int(np.searchsorted(self.frequency_hz, 2 * self.frequency_hz[0], "right")), 2)
        return max(round(self._slope(np.arange(rows))), 0)

    @cached_property
    def slope_above(self) -> float:
        """The exponent of the frequency over the last third of the table's band, or 0 if the response rises there."""
        size = self.frequency_hz.size
        first = min(int(np.searchsorted(self.frequency_hz, self.frequency_hz[-1] * 2 / 3)), size - 2)
        return min(self._slope(np.arange(first, size)), 0.0)

    def magnitude_at(self, hz: Array) -> Array:
        """Interpolated in dB, but linearly next to a null."""
        table_hz = self.frequency_hz
        weaker = np.minimum(self.magnitude[1:], self.magnitude[:-1])
        stronger = np.maximum(self.magnitude[1:], self.magnitude[:-1])
        step = np.searchsorted(table_hz[1:-1], hz)
        is_by_a_null = (weaker * _STEEPEST_STEP <= stronger)[step]
        magnitude = np.exp(_through(table_hz, np.log(np.maximum(self.magnitude, 1e-300)), hz))
        if is_by_a_null.any():
            magnitude[is_by_a_null] = _through(table_hz, self.magnitude, hz[is_by_a_null]).clip(min=0)
        below, above = hz < table_hz[0], hz > table_hz[-1]
        magnitude[below] *= (hz[below] / table_hz[0]) ** self.slope_below
        magnitude[above] *= (hz[above] / table_hz[-1]) ** self.slope_above
        return magnitude

    def _rows_up_to(self, top_hz: float) -> slice:
        """With the first row beyond, and two rows at least."""
        return slice(max(int(np.searchsorted(self.frequency_hz, top_hz)) + 1, 2))

    def _minimum_phase(self, sample_rate_hz: float, size: int) -> tuple[Array, Array]:
        """Frequencies up to half that rate, among them the bins of an FFT of that size, and the minimum phase there."""
        finer = max(math.ceil(_CEPSTRUM_SIZE / size), 2)
        hz = np.fft.rfftfreq(finer * size, 1 / sample_rate_hz)
        return hz, minimum_phase(self.magnitude_at(hz))

    def _measured_phase(self, hz: Array, phase_rad: Array) -> Array:
        """The table's phase at an FFT's bins, without its bulk delay, which the receiver's timing takes out.

        Only the excess over the minimum phase is interpolated, and held beyond the table. The response then stays
        causal where its magnitude is extrapolated.
        """
        least = self._minimum_phase(_ANALOGUE_BAND * 2 * hz[-1], _ANALOGUE_BAND * 2 * (hz.size - 1))
        rows = self._rows_up_to(hz[-1])
        table_hz, magnitude = self.frequency_hz[rows], self.magnitude[rows]
        excess = magnitude / self.magnitude.max() * np.exp(1j * (phase_rad[rows] - np.interp(table_hz, *least)))
        has_phase = abs(excess) > _FLOOR
        table_hz, excess = table_hz[has_phase], excess[has_phase]
        if table_hz.size < 2:
            return np.interp(hz, *least)
        phase = np.unwrap(np.angle(excess * np.exp(2j * np.pi * table_hz * bulk_delay(table_hz, excess))))
        if table_hz[0] > 0:
            at_dc = np.pi * round(phase[0] / np.pi)  # a real filter is real there
            table_hz, phase = np.append(0, table_hz), np.append(at_dc, phase)
        return np.asarray(np.interp(hz, *least) + _through(table_hz, phase, hz))

    def on_grid(self, sample_rate_hz: float, size: int) -> Array:
        """complex[size/2 + 1]: the response at the bins of an FFT of that even size."""
        hz = np.fft.rfftfreq(size, 1 / sample_rate_hz)
        if self.phase_rad is None:
            phase = np.interp(hz, *self._minimum_phase(sample_rate_hz, size))
        else:
            phase = self._measured_phase(hz, self.phase_rad)
        return np.asarray(self.magnitude_at(hz) * np.exp(1j * phase))

    def finest_step_hz(self, top_hz: float) -> float:
        """A table shows no delay longer than the inverse of this."""
        return float(np.diff(self.frequency_hz[self._rows_up_to(top_hz)]).min())

    def noise_share(self, top_hz: float) -> float:
        """The share of the impulse response's energy that is the noise of the measurement.

        Noise is independent from row to row, so it sets the floor of the rows' periodogram, in which an echo is a line.
        The median of such a floor is ln 2 times its mean. Noise on a magnitude returns as much again in the phase.
        """
        magnitude = self.magnitude[self._rows_up_to(top_hz)]
        if magnitude.size < _FEWEST_ROWS_FOR_NOISE:
            return 0.0
        periodogram = abs(np.fft.fft(magnitude * np.hanning(magnitude.size))) ** 2
        return float(2 * np.median(periodogram) / math.log(2) / (periodogram.mean() + 1e-300))

"""Single-carrier PAM: one real level a sample, in blocks of N with a prefix. Two levels make on-off keying (OOK).

A data "subcarrier" of this scheme is one sample, so its rates are in bit per real sample. Oversampling interpolates the
levels within the band B, which shows the peaks that lie between them. The receiver equalises in the frequency domain,
for the least mean squared error (MMSE).
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES, add, get, put, put_complex, times
from simulator.chain.numerics.fft import FftPlan, fft_scratch, plan_fft, transform
from simulator.chain.stages.modem import CompiledModem, Kernels, inverse, unbiased_mmse
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.link import Link
from simulator.model.protocols import Conditions, Modem
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.native.jit import inline, stage
from simulator.native.simd import aligned, keep_rolled, load, splat, store
from simulator.native.vector import HALF
from simulator.schemes.single_carrier import SingleCarrier

_NO_TAPS = np.empty((0, LANES), np.float32)


class SingleCarrierPam(SingleCarrier):
    key = "pam"
    dimensions = 1
    default_constellation = "4-pam"

    def bins(self, subcarriers: int) -> Array:
        return np.arange(subcarriers)

    def occupancy(self, waveform: Waveform) -> float:
        """Between the Nyquist samples, the highest bin is a cosine, which has half of the power that it has on them."""
        return 1.0 if waveform.oversampling == 1 else 1 - 0.5 / waveform.subcarriers

    def pulses(self, waveform: Waveform) -> Array:
        """The samples from one level up to the next. At the Nyquist rate that is the level alone."""
        if waveform.oversampling == 1:
            return np.ones((1, 1))
        one_level = np.eye(1, waveform.subcarriers)[0]
        return self.modulate(one_level, waveform).reshape(-1, waveform.oversampling).T

    def frequencies(self, waveform: Waveform) -> Array:
        half = waveform.subcarriers // 2
        return np.fft.ifftshift(np.arange(-half, half))

    def check(self, link: Link, constellation: Constellation | None = None) -> None:
        super().check(link, constellation)
        if link.waveform.unused:
            raise InputError("waveform.unused, unused_low and unused_high leave bins empty, but pam fills the band")
        if constellation is not None and abs(constellation.points.imag).max() > 1e-9 * abs(constellation.points).max():
            raise InputError(
                'pam sends one real level a sample, so it needs real points, such as constellation.name = "4-pam" or '
                '"ook"; dft-spread is the single carrier for complex ones'
            )

    def modulate(self, symbols: Array, waveform: Waveform) -> Array:
        if waveform.oversampling == 1:
            return symbols.real.copy()
        spectrum = np.fft.rfft(symbols.real, norm="forward")
        spectrum[..., -1] /= 2  # the Nyquist bin is shared between +B and −B
        return np.fft.irfft(spectrum, waveform.samples, norm="forward")

    def demodulate(self, samples: Array, waveform: Waveform) -> Array:
        if waveform.oversampling == 1:
            return samples.copy()
        spectrum = np.fft.rfft(samples, norm="forward")[..., : waveform.subcarriers // 2 + 1]
        spectrum[..., -1] *= 2
        return np.fft.irfft(spectrum, norm="forward")

    def pilots(self, phasors: Array, amplitudes: Array, waveform: Waveform) -> Array:
        spectrum = phasors.copy()
        spectrum[:, [0, -1]] = np.copysign(1, phasors[:, [0, -1]].real)  # DC and the Nyquist bin are real
        return self.modulate(np.fft.irfft(spectrum, norm="ortho") * amplitudes, waveform)

    def modem(self, waveform: Waveform, signal: Signal) -> Modem:
        return PamModem(waveform, signal)


class Filter(NamedTuple):
    """A periodic filter that keeps the bins from −N/2 to N/2, and may change the number of samples.

    It takes two lanes a and b as one complex signal z = a + jb. If their responses are A and B, bin k becomes
    (A + B)/2·Zₖ + (A − B)/2·Z₋ₖ*. Both factors are complex rows as the FFT has them, [bin, lane].
    """

    given: FftPlan
    result: FftPlan
    sources: Array  # for each of those N + 1 bins, its row after the first transform
    targets: Array  # its row before the second
    taps: Array  # (A + B)/2; empty where the filter only scales
    crossed: Array  # (A − B)/2; empty where all lanes are alike
    scale: Array  # float32[1]: that scale
    spectrum: Array  # [given sample, lane]
    scratch: Array


def _plan_filter(size: int, given: int, result: int) -> Filter:
    bins = np.arange(-size // 2, size // 2 + 1)
    first, second = plan_fft(given), plan_fft(result)
    scratch = max(fft_scratch(first), fft_scratch(second), key=len)
    return Filter(
        given=first,
        result=second,
        sources=-bins % given,
        targets=second.row_of[bins],
        taps=_NO_TAPS,
        crossed=_NO_TAPS,
        scale=np.ones(1, np.float32),
        spectrum=aligned((given, LANES)),
        scratch=scratch,
    )


def _as_rows(taps: Array) -> Array:
    """From complex[bin, pair of lanes] to [bin, lane], with the real parts in the first half."""
    rows = aligned((len(taps), LANES))
    rows[:] = np.hstack([taps.real, taps.imag])
    return rows


def _with_response(plan: Filter, response: Array) -> Filter:
    """With the gains complex[bin from −N/2 to N/2, lane or 1]."""
    size = len(response) - 1
    given = plan.given.row_of.size
    result = plan.result.row_of.size
    if given == result and (response == response[0, 0]).all():
        return plan._replace(taps=_NO_TAPS, crossed=_NO_TAPS, scale=response[0, :1].real.astype(np.float32))
    taps = np.broadcast_to(response, (size + 1, LANES)) / given
    if given == size:
        taps[[0, -1]] /= 2  # both edges read the one Nyquist bin
    first, second = taps[:, :HALF], taps[:, HALF:]
    crossed = _NO_TAPS if (first == second).all() else _as_rows((first - second) / 2)
    return plan._replace(taps=_as_rows((first + second) / 2), crossed=crossed)


@stage
def _apply(plan: Filter, given: Array, result: Array) -> None:
    """From [sample, lane] to [sample, lane]."""
    if not plan.taps.size:
        for at in range(0, given.size, LANES):
            keep_rolled()
            store(result, at, load(given, at) * plan.scale[0])
        return
    for n in range(given.shape[0]):
        keep_rolled()
        store(plan.spectrum, plan.given.row_of[n] * LANES, load(given, n * LANES))
    transform(plan.given, plan.spectrum, plan.scratch)
    for at in range(0, result.size, LANES):
        keep_rolled()
        store(result, at, splat(np.float32(0)))
    for k in range(plan.taps.shape[0]):
        keep_rolled()
        tap_real, tap_imag = get(plan.taps, k)
        filtered = times(get(plan.spectrum, plan.sources[k]), tap_real, tap_imag)
        put(result, plan.targets[k], add(get(result, plan.targets[k]), filtered))
    for k in range(plan.crossed.shape[0]):
        keep_rolled()
        tap_real, tap_imag = get(plan.crossed, k)
        real, imag = get(plan.spectrum, plan.sources[plan.sources.size - 1 - k])  # of the bin −k
        filtered = times((real, 0.0 - imag), tap_real, tap_imag)
        put(result, plan.targets[k], add(get(result, plan.targets[k]), filtered))
    transform(plan.result, result, plan.scratch)


class PamState(NamedTuple):
    interpolator: Filter
    equaliser: Filter
    offset: Array  # [lane]: by how much the equaliser's output would miss the levels' mean
    levels: Array  # [N, lane]


@inline
def _modulate(state: PamState, symbols: Array, samples: Array) -> None:
    for n in range(state.levels.shape[0]):
        keep_rolled()
        store(state.levels, n * LANES, load(symbols, 2 * n * LANES))
    _apply(state.interpolator, state.levels, samples)


@inline
def _demodulate(state: PamState, samples: Array, symbols: Array) -> None:
    _apply(state.equaliser, samples, state.levels)
    offset = load(state.offset, 0)
    for n in range(state.levels.shape[0]):
        keep_rolled()
        put_complex(symbols, n, (load(state.levels, n * LANES) - offset, splat(np.float32(0))))


class PamModem(CompiledModem):
    kernels = Kernels(_modulate, _demodulate)
    adapts = True

    def __init__(self, waveform: Waveform, signal: Signal) -> None:
        size, samples = waveform.subcarriers, waveform.samples
        self._scale = float(signal.scales[0])
        self._mean_ma = float(signal.alphabets[0].mean.real * signal.amplitude[0])
        interpolator = _with_response(_plan_filter(size, size, samples), np.full((size + 1, 1), self._scale))
        self.state = PamState(interpolator, _plan_filter(size, samples, size), aligned(LANES), aligned((size, LANES)))

    def tune(self, conditions: Conditions) -> None:
        """The LED's distortion passes through the channel as the levels do, so the MMSE counts all light as signal.

        Its gain is 1 only on average over the bins. So the mean light is taken off, and the levels' mean put back.
        """
        half = len(self.state.levels) // 2
        response = conditions.response(np.arange(-half, half))
        taps = unbiased_mmse(response, conditions.noise / conditions.light_variance)
        to_units = inverse(conditions.gain.real.mean()).real / self._scale
        taps = np.vstack([taps, taps[0].conjugate()]) * to_units
        of_levels = conditions.light_slope * self._mean_ma
        mean_light = conditions.light_offset + of_levels
        self.state.offset[:] = mean_light * (taps[half] * response[half]).real - of_levels * to_units
        self.state = self.state._replace(equaliser=_with_response(self.state.equaliser, taps))

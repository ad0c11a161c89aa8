"""A scheme at work in the chain: from symbols to samples, and from received samples back to symbols.

The chain's symbols are float32[active subcarrier, real or imaginary, lane], divided by `Signal.scales`, so that each
alphabet has unit uniform power. Its samples are float32[sample, lane] in mA, without prefix and bias.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.layout import complex_rows, fill_complex, fill_real, real_rows
from simulator.model.protocols import Conditions, Modem
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.native.jit import stage_for
from simulator.user_errors import checked_return, refuse_not_finite, user_code

_NO_RESPONSE = 1e-30


class Kernels(NamedTuple):
    """A scheme's two `@inline` functions. Their first argument is its modem's `state`.

    `demodulate` leaves the samples alone, and has read them all before it writes a symbol: the two may share memory.
    """

    modulate: Callable[[Any, Array, Array], None]  # (state, symbols, samples)
    demodulate: Callable[[Any, Array, Array], None]  # (state, samples, symbols)

    def compile(self, loop: Callable[..., Any]) -> Callable[..., Any]:
        """Compile a loop that calls these kernels, and cache it as a part of the scheme's module."""
        return stage_for(self.modulate.__module__, loop)


class CompiledModem(Modem):
    """A modem whose kernels can be compiled into the chain's loops."""

    kernels: Kernels
    state: Any  # a NamedTuple of tables and buffers

    def work_in(self, spare: Array) -> None:
        """Offer a buffer [sample, lane] that `demodulate` may spoil, in place of one of its own."""

    def modulate(self, symbols: Array, samples: Array) -> None:
        _for_each_batch(self.kernels, self.kernels.modulate)(self.state, symbols, samples)

    def demodulate(self, samples: Array, symbols: Array) -> None:
        _for_each_batch(self.kernels, self.kernels.demodulate)(self.state, samples, symbols)


@functools.cache
def _for_each_batch(kernels: Kernels, step: Callable[[Any, Array, Array], None]) -> Callable[..., None]:
    def run(state: Any, given: Array, result: Array) -> None:
        for batch in range(given.shape[0]):
            step(state, given[batch], result[batch])

    return kernels.compile(run)


def inverse(response: Array) -> Array:
    """The zero-forcing tap 1/H, or 0 where nothing arrives."""
    response = np.asarray(response, complex)
    return np.divide(1, response, out=np.zeros_like(response), where=abs(response) > _NO_RESPONSE)


def unbiased_mmse(response: Array, noise_to_signal: float | Array) -> Array:
    """The taps H*/(|H|² + noise/signal) of least mean squared error, scaled so that the mean of tap·H is 1.

    The bins lie along the first axis.
    """
    taps = response.conj() / (abs(response) ** 2 + noise_to_signal + _NO_RESPONSE)
    return taps * inverse((taps * response).mean(axis=0))


_OWNER = "waveform.scheme"


def zero_forced(samples: Array, waveform: Waveform, spectrum: Array) -> Array:
    """[symbol, sample] without prefixes, with each part's FFT bins divided by the channel's `spectrum`.

    That is [FFT bin], or [FFT bin, lane] for rows that hold one lane after the other.
    """
    if (spectrum == 1).all():
        return samples
    by_lane = spectrum.reshape(len(spectrum), -1).T
    bins = np.fft.rfft(samples.reshape(len(by_lane), -1, waveform.samples))
    return np.fft.irfft(bins * inverse(by_lane[:, None, : bins.shape[2]])).reshape(samples.shape)


class NumpyModem(Modem):
    """The modem of a user's scheme, which calls its NumPy methods."""

    def __init__(self, waveform: Waveform, signal: Signal) -> None:
        self._waveform = waveform
        self._signal = signal
        self._conditions = Conditions(np.ones(waveform.samples), np.ones((1, 1)))

    def tune(self, conditions: Conditions) -> None:
        self._conditions = conditions

    def modulate(self, symbols: Array, samples: Array) -> None:
        method = self._waveform.scheme.modulate
        sent = self._signal.in_ma(complex_rows(symbols))
        with user_code(_OWNER, method):
            returned = method(sent, self._waveform)
        rows = checked_return(_OWNER, method, returned, (len(sent), self._waveform.body_samples), float)
        if not fill_real(samples, rows):
            refuse_not_finite(_OWNER, method)

    def demodulate(self, samples: Array, symbols: Array) -> None:
        method = self._waveform.scheme.demodulate
        equalised = zero_forced(real_rows(samples), self._waveform, self._conditions.spectrum)
        with user_code(_OWNER, method):
            returned = method(equalised, self._waveform)
        rows = checked_return(_OWNER, method, returned, (len(equalised), self._waveform.bins.size), complex)
        by_lane = self._signal.in_units(rows).reshape(samples.shape[-1], len(samples), -1)
        by_lane *= inverse(self._conditions.gain).T[:, None]
        if not fill_complex(symbols, by_lane):
            refuse_not_finite(_OWNER, method)

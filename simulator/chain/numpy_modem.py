"""The modem of a user's scheme, which calls its NumPy methods."""

import numpy as np

from simulator.arrays import Array
from simulator.chain.layout import complex_rows, fill_complex, fill_real, real_rows
from simulator.chain.modem import Conditions, Modem, inverse
from simulator.chain.returns import checked_return, refuse_not_finite
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.user_errors import blaming

_OWNER = "waveform.scheme"


def zero_forced(samples: Array, waveform: Waveform, spectrum: Array) -> Array:
    """[symbol, sample] without prefixes, with each part's FFT bins divided by the channel's `spectrum`."""
    if (spectrum == 1).all():
        return samples
    bins = np.fft.rfft(samples.reshape(-1, waveform.samples))
    return np.fft.irfft(bins * inverse(spectrum[: bins.shape[1]])).reshape(samples.shape)


class NumpyModem(Modem):
    def __init__(self, waveform: Waveform, signal: Signal) -> None:
        self._waveform = waveform
        self._signal = signal
        self._conditions = Conditions(np.ones(waveform.samples), np.ones((1, 1)))

    def tune(self, conditions: Conditions) -> None:
        self._conditions = conditions

    def modulate(self, symbols: Array, samples: Array) -> None:
        method = self._waveform.scheme.modulate
        sent = self._signal.in_ma(complex_rows(symbols))
        with blaming(_OWNER, method):
            returned = method(sent, self._waveform)
        rows = checked_return(_OWNER, method, returned, (len(sent), self._waveform.body_samples), float)
        if not fill_real(samples, rows):
            refuse_not_finite(_OWNER, method)

    def demodulate(self, samples: Array, symbols: Array) -> None:
        method = self._waveform.scheme.demodulate
        equalised = zero_forced(real_rows(samples), self._waveform, self._conditions.spectrum)
        with blaming(_OWNER, method):
            returned = method(equalised, self._waveform)
        rows = checked_return(_OWNER, method, returned, (len(equalised), self._waveform.bins.size), complex)
        by_lane = self._signal.in_units(rows).reshape(samples.shape[-1], len(samples), -1)
        by_lane *= inverse(self._conditions.gain).T[:, None]
        if not fill_complex(symbols, by_lane):
            refuse_not_finite(_OWNER, method)

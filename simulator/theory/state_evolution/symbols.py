"""How well the estimator in frequency does: the least mean squared error (MMSE) of a constellation in Gaussian noise.

It is the slope of the mutual information I: MMSE/E|X|² = dI/dSNR, with I in nats (Guo, Shamai and Verdú, IEEE Trans.
Inf. Theory 51, 2005).
"""

import math

import numpy as np

from simulator.arrays import Array
from simulator.model.constellation import Constellation
from simulator.model.signal import Signal
from simulator.theory.information import Quadrature

_NODES_A_DECADE = 16
_LOWEST_SNR, _HIGHEST_SNR = 1e-3, 1e8  # the error is constant beyond them


class _ErrorCurve:
    """The nodes are computed when they are first needed, since the recursion visits few of them."""

    def __init__(self, alphabet: Constellation) -> None:
        self._alphabet = alphabet
        self._quadrature = Quadrature(alphabet.points, alphabet.labels)
        count = round(_NODES_A_DECADE * math.log10(_HIGHEST_SNR / _LOWEST_SNR)) + 1
        self._snrs = np.geomspace(_LOWEST_SNR, _HIGHEST_SNR, count)
        self._logarithms = np.full(count, np.nan)  # of the error over that of a Gaussian input, 1/(1 + SNR)

    def __call__(self, snr: Array) -> Array:
        """The MMSE over E|X|². Its logarithm is nearly linear in the SNR, and is interpolated as such."""
        above = self._snrs.searchsorted(snr).clip(1, self._snrs.size - 1)
        needed = np.arange(above.min() - 1, above.max() + 1)
        missing = needed[np.isnan(self._logarithms[needed])]
        if missing.size:
            snrs = self._snrs[missing]
            alphabet = self._alphabet
            slopes = self._quadrature(alphabet.pmf, snrs / alphabet.power, np.ones(snrs.size)).by_log_snr
            self._logarithms[missing] = np.log((slopes * math.log(2) * (1 + 1 / snrs)).clip(1e-12, 1))
        return np.exp(np.interp(snr, self._snrs[needed], self._logarithms[needed])) / (1 + snr)


class SymbolErrors:
    """The MMSE of each data subcarrier of a signal, over its own power."""

    def __init__(self, signal: Signal) -> None:
        members = [np.flatnonzero((signal.choice == index) & signal.active) for index in range(len(signal.alphabets))]
        self._groups = [
            (carrying, _ErrorCurve(alphabet))
            for carrying, alphabet in zip(members, signal.alphabets, strict=True)
            if carrying.size
        ]

    def __call__(self, snr: Array) -> Array:
        errors = np.zeros(snr.size)
        for carrying, curve in self._groups:
            errors[carrying] = curve(snr[carrying])
        return errors

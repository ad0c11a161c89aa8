"""The decision-feedback equaliser in plain float64, one level at a time: the twin of `receivers/dfe`.

Levels have the mean 0 here. Arrays are [block, level], and a block's last levels are known.
"""

from collections.abc import Callable

import numpy as np

from simulator.arrays import Array


def ideal_filter(snr: Array) -> tuple[Array, float]:
    """For the SNR on each FFT bin: the monic, minimum-phase b with |b|² ∝ 1 + SNR, and the unbiased SNR after it.

    The cepstrum of a minimum-phase filter is causal.
    """
    cepstrum = np.fft.ifft(np.log(1 + snr)).real
    causal = np.where(np.arange(snr.size) < snr.size // 2, cepstrum, 0)
    causal[0] = 0
    return np.fft.ifft(np.exp(np.fft.fft(causal))).real, float(np.exp(cepstrum[0]) - 1)


def feedforward(estimates: Array, taps: Array) -> Array:
    """The linear MMSE estimates, filtered by b around each block."""
    return np.sum([tap * np.roll(estimates, delay, axis=1) for delay, tap in enumerate(taps)], axis=0)


def equalise(forward: Array, taps: Array, bias: float, sent: Array, decide: Callable[[int, Array], Array]) -> Array:
    """z: the `feedforward` output less b's tail times the earlier levels, without its bias.

    `decide(j, z[:, j])` gives the levels to feed back. Of those `sent`, only the known word is read.
    """
    size, tail = forward.shape[1], taps[:0:-1]
    fed_back = np.hstack([sent[:, size - tail.size :], np.zeros(forward.shape)])
    z = np.zeros(forward.shape)
    for j in range(size):
        z[:, j] = (forward[:, j] - fed_back[:, j : j + tail.size] @ tail) / bias
        fed_back[:, tail.size + j] = decide(j, z[:, j])
    return z


def slicer(z: Array, levels: Array, pmf: Array, variance: float) -> Array:
    """The index of the likeliest level, in real noise of that variance."""
    return np.argmax(np.log(pmf) - (z[:, None] - levels) ** 2 / (2 * variance), axis=1)


def decode_group(
    decode: Callable[[int, Array], tuple[Array, bool]], sliced: Callable[[Array], Array], patience: int
) -> Callable[[int, Array], Array]:
    """A `decide` for decoded feedback. `decode(j, z)` gives the decoder's levels, and whether they are a codeword."""
    failures = 0

    def decide(j: int, z: Array) -> Array:
        nonlocal failures
        levels, is_codeword = decode(j, z)
        failures = 0 if is_codeword else failures + 1
        return sliced(z) if failures > patience else levels

    return decide

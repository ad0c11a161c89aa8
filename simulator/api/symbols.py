"""Demapping and measuring one's own symbols, with the demapper that a scenario runs."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.special import chdtri, rel_entr

from simulator.api.arguments import any_constellation, numbers
from simulator.arrays import Array
from simulator.chain.counters import SYMBOL_ERRORS
from simulator.chain.estimators import enough_units_failed, moments_of_rows, rates_and_errors, score_symbols
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.signal import Signal
from simulator.notices import notify

_COLUMNS = 64  # that a flat list of symbols is folded into, for the demapper's speed
_ROUNDING = 1e-3  # how far a sent symbol may lie from its point, in rms values of the constellation
_LEAST_ROWS = 8
_FALSE_ALARM = 1e-6  # how often symbols that do follow the constellation's probabilities are doubted
_LEAST_DIVERGENCE = 0.005  # bit; a matcher's rounding of the probabilities costs less


def demap(constellation: Constellation | str, received: ArrayLike, noise_variance: ArrayLike) -> Array:
    """The log-likelihood ratio (LLR) of each label bit, with the constellation's probabilities as priors.

    LLR = ln Σ₀ p(x)·exp(−|z − x|²/σ²) − ln Σ₁ p(x)·exp(−|z − x|²/σ²), where Σ₀ and Σ₁ run over the points x whose bit
    is 0 and 1. Values beyond about ±40 are limited.

    Args:
        constellation: A name, which has unit mean energy, or points in any unit.
        received: Equalised symbols z of any shape, in the unit of the points.
        noise_variance: σ² = E|z − x|², one value or any that broadcast to the symbols. Where the symbols and their
            noise are real, give twice that.

    Returns:
        The shape of `received`, and then the bits, the most significant first.

    >>> demap("bpsk", [-1.0, 0.25], 1.0).round(3).tolist()
    [[4.0], [-1.0]]
    """
    alphabet = any_constellation(constellation)
    symbols = numbers("received", received, complex)
    variance = numbers("noise_variance", noise_variance, float)
    if not (variance > 0).all():
        raise InputError("noise_variance: expected values above 0")
    try:
        variance = np.broadcast_to(variance, symbols.shape)
    except ValueError:
        raise InputError(f"noise_variance: the shape {variance.shape} does not fit {symbols.shape}") from None
    shape = (-(-symbols.size // _COLUMNS), _COLUMNS)
    signal = Signal.flat(alphabet, _COLUMNS)
    _, llr = score_symbols(signal, np.zeros(shape, np.int64), np.resize(symbols, shape), np.resize(variance, shape))
    return llr.reshape(-1, alphabet.bits)[: symbols.size].reshape(*symbols.shape, -1).astype(float)


def _indices(alphabet: Constellation, sent: Array) -> Array:
    tree = KDTree(np.column_stack([alphabet.points.real, alphabet.points.imag]))
    tolerance = _ROUNDING * alphabet.uniform_power**0.5
    if tree.query_pairs(1e-6 * tolerance):
        raise InputError("constellation: two of its points coincide, so a sent symbol does not tell which label it had")
    distance, indices = tree.query(np.stack([sent.real, sent.imag], axis=-1))
    if distance.max() > tolerance:
        stray = sent.flat[distance.argmax()]
        raise InputError(f"sent: {stray:.4g} is no point of the constellation; give both in the same unit")
    if not alphabet.pmf[indices].all():
        raise InputError("sent holds a point whose probability in the constellation is 0")
    return np.asarray(indices)


def _check_probabilities(alphabet: Constellation, indices: Array) -> None:
    """Warn if the sent symbols follow other probabilities, since the rates count the constellation's entropy.

    This is the G-test: for n symbols, 2n times the divergence of their frequencies in nat is χ²-distributed.
    """
    frequencies = np.bincount(indices.ravel(), minlength=alphabet.pmf.size) / indices.size
    divergence = rel_entr(frequencies, alphabet.pmf).sum()
    # Where most points are never sent, the statistic's mean exceeds that of χ² by up to a fifth.
    is_significant = 2 * indices.size * divergence > 1.2 * chdtri(alphabet.pmf.size - 1, _FALSE_ALARM)
    if is_significant and divergence / np.log(2) > _LEAST_DIVERGENCE:
        notify(
            "other-probabilities",
            f"sent does not follow the constellation's probabilities (they diverge by {divergence / np.log(2):.2g} "
            "bit), so mi and gmi are wrong; give a Constellation with the pmf that the symbols were drawn with",
        )


def _cross_fitted(sent: Array, received: Array, axis: int | None) -> tuple[Array, Array]:
    """The symbols with unit gain, and their variance. Each half of the rows is given what the other half measures."""
    equalised, variance = np.empty_like(received), np.empty(received.shape)
    even, odd = slice(0, None, 2), slice(1, None, 2)
    for learnt, applied in ((even, odd), (odd, even)):
        x, z = sent[learnt], received[learnt]
        gain = (z * x.conj()).sum(axis) / np.maximum((abs(x) ** 2).sum(axis), 1e-300)
        if not np.all(gain):
            raise InputError("received: it holds nothing of the sent symbols, so it has no gain to divide by")
        equalised[applied] = received[applied] / gain
        variance[applied] = (abs(z / gain - x) ** 2).mean(axis)
    return equalised, variance


def measure(
    constellation: Constellation | str, sent: ArrayLike, received: ArrayLike, *, per_subcarrier: bool = False
) -> dict[str, float]:
    """The rates, the error vector magnitude and the error rates of received symbols, as a scenario measures them.

    The receiver's gain g and variance σ² are measured from the symbols, so `received` may have any scale and phase.
    With z = received/g and the posterior q(x|z) ∝ p(x)·exp(−|z − x|²/σ²):

    - `mi` = H(X) + E log2 q(X|z), the mutual information that this receiver achieves, in bit a symbol;
    - `gmi`, the generalised mutual information, is the same with the posterior of each label bit by itself;
    - `evm` = √(E|z − X|²/E|X|²);
    - `ser` and `ber` are the symbol and bit error rates of the likeliest point.

    Args:
        constellation: With the probabilities that the symbols were drawn with.
        sent: Its points, as [OFDM symbol, data subcarrier] or as one list. Rows count as independent of each other.
            The symbols of one row may fail together, so with few errors the limits count rows.
        received: Of the same shape. If it is real, so is the noise taken to be.
        per_subcarrier: Measure g and σ² for each column by itself, as a channel that is not flat needs.

    Returns:
        Those five, each with its `_stderr`; the 95 % intervals `ser_low` to `ber_high`; and the counts behind them.

    >>> import simulator
    >>> rng = np.random.default_rng(1)
    >>> sent = rng.choice(simulator.constellation("16-qam").points, 200_000)
    >>> noise = rng.normal(0, 0.05**0.5, (sent.size, 2)) @ [1, 1j]
    >>> measured = measure("16-qam", sent, 2j * (sent + noise))
    >>> print("{mi:.3f} ± {mi_stderr:.3f} bit, EVM {evm:.2f}".format(**measured))
    3.166 ± 0.003 bit, EVM 0.32
    """
    alphabet = any_constellation(constellation)
    x, z = numbers("sent", sent, complex), numbers("received", received, complex)
    if x.shape != z.shape or x.ndim not in (1, 2) or len(x) < _LEAST_ROWS:
        raise InputError(
            f"sent and received have the shapes {x.shape} and {z.shape}; expected the same (symbols, subcarriers) or "
            f"(symbols,), with at least {_LEAST_ROWS} symbols; ravel a single row"
        )
    x, z = x.reshape(len(x), -1), z.reshape(len(z), -1)
    equalised, variance = _cross_fitted(x, z, 0 if per_subcarrier else None)
    if not equalised.imag.any():
        variance *= 2
    signal = Signal.flat(alphabet, x.shape[1])
    indices = _indices(alphabet, x)
    _check_probabilities(alphabet, indices)
    counters, _ = score_symbols(signal, indices, equalised, variance, keep_llr=False)
    moments = moments_of_rows(counters)
    # Until several rows have failed, nothing shows that a row cannot fail whole.
    cluster = 1 if enough_units_failed(moments, SYMBOL_ERRORS) else x.shape[1]
    return {name: float(value) for name, value in rates_and_errors(signal, moments, "", cluster).items()}

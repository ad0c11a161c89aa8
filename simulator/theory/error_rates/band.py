"""The band from `*_model_low` to `*_model_high` that holds the error rates of a real waveform.

An error rate is far more sensitive than the MI to the tail of the noise, and it errs to one side. So its allowance is
not a symmetric gap: the rate is computed again for the mildest and the harshest noise that the link may have. The
decisions' borders stay where they are, as the receiver's do.

As in `allowances.py`, the coefficients are round numbers, fitted so that the simulations of tests/random_links.py lie
inside.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from simulator.arrays import Array
from simulator.theory.allowances import SndrDoubt
from simulator.theory.error_rates.bursts import variance_factors
from simulator.theory.error_rates.terms import ErrorTerms
from simulator.theory.operating import OperatingPoint

_KURTOSIS_MARGIN = (
    2.0  # fitted: a clipped sample moves the points of its own symbol inwards, where their neighbours are
)
_TAIL = 0.1  # fitted, times ε·d; see `NoiseDoubt.tail`
_TRAINING_SPREAD = 0.5  # fitted, over the number of training symbols
_TRAINING_KURTOSIS = 3.0  # fitted, over (T + 1)²: the error of a channel estimate grows with the point's amplitude
_RELATIVE_FLOOR = 0.01  # of the rate: the receiver's own calibration
_DEEPEST = 8.0  # standard deviations, beyond which the tail term stops growing
_FEW_TERMS = 32


class NoiseDoubt(NamedTuple):
    """How noise and distortion may differ from the predicted Gaussian, as arrays by subcarrier or as numbers."""

    less: Array | float  # its variance may be smaller by the factor 1 + this
    more: Array | float  # or larger by the factor 1 + this
    tail: Array | float  # h standard deviations out, both grow by this times h², as a Cornish–Fisher term does
    bursty_share: Array | float  # the share of the variance that comes in bursts
    kurtosis: Array | float  # the excess kurtosis that they give the whole


def noise_doubt(point: OperatingPoint, doubt: SndrDoubt) -> NoiseDoubt:
    """For an OFDM link. The distortion and an ADC's error are sums of finitely many terms, so their tails differ."""
    link = point.link
    share = point.distortion_share
    adc_share = (1 - share) * link.adc_noise / (link.adc_noise + link.thermal_noise + 1e-300)
    tail = _TAIL * point.departure.epsilon * (share + adc_share)
    less = doubt.spread + np.maximum(doubt.shift, 0)
    more = doubt.spread + np.maximum(-doubt.shift, 0)
    bursty_share = share
    kurtosis = doubt.kurtosis
    if training := link.receiver.training_symbols:
        less += 1 / training  # the whole penalty: an error of the estimate may move a point where it does no harm
        more += _TRAINING_SPREAD / training
        bursty_share = np.maximum(share, 1 / (training + 1))
        kurtosis = kurtosis + _TRAINING_KURTOSIS / (training + 1) ** 2
    return NoiseDoubt(less, more, tail, bursty_share, kurtosis)


def _merged(terms: ErrorTerms) -> ErrorTerms:
    """Fewer terms for nearly the same costs: those whose distances h agree to 1e-3·(1 + h) become one."""
    if terms.distances.size < _FEW_TERMS:
        return terms
    _, group, sizes = np.unique(np.rint(1e3 * np.log1p(terms.distances)), return_inverse=True, return_counts=True)
    distances = np.bincount(group, terms.distances) / sizes
    weights = np.array([np.bincount(group, row) for row in terms.weights])
    return ErrorTerms(terms.floor, weights, distances)


def _tails_with_bursts(distances: Array, share: float, kurtosis: float) -> Array:
    """Q(distance), averaged over the changes in a share of the variance that give the whole noise this kurtosis."""
    factors, chances = variance_factors(kurtosis / (share**2 + 1e-100))
    deviations = np.sqrt(share * factors + (1 - share + 1e-12))
    return ndtr(distances[..., None] / -deviations) @ chances


def banded_costs(terms: ErrorTerms, doubt: NoiseDoubt) -> Array:
    """[(predicted, low, likeliest, high), cost], for a doubt whose fields are numbers.

    The predicted costs are those in Gaussian noise. The likeliest are those with the bursts, and without any margin.
    """
    floor, weights, distances = _merged(terms)
    far_out = doubt.tail * np.minimum(distances, _DEEPEST) ** 2
    mild_and_harsh = np.array(
        [distances * np.sqrt(1 + doubt.less + far_out), distances / np.sqrt(1 + doubt.more + far_out)]
    )
    # Bursts raise a low error rate, but lower a high one, so each edge of the band is tried with and without them.
    tails = [
        *ndtr(-mild_and_harsh),
        *_tails_with_bursts(mild_and_harsh, doubt.bursty_share, _KURTOSIS_MARGIN * doubt.kurtosis),
        _tails_with_bursts(distances, doubt.bursty_share, doubt.kurtosis),
    ]
    costs = np.maximum(floor + np.array(tails) @ weights.T, 0)
    margin = 1 + _RELATIVE_FLOOR + doubt.tail
    return np.array([terms.costs(), costs.min(axis=0) / margin, costs[-1], costs.max(axis=0) * margin])

"""The error rates of a signal in AWGN, and the band from `*_model_low` to `*_model_high` that holds the real ones.

An error rate is far more sensitive than the MI to the tail of the noise, and it errs to one side. So its allowance is
not a symmetric gap: the rate is computed again for the mildest and the harshest noise that the link may have. The
decisions' borders stay where they are, as the receiver's do. Each subcarrier counts at its own SNDR.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from simulator.arrays import Array, Values
from simulator.model.constellation import Constellation
from simulator.model.signal import Signal
from simulator.theory.error_rates.curve import LEAST_SNDR, error_terms, interpolate, nodes_for
from simulator.theory.error_rates.terms import BITS, SYMBOLS, ErrorTerms, variance_factors
from simulator.theory.operating_point import OperatingPoint
from simulator.validation import coefficients as fitted
from simulator.validation.rates import SndrUncertainty

_DEEPEST = 8.0  # standard deviations, beyond which the tail term stops growing

# A band needs no great accuracy, which saves time:
_FEW_TERMS = 32
_MERGING = 2e-3  # the tolerance to which more terms than that are merged
_STEPS_AN_OCTAVE = 8  # to which the kurtosis is rounded, so that its mixtures can be remembered

_NEARBY = 0.1  # in ln SNDR
_TOO_HOPEFUL = 1.2  # bursts that raise the BER by this factor draw the caveat
_UNMEASURABLE = 1e-15  # a BER that no caveat need mention
_UNDERFLOW = 1e-290


class NoiseUncertainty(NamedTuple):
    """How noise and distortion may differ from the predicted Gaussian, as arrays by subcarrier or as numbers."""

    less: Array | float  # its variance may be smaller by the factor 1 + this
    more: Array | float  # or larger by the factor 1 + this
    tail: Array | float  # h standard deviations out, both grow by this times h², as a Cornish–Fisher term does
    bursty_share: Array | float  # the share of the variance that comes in bursts
    kurtosis: Array | float  # the excess kurtosis that they give the whole


def noise_uncertainty(point: OperatingPoint, uncertainty: SndrUncertainty) -> NoiseUncertainty:
    """For an OFDM link. The distortion and an ADC's error are sums of finitely many terms, so their tails differ."""
    link = point.link
    share = point.distortion_share
    adc_share = (1 - share) * link.adc_noise / (link.adc_noise + link.thermal_noise + 1e-300)
    tail = fitted.ErrorRate.tail * point.non_gaussianity.epsilon * (share + adc_share)
    less = uncertainty.spread + np.maximum(uncertainty.shift, 0)
    more = uncertainty.spread + np.maximum(-uncertainty.shift, 0)
    bursty_share = share
    kurtosis = uncertainty.kurtosis
    if training := link.receiver.training_symbols:
        less += 1 / training  # the whole penalty: an error of the estimate may move a point where it does no harm
        more += fitted.ErrorRate.training_spread / training
        bursty_share = np.maximum(share, 1 / (training + 1))
        kurtosis = kurtosis + fitted.ErrorRate.training_kurtosis / (training + 1) ** 2
    return NoiseUncertainty(less, more, tail, bursty_share, kurtosis)


@functools.lru_cache(maxsize=1024)
def _mixtures(log2_kurtosis: float, margin: float) -> tuple[Array, Array]:
    """The factors of the bursty variance, and their chances as [factor, mixture].

    The three mixtures are steady noise, bursts of this kurtosis, and bursts with `margin` times as much.
    """
    kurtosis = 2**log2_kurtosis
    mixtures = [(np.ones(1), np.ones(1)), variance_factors(kurtosis), variance_factors(margin * kurtosis)]
    mixture_of = np.repeat(np.arange(len(mixtures)), [factors.size for factors, _ in mixtures])
    factors, chances = (np.concatenate(each) for each in zip(*mixtures, strict=True))
    return factors, chances[:, None] * np.eye(len(mixtures))[mixture_of]


def banded_costs(terms: ErrorTerms, uncertainty: NoiseUncertainty) -> Array:
    """[(predicted, low, likeliest, high), cost], for an uncertainty whose fields are numbers.

    The predicted costs are those in AWGN. The likeliest are those with the bursts, and without any margin.
    """
    floor, weights, distances = terms.merged(_MERGING) if terms.distances.size > _FEW_TERMS else terms
    share = uncertainty.bursty_share
    own_kurtosis = uncertainty.kurtosis / (share**2 + 1e-100) + 1e-9  # of the bursty share by itself
    log2_kurtosis = round(_STEPS_AN_OCTAVE * math.log2(own_kurtosis)) / _STEPS_AN_OCTAVE
    factors, chances = _mixtures(log2_kurtosis, fitted.ErrorRate.kurtosis_factor)
    deviations = np.sqrt(share * factors + (1 - share + 1e-12))

    far_out = 1 + uncertainty.tail * np.minimum(distances, _DEEPEST) ** 2
    mild = distances * np.sqrt(far_out + uncertainty.less)
    harsh = distances / np.sqrt(far_out + uncertainty.more)
    tails = ndtr(np.array([distances, mild, harsh])[:, :, None] / -deviations) @ chances  # [noise, term, mixture]
    costs = np.maximum(floor[:, None] + weights @ tails, 0)  # [noise, cost, mixture]

    # Bursts raise a low error rate, but lower a high one, so each edge of the band is the extreme of all the trials.
    margin = 1 + fitted.ErrorRate.floor + uncertainty.tail
    likeliest = costs[0, :, 1]
    return np.array([terms.costs(), costs.min(axis=(0, 2)) / margin, likeliest, costs.max(axis=(0, 2)) * margin])


def _uncertainty_near(node: float, sndr: Array, uncertainties: Array) -> NoiseUncertainty:
    """The largest uncertainties among the subcarriers that are nearest to an SNDR."""
    distance = abs(np.log(sndr / node))
    return NoiseUncertainty(*uncertainties[:, distance <= distance.min() + _NEARBY].max(axis=1).tolist())


def _summed_costs(alphabet: Constellation, sndr: Array, uncertainties: Array) -> Array:
    """The `banded_costs`, summed over subcarriers. `uncertainties` is [field of NoiseUncertainty, subcarrier]."""
    nodes = nodes_for(sndr)
    if nodes.size == 1:
        largest = NoiseUncertainty(*uncertainties.max(axis=1).tolist())
        return sndr.size * banded_costs(error_terms(alphabet, nodes[0]), largest)
    at_nodes = [
        banded_costs(error_terms(alphabet, node), _uncertainty_near(node, sndr, uncertainties))
        for node in nodes.tolist()
    ]
    return interpolate(nodes, np.array(at_nodes), sndr).sum(axis=0)


def named_error_rates(ser: Array, ber: Array, trained: bool = False) -> Values:
    """The quantities of a result, from each rate's (predicted, low, likeliest, high)."""
    values: Values = {"error_rate_caveat": ""}
    for name, rates in (("ser", ser), ("ber", ber)):
        predicted, low, _, high = (rate if rate > _UNDERFLOW else 0.0 for rate in rates.tolist())
        values[f"{name}_analytic"] = predicted
        values[f"{name}_model_low"] = min(low, predicted)
        values[f"{name}_model_high"] = max(min(high, 1.0), predicted)
    predicted, _, likeliest, _ = ber
    if likeliest > max(_TOO_HOPEFUL * predicted, _UNMEASURABLE):
        cause = "the distortion and the channel estimate's errors come" if trained else "the distortion comes"
        expected = np.format_float_scientific(likeliest, precision=1, unique=False, exp_digits=1)
        values["error_rate_caveat"] = f"{cause} in bursts, unlike Gaussian noise: expect a BER nearer {expected}"
    return values


def predict_error_rates(signal: Signal, sndr: Array, uncertainty: NoiseUncertainty, trained: bool = False) -> Values:
    """`ser_analytic` and `ber_analytic` over the subcarriers that carry data, their bands, and `error_rate_caveat`."""
    uncertainties = np.array(uncertainty)
    sndr = np.maximum(sndr, LEAST_SNDR)
    total = np.zeros(())
    symbols = 0
    bits = 0
    for index, alphabet in enumerate(signal.alphabets):
        carrying = slice(None) if signal.is_flat else (signal.choice == index) & signal.active
        if count := sndr[carrying].size:
            total = total + _summed_costs(alphabet, sndr[carrying], uncertainties[:, carrying])
            symbols += count
            bits += count * alphabet.bits
    return named_error_rates(total[:, SYMBOLS] / symbols, total[:, BITS] / bits, trained)

"""From a link's sums to its estimates: each with its standard error, and error rates with 95 % confidence intervals."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from simulator.arrays import Array
from simulator.chain import counters as c
from simulator.chain.counters import COUNTERS, SYMBOLS
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import fill_complex, padded, to_rows, to_stack
from simulator.chain.receiver import Calibration
from simulator.chain.simulation import LinkTally
from simulator.chain.stages.scoring import DEMAP, NO_LLR, plan_scorer, score_stack, weights_for
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.native.simd import aligned
from simulator.tally import Moments

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2


class ErrorRate(NamedTuple):
    rate: float
    stderr: float
    low: float
    high: float
    errors: float
    trials: float

    def named(self, rate: str, errors: str, trials: str) -> dict[str, float]:
        """As quantities, given the names of the rate and of its two counts."""
        names = (rate, f"{rate}_stderr", f"{rate}_low", f"{rate}_high", errors, trials)
        return dict(zip(names, self, strict=True))


def _with_unseen_cluster(count: float, others: float, design_effect: float, cluster: float) -> tuple[float, float]:
    """The two counts as so many independent trials, after one more cluster has been added to the first."""
    weight = (count * design_effect + cluster**2) / (count + cluster)  # the first count's variance over its mean
    return (count + cluster) / weight, others / weight


def error_rate(
    errors: float, trials: float, stderr: float = 0.0, units: float = math.inf, cluster: float = 1.0
) -> ErrorRate:
    """A rate with its Clopper–Pearson interval. With no errors, the upper limit is all there is.

    Errors that come in clusters carry less information. So both counts are first divided by the design effect: the
    variance that was measured over independent `units`, over the binomial one. A variance from few units is itself
    uncertain, and is widened as by Student's t. (Korn and Graubard, Survey Methodology 24, 1998.)

    A run cannot measure clusters that it has not met. So `cluster` says how many trials can fail together, and the
    limits allow for one more such event. (As in Fay and Feuer, Statistics in Medicine 16, 1997.) With no errors, that
    gives the limit of trials/cluster independent trials:

    >>> round(error_rate(0, 2136, cluster=178).high, 3), round(error_rate(0, 12).high, 3)
    (0.265, 0.265)
    """
    rate = errors / trials if trials else math.nan
    design_effect = 1.0
    if 0 < rate < 1 and stderr > 0 and units > 1:
        widening = special.stdtrit(units - 1, _TAIL) / special.ndtri(_TAIL) if units < math.inf else 1.0
        design_effect = max((widening * stderr) ** 2 / (rate * (1 - rate) / trials), 1.0)
    cluster = max(min(cluster, trials), design_effect)
    successes = trials - errors
    more_successes, fewer_errors = _with_unseen_cluster(successes, errors, design_effect, cluster)
    more_errors, fewer_successes = _with_unseen_cluster(errors, successes, design_effect, cluster)
    low = float(special.betaincinv(fewer_errors, more_successes, _TAIL)) if errors else 0.0
    high = float(special.betaincinv(more_errors, fewer_successes, 1 - _TAIL)) if successes else 1.0
    return ErrorRate(rate, stderr, low, high, errors, trials)


Estimate = tuple[float, float]
"""A value and its standard error."""


def _distortion(link: Link, calibration: Calibration, counters: Moments) -> dict[str, Estimate]:
    """The regression of the light on the waveform x: its slope is Bussgang's R, and what is left the distortion.

    The counters hold e, the light less the calibration's line, so the slope on e is the excess over that line's.
    """
    samples = link.waveform.body_samples
    mean = counters.means / samples
    x_mean = mean[c.X_SUM]
    e_mean = 0.0 if link.waveform.scheme.antisymmetric else mean[c.E_SUM]  # an odd part has no mean
    x_variance = max(mean[c.X_SQUARED] - x_mean**2, 1e-300)
    covariance = mean[c.X_TIMES_E] - x_mean * e_mean
    excess = covariance / x_variance
    intercept = e_mean - excess * x_mean
    excess_gradient = {c.X_TIMES_E: 1, c.X_SQUARED: -excess, c.E_SUM: -x_mean, c.X_SUM: excess * x_mean - intercept}

    share = 2 if link.waveform.scheme.antisymmetric else 1  # all of the odd part falls on half of the dimensions
    variance = max(mean[c.E_SQUARED] - e_mean**2 - excess * covariance, 0.0)
    variance_gradient = {
        c.E_SQUARED: 1,
        c.E_SUM: -2 * intercept,
        c.X_TIMES_E: -2 * excess,
        c.X_SQUARED: excess**2,
        c.X_SUM: 2 * excess * intercept,
    }

    slope = calibration.light_slope
    efficiency = link.led.efficiency
    light = link.led.resting_light + calibration.light_offset + slope * x_mean + mean[c.E_SUM]
    light_error = counters.stderr({c.E_SUM: 1, c.X_SUM: slope}) / samples
    return {
        "attenuation": (slope + excess, counters.stderr(excess_gradient) / (samples * x_variance)),
        "clip_variance": (share * variance, share * counters.stderr(variance_gradient) / samples),
        "clip_probability": counters.mean(c.CLIPPED, samples),
        "optical_power": (efficiency * light, efficiency * light_error),
    }


def _power(link: Link, signal: Signal, counters: Moments) -> Estimate:
    """Taken from the waveform where that is linear in the symbols, which checks the modulator too."""
    waveform = link.waveform
    if waveform.scheme.linear:
        return counters.mean(c.X_SQUARED, waveform.body_samples * waveform.occupancy)
    return counters.mean(c.SYMBOL_ENERGY, signal.choice.size / float((signal.scales**2).mean()))


def error_vector_magnitude(counters: Moments) -> Estimate:
    """EVM = √(Σ|Z/g − X|² / Σ|X|²), with the gain g = Σ Re(Z·X*)/Σ|X|² of these very symbols.

    With D = Z − X, a = Σ Re(D·X*)/Σ|X|² and d = Σ|D|²/Σ|X|², the gain is 1 + a and EVM² is (d − a²)/(1 + a)².
    """
    energy = counters.means[c.SYMBOL_ENERGY]
    if not energy > 0:
        return math.nan, math.nan
    along = counters.means[c.ERROR_ALONG] / energy
    error = counters.means[c.ERROR_ENERGY] / energy
    gain = max(abs(1 + along), 1e-30)
    evm = math.sqrt(max(error - along**2, 1e-30)) / gain  # as good as infinite where nothing arrives
    by_error = 1 / gain**2
    by_along = -2 * (along + error) / gain**3
    by_energy = -(by_error * error + by_along * along)
    gradient = {c.ERROR_ENERGY: by_error, c.ERROR_ALONG: by_along, c.SYMBOL_ENERGY: by_energy}
    return evm, counters.stderr(gradient) / (2 * evm * energy)


def enough_units_failed(moments: Moments, counter: int) -> bool:
    """Whether a count of errors rests on enough units for their scatter to show how large failures are."""
    return moments.contributing_units(counter) >= _LEAST_SEEN


def bit_cluster(signal: Signal, cluster: float) -> float:
    """The bits that fail with a cluster of data symbols: one of each, but half of all if an OFDM symbol is lost."""
    lost_symbols = cluster // signal.active.sum() if cluster > 1 else 0
    return max(cluster, float(lost_symbols * signal.bits.sum()) / 2)


def rates_and_errors(signal: Signal, counters: Moments, suffix: str, cluster: float = 1.0) -> dict[str, float]:
    """MI, GMI and EVM, whose names get the suffix, and SER and BER. `cluster` data symbols can fail together."""
    entropy = signal.mean_entropy
    measured = {"evm": error_vector_magnitude(counters)}
    for name, counter in (("mi", c.EQUIVOCATION), ("gmi", c.BIT_EQUIVOCATION)):
        equivocation, stderr = counters.mean(counter, signal.choice.size)
        measured[name] = (min(max(entropy - equivocation, 0.0), entropy), stderr)
    estimates = _named(measured, suffix)

    def counted(counter: int, trials_a_symbol: float, cluster: float) -> ErrorRate:
        trials = float(counters.sums[c.SYMBOLS]) * trials_a_symbol
        stderr = counters.mean(counter, trials_a_symbol)[1]
        return error_rate(counters.sums[counter], trials, stderr, counters.units, cluster)

    ser = counted(c.SYMBOL_ERRORS, float(signal.active.sum()), cluster)
    ber = counted(c.BIT_ERRORS, float(signal.bits.sum()), bit_cluster(signal, cluster))
    return estimates | ser.named("ser", "symbol_errors", "qam_symbols") | ber.named("ber", "bit_errors", "bits")


def _named(measured: dict[str, Estimate], suffix: str) -> dict[str, float]:
    values = {f"{name}{suffix}": value for name, (value, _) in measured.items()}
    return values | {f"{name}{suffix}_stderr": stderr for name, (_, stderr) in measured.items()}


def subcarrier_sndr(signal: Signal, calibration: Calibration, tally: LinkTally) -> Array:
    """Measured signal power over residual power on each data subcarrier; 0 on idle ones."""
    sndr = signal.each(lambda alphabet: alphabet.power / alphabet.uniform_power)
    residual = tally.residuals / tally.residual_symbols
    power_gain = abs(calibration.gain) ** 2
    sndr[signal.active] *= np.divide(power_gain, residual, out=np.zeros_like(residual), where=residual > 0)
    return sndr


def link_estimates(
    link: Link, signal: Signal, calibration: Calibration, tally: LinkTally, cluster: float = 1.0
) -> dict[str, float]:
    """What the chain measured, by the names that results use. `cluster` data symbols can fail together."""
    waveform = _distortion(link, calibration, tally.counters) | {"power": _power(link, signal, tally.counters)}
    return _named(waveform, "_simulated") | rates_and_errors(signal, tally.counters, "_simulated", cluster)


_CHUNK_VALUES = 2**18
_LEAST_SEEN = 4  # failed units
_MOST_UNITS = 256


def score_symbols(
    signal: Signal, indices: Array, equalised: Array, variance: Array, keep_llr: bool = True
) -> tuple[Array, Array]:
    """Demap equalised symbols in mA under the metric p(x)·exp(−|z − x|²/variance), and compare them with those sent.

    The three arrays are [OFDM symbol, data subcarrier], or broadcast to that; `indices` are those of the sent points.
    Returns the counters of `chain.counters` as float64[counter, OFDM symbol], those of the samples left at 0, and
    llr[OFDM symbol, data subcarrier, bit], which is empty without `keep_llr`.
    """
    scorer = plan_scorer(signal)
    active = signal.active
    scales = signal.scales[signal.active]
    indices, equalised, variance = np.broadcast_arrays(indices, equalised, variance)
    bits = int(signal.bits.max())
    all_counters, all_llr = [], []
    step = LANES * max(_CHUNK_VALUES // (LANES * scales.size), 1)
    for first in range(0, len(indices), step):
        part = slice(first, first + step)
        count = len(indices[part])
        labels = to_stack(padded(signal.labels_of(indices[part])[:, active].astype(np.uint32)))
        weights = to_stack(padded(weights_for(variance[part][:, active] / scales**2).astype(np.float32)))
        batches = len(labels)
        sent, received = (aligned((batches, scales.size, 2, LANES)) for _ in range(2))
        fill_complex(sent, padded(signal.in_units(signal.points_of(indices[part]))))
        fill_complex(received, padded(signal.in_units(equalised[part])))
        counters = aligned((batches, COUNTERS, LANES))
        llr = aligned((batches, bits, scales.size, LANES)) if keep_llr else NO_LLR
        score_stack(scorer, DEMAP, labels, sent, received, weights, counters, llr)
        counters[:, SYMBOLS] = 1
        all_counters.append(to_rows(counters)[:count])
        if keep_llr:
            all_llr.append(signal.spread(to_rows(llr)[:count].swapaxes(1, 2)))
    return np.concatenate(all_counters).T.astype(float), np.concatenate(all_llr) if keep_llr else np.empty(0)


def moments_of_rows(counters: Array) -> Moments:
    """From [counter, OFDM symbol]. Runs of neighbours are the units, which allows for some dependence between them."""
    symbols = counters.shape[1]
    starts = np.linspace(0, symbols, min(symbols, _MOST_UNITS), endpoint=False).astype(np.int64)
    return Moments.of(np.add.reduceat(counters, starts, axis=1))

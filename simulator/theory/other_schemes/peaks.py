"""The CCDF of the PAPR for the schemes whose samples are not Gaussian, from the samples' own distribution.

If a sample passes a threshold with the chance p, then one of S independent samples does with 1 − (1 − p)^S. That is
exact for PAM at the Nyquist rate. Elsewhere neighbours are correlated, and only an exceedance that starts a run counts,
as in `theory/papr.py`. The band then moves the thresholds and the number of runs by margins fitted to simulations.
"""

import numpy as np
from scipy.special import ndtri

from simulator.arrays import Array, Values
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.theory.assumptions import not_gaussian
from simulator.theory.departure import GAUSSIAN, departure_of
from simulator.theory.finite import Amplitudes
from simulator.theory.other_schemes.amplitudes import SampleAmplitudes, pulse_amplitudes, rectified_sum
from simulator.theory.other_schemes.layered import layered_amplitudes
from simulator.theory.papr import share_that_starts_a_run

_ROUNDING_DB = 1e-4  # of float32, which decides whether a level that lies on a threshold reaches it
_SLACK_DB = 0.1  # by which the edges of the band move the thresholds
_SLACK_DB_TIMES_SYMBOLS = 5.0  # more for a block of few data symbols, whose samples depend on each other more
_RUNS_MARGIN = 1.3  # by which they change the expected number of runs
_NEARLY_SURE = 0.6  # a block of nearly constant energy must have some large sample, so the CCDF may be 1 from here
_FEWEST_SYMBOLS = 12
_RESOLVED = 1e-11  # the least CCDF that the FFT's rounding leaves intact


def _chance_of_reaching(amplitudes: SampleAmplitudes, power: Array | float, thresholds_db: Array) -> Array:
    """[row of weights, threshold]: Pr(x² ≥ threshold × power)."""
    squares = amplitudes.values**2
    order = np.argsort(squares)
    tails = np.cumsum(amplitudes.weights[:, order[::-1]], axis=1)[:, ::-1]
    tails = np.pad(tails, ((0, 0), (0, 1)))
    first_reaching = np.searchsorted(squares[order], np.multiply.outer(power, 10 ** (thresholds_db / 10)))
    return np.take_along_axis(tails, np.broadcast_to(first_reaching, (len(tails), thresholds_db.size)), axis=1)


def _any_of(count: float, chance: Array) -> Array:
    return -np.expm1(count * np.log1p(-np.minimum(chance, 1 - 1e-16)))


def level_papr(samples: int, levels: Array, pmfs: Array, thresholds_db: Array) -> Values:
    """For independent samples that take these real levels. `pmfs` is [member, level], and the members are averaged."""
    amplitudes = SampleAmplitudes(levels, pmfs)

    def ccdf(shift_db: float) -> Array:
        chances = _chance_of_reaching(amplitudes, pmfs @ levels**2, thresholds_db + shift_db)
        return _any_of(samples, chances).mean(axis=0)

    return {
        "ccdf_analytic": ccdf(-_ROUNDING_DB / 10),
        "ccdf_model_low": ccdf(_ROUNDING_DB),
        "ccdf_model_high": ccdf(-_ROUNDING_DB),
        "failed_assumption": "",
    }


def _correlated_papr(
    waveform: Waveform, amplitudes: SampleAmplitudes, correlation: float, thresholds_db: Array
) -> Values:
    """`correlation` is that of neighbouring samples."""
    mean = amplitudes.mean
    power = float(mean.weights @ mean.values**2)

    def ccdf(shift_db: float, runs: float) -> Array:
        chances = _chance_of_reaching(amplitudes, power, thresholds_db + shift_db)
        chance = chances.mean(axis=0)
        gaussian_level = -ndtri(chance.clip(1e-50, 1) / 2)  # the level that a Gaussian sample passes as often
        starts = share_that_starts_a_run(gaussian_level, correlation) if correlation else 1.0
        run_starts = chance * starts
        if waveform.scheme.dimensions == 1:  # the rows follow each other in a cycle, in which a peak starts a run
            run_starts = np.maximum(run_starts, np.ptp(chances, axis=0) / len(chances))
        return np.maximum(_any_of(runs * waveform.samples, run_starts), chances.max(axis=0).clip(max=1))

    symbols = waveform.bins.size
    slack_db = _SLACK_DB + _SLACK_DB_TIMES_SYMBOLS / symbols
    few = f"a block has only {symbols} data symbols, too few for its samples to be taken as independent"
    high = np.maximum(ccdf(-slack_db, _RUNS_MARGIN), _RESOLVED)
    return {
        "ccdf_analytic": ccdf(0.0, 1.0),
        "ccdf_model_low": ccdf(slack_db, 1 / _RUNS_MARGIN),
        "ccdf_model_high": np.where(high > _NEARLY_SURE, 1.0, high),
        "failed_assumption": few if symbols < _FEWEST_SYMBOLS else "",
    }


def _no_ensembles(waveform: Waveform) -> Values:
    return {
        "failed_assumption": f"the PAPR of {waveform.scheme} is predicted for one distribution, not for an ensemble"
    }


def _neighbour_correlation(waveform: Waveform, frequencies: Array) -> float:
    """Of a waveform whose power lies evenly on these FFT bins; 0 if that fills the band."""
    return 0.0 if waveform.fills_band else abs(float(np.cos(2 * np.pi * frequencies / waveform.samples).mean()))


def pulse_papr(
    waveform: Waveform, signal: Signal, pmfs: Array, pulses: Array, frequencies: Array, thresholds_db: Array
) -> Values:
    """For a single carrier; `pulses` and `frequencies` are as for `predict_single_carrier`."""
    alphabet = signal.alphabets[0]
    if pulses.size == 1:
        return level_papr(waveform.samples, alphabet.points.real, pmfs, thresholds_db)
    if len(pmfs) > 1:
        return _no_ensembles(waveform)
    amplitudes = pulse_amplitudes(pulses, alphabet)
    return _correlated_papr(waveform, amplitudes, _neighbour_correlation(waveform, frequencies), thresholds_db)


def _with_tails(layer: Amplitudes) -> Amplitudes:
    """An Edgeworth series cuts a light tail off too soon. Taking 1 − c as exp(−c) keeps it, and errs upwards."""
    over_gaussian = layer.weights / GAUSSIAN.weights
    weights = GAUSSIAN.weights * np.maximum(over_gaussian, np.exp(np.minimum(over_gaussian, 1) - 1))
    return Amplitudes(layer.values, weights / weights.sum())


def layered_papr(waveform: Waveform, signal: Signal, pmfs: Array, layer_of: Array, thresholds_db: Array) -> Values:
    """For layered ACO: the squared peak of the sum of the clipped layers, over that sum's mean square."""
    if len(pmfs) > 1:
        return _no_ensembles(waveform)
    correlation = _neighbour_correlation(waveform, waveform.bins)

    def curves_of(total: Amplitudes) -> Values:
        amplitudes = SampleAmplitudes(total.values, total.weights[None])
        return _correlated_papr(waveform, amplitudes, correlation, thresholds_db)

    amplitudes = layered_amplitudes(waveform, signal, layer_of)
    curves = curves_of(rectified_sum([_with_tails(layer) for layer in amplitudes.layers]))
    low = np.minimum(curves["ccdf_model_low"], curves_of(amplitudes.finite)["ccdf_model_low"])
    reason = not_gaussian(departure_of(waveform, signal), waveform.phase_scrambling)
    return curves | {"ccdf_model_low": low, "failed_assumption": reason or curves["failed_assumption"]}

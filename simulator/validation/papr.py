"""The CCDF of the PAPR that `theory/papr_ccdf.py` predicts, with the band that holds the true one.

For a nearly Gaussian waveform, the band's edges move each sample's threshold by its skewness and kurtosis, and allow
for the samples' dependence. For the others, they move the thresholds and the number of runs of exceedances.
"""

import math

import numpy as np
from scipy.special import ndtri

from simulator.arrays import Array, Values
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.theory.amplitudes import SampleAmplitudes
from simulator.theory.non_gaussianity import Samples, sample_statistics
from simulator.theory.papr_ccdf import (
    GAUSSIAN,
    HIGH,
    LOW,
    TAIL_TABLE,
    any_of,
    chance_of_reaching,
    distinct_samples,
    exceeding,
    is_mirrored,
    run_starts,
    share_that_starts_a_run,
)
from simulator.validation import coefficients as fitted

_SIDES = {"ccdf_analytic": GAUSSIAN, "ccdf_model_low": LOW, "ccdf_model_high": HIGH}
_CHUNK = 2**17  # samples of an ensemble that are held at once
_TAIL_DEVIATIONS = 3.7  # where a sample's Gaussian tail is 1e-4
_RESOLVED = 1e-11  # the least CCDF that the FFT's rounding leaves intact


def _shared_energy(ccdf: Array, thresholds: Array, kurtosis: Array, side: int) -> Array:
    """Samples rise and fall together with their symbol's energy, which moves a CCDF that is near 1.

    With λ exceedances expected, the CCDF is 1 − exp(−λ). An energy that varies more than a Gaussian waveform's gathers
    them in fewer symbols, and one that varies less spreads them out. To first order, λ changes by λ²·t⁴·κ/6.
    """
    expected = -np.log1p(-np.minimum(ccdf, 1 - 1e-16))
    factor = 1 + expected * thresholds**4 * kurtosis[:, None] / 6
    if side == HIGH:  # some sample always reaches the rms value, so the true CCDF gets to 1 sooner
        factor += fitted.Papr.saturation * expected**2
    return -np.expm1(-expected * factor**side)


def _member_curves(waveform: Waveform, signal: Signal, statistics: Samples, thresholds: Array) -> dict[str, Array]:
    """The prediction and the band's edges, each as [member, threshold]."""
    mirrored = is_mirrored(waveform, signal)
    distinct = distinct_samples(waveform, mirrored)
    samples = Samples(*(np.ascontiguousarray(each[:, :distinct]) for each in statistics))
    kurtosis = np.median(samples.kurtosis, axis=1)
    finite_k = fitted.Papr.slack_by_subcarriers / signal.effective_subcarriers
    slack = fitted.Papr.slack + finite_k + fitted.Papr.slack_by_kurtosis * abs(kurtosis)
    # Scrambling an improper signal leaves its samples weakly correlated, which acts as a varying energy does.
    dependence = finite_k
    if waveform.phase_scrambling:
        dependence *= 1 + fitted.Papr.scrambled_dependence * signal.pseudo_share**2
    cutoff = fitted.Limits.way_to_largest_value
    curves = {}
    for name, side in _SIDES.items():
        levels = np.tile(thresholds, (kurtosis.size, 1))
        if side == LOW:  # runs are longest where the mean brings the threshold nearest
            levels -= abs(samples.mean).max(axis=1, keepdims=True)
        starts = run_starts(waveform, signal, levels)
        ccdf = exceeding(samples, thresholds, starts, slack, cutoff, side, not mirrored, TAIL_TABLE)
        curves[name] = _shared_energy(ccdf, thresholds, np.maximum(-side * kurtosis, 0) + dependence, side)
    return curves


def _grid_spacing(signal: Signal) -> float:
    """The step between the values that Σ X can take along the constellation's wider axis, in its own deviations."""
    if not signal.is_flat:
        return 0.0
    alphabet = signal.alphabets[0]
    axes = np.array([alphabet.points.real, alphabet.points.imag]) / math.sqrt(alphabet.power)
    variances = axes**2 @ alphabet.pmf - (axes @ alphabet.pmf) ** 2
    steps = np.diff(np.unique(axes[variances.argmax(), alphabet.pmf > 0].round(9)))
    return float(steps.min() / math.sqrt(variances.max() * signal.choice.size)) if steps.size else 0.0


def _few_samples_dominate(signal: Signal, samples: Samples) -> str:
    """With E[X²] ≠ 0, the few samples in which all subcarriers add along one axis have up to twice the variance.

    They set the tail, and as sums of K levels they lie on a grid. The true CCDF is then a staircase below the curve.
    """
    deviation = samples.deviation[0]
    peak = deviation.argmax()
    if deviation[peak] < fitted.Limits.dominant_deviation * np.median(deviation):
        return ""
    z = _TAIL_DEVIATIONS
    miss = abs(samples.kurtosis[0, peak]) * (z**3 - 3 * z) / 24 + _grid_spacing(signal) / 2
    gap_db = 20 * math.log10(1 + miss / z)
    if gap_db < fitted.Limits.tail_gap_db:
        return ""
    return (
        "the signal is not proper, so a few samples with coarse steps set the peaks, and the Gaussian tail may be "
        f"{gap_db:.1f} dB off (try waveform.phase_scrambling)"
    )


def _failed_assumption(waveform: Waveform, signal: Signal) -> str:
    if (carriers := signal.effective_subcarriers) < fitted.Limits.fewest_subcarriers:
        return f"only {carriers:.0f} subcarriers carry power, too few for the waveform's peaks to be Gaussian"
    return "" if waveform.phase_scrambling else _few_samples_dominate(signal, sample_statistics(waveform, signal))


def predict_papr(waveform: Waveform, signal: Signal, pmfs: Array, thresholds_db: Array) -> Values:
    """`ccdf_analytic`, the band from `ccdf_model_low` to `ccdf_model_high`, and `failed_assumption`.

    `pmfs` is [member, point]. One row means the signal as it is. Several are distributions on its first alphabet, whose
    CCDFs are averaged, each relative to its own mean power.
    """
    thresholds = 10 ** (np.asarray(thresholds_db, float) / 20)
    members = len(pmfs)
    chunks = min(math.ceil(members * waveform.samples / _CHUNK), members)
    curves = {name: np.zeros(thresholds.size) for name in _SIDES}
    for chunk in np.array_split(pmfs, chunks):
        statistics = sample_statistics(waveform, signal, chunk if members > 1 else None)
        for name, ccdfs in _member_curves(waveform, signal, statistics, thresholds).items():
            curves[name] += ccdfs.sum(axis=0) / members

    if members > 1:  # an ensemble is judged by its points alone
        alphabet = signal.alphabets[0]
        signal = Signal.flat(alphabet.with_pmf(np.full(alphabet.size, 1 / alphabet.size)), signal.choice.size)
    return {**curves, "failed_assumption": _failed_assumption(waveform, signal)}


def correlated_papr(
    waveform: Waveform, amplitudes: SampleAmplitudes, correlation: float, thresholds_db: Array
) -> Values:
    """As `predict_papr`, for samples that are far from Gaussian. `correlation` is that of neighbouring ones."""
    mean = amplitudes.mean
    power = float(mean.weights @ mean.values**2)

    def ccdf(shift_db: float, runs: float) -> Array:
        chances = chance_of_reaching(amplitudes, power, thresholds_db + shift_db)
        chance = chances.mean(axis=0)
        gaussian_level = -ndtri(chance.clip(1e-50, 1) / 2)  # the level that a Gaussian sample passes as often
        starts = share_that_starts_a_run(gaussian_level, correlation) if correlation else 1.0
        starting = chance * starts
        if waveform.scheme.dimensions == 1:  # the rows follow each other in a cycle, in which a peak starts a run
            starting = np.maximum(starting, np.ptp(chances, axis=0) / len(chances))
        return np.maximum(any_of(runs * waveform.samples, starting), chances.max(axis=0).clip(max=1))

    symbols = waveform.bins.size
    slack_db = fitted.NonGaussianPapr.slack_db + fitted.NonGaussianPapr.slack_db_by_symbols / symbols
    few = f"a block has only {symbols} data symbols, too few for its samples to be taken as independent"
    high = np.maximum(ccdf(-slack_db, fitted.NonGaussianPapr.runs_factor), _RESOLVED)
    return {
        "ccdf_analytic": ccdf(0.0, 1.0),
        "ccdf_model_low": ccdf(slack_db, 1 / fitted.NonGaussianPapr.runs_factor),
        "ccdf_model_high": np.where(high > fitted.Limits.nearly_sure, 1.0, high),
        "failed_assumption": few if symbols < fitted.Limits.fewest_symbols else "",
    }


def no_ensembles(waveform: Waveform) -> Values:
    return {
        "failed_assumption": f"the PAPR of {waveform.scheme} is predicted for one distribution, not for an ensemble"
    }

"""The predicted CCDF of the PAPR, 1 − Πₙ [Φ((t − mₙ)/sₙ) − Φ((−t − mₙ)/sₙ)], and the band that holds the true one.

Sample n is taken as Gaussian, with the mean mₙ that E[X] gives it and the variance sₙ², which depends on n if the
centred E[X²] is not zero. The band's edges move each sample's threshold by its skewness and kurtosis, and allow for the
samples' dependence. Their coefficients are round numbers, fitted to the simulations of tests/random_links.py.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from simulator.arrays import Array, Values
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.theory.amplitudes import SampleAmplitudes
from simulator.theory.exceedances import GAUSSIAN, HIGH, LOW, REACH, TAIL_TABLE, exceeding
from simulator.theory.non_gaussianity import Samples, sample_statistics

_SIDES = {"ccdf_analytic": GAUSSIAN, "ccdf_model_low": LOW, "ccdf_model_high": HIGH}
_CHUNK = 2**17  # samples of an ensemble that are held at once

# The relative slack on every threshold, for the orders beyond the kurtosis κ with K subcarriers. All are fitted.
_SLACK_FLOOR = 0.003
_SLACK_OVER_K = 0.5
_SLACK_BY_KURTOSIS = 0.3

_SCRAMBLED_DEPENDENCE = 2.0  # fitted, times the squared pseudo share
_FEWEST_SUBCARRIERS = 4.5
_PRONOUNCED = 1.15  # a sample whose deviation is this far above the median dominates the tail of the CCDF
_TAIL_DEVIATIONS = 3.7  # where such a sample's Gaussian tail is 1e-4
_MOST_GAP_DB = 0.4  # by which the Gaussian tail may miss there: as much as it does for 4-QAM at N = 64


def _is_mirrored(waveform: Waveform, signal: Signal) -> bool:
    """Whether the spectrum is real or imaginary, which makes |x| symmetric in time."""
    squares = signal.each(lambda alphabet: (alphabet.points**2).mean(), 2) @ waveform.rotation**2
    return bool(abs(squares.real) > 0.999 * signal.each(lambda alphabet: alphabet.uniform_power, 2).sum())


def _distinct_samples(waveform: Waveform, mirrored: bool) -> int:
    """The others repeat these: the second half of a symbol that has only odd bins, and a mirror image."""
    halves_repeat = waveform.scheme.antisymmetric and waveform.scheme.parts == 1
    count = waveform.samples // 2 if halves_repeat else waveform.samples
    return count // 2 + 1 if mirrored else count


def share_that_starts_a_run(levels: Array, correlation: float) -> Array:
    """Pr(a Gaussian sample lies below a level, given that the next lies above it), for levels in deviations.

    Both together have the chance 2·T(level, √((1 − ρ)/(1 + ρ))), with Owen's T function. Dividing by Φ(level) as well
    makes the share 1 for independent samples.
    """
    correlation = min(correlation, 1 - 1e-12)
    grid = np.linspace(0, REACH, 257)
    share = 2 * owens_t(grid, math.sqrt((1 - correlation) / (1 + correlation))) / (ndtr(grid) * ndtr(-grid))
    return np.interp(levels, grid, share)


def _run_starts(waveform: Waveform, signal: Signal, levels: Array) -> Array:
    """Correlated samples exceed in runs. The strongest correlation counts, at whichever lag it lies."""
    if waveform.fills_band and signal.is_flat:
        return np.ones(levels.shape)
    autocorrelation = np.fft.irfft(np.bincount(waveform.bins, signal.powers, waveform.samples // 2 + 1))
    strongest = abs(autocorrelation[1 : waveform.samples // 4 + 1]).max() / autocorrelation[0]
    return share_that_starts_a_run(levels, strongest)


def _shared_energy(ccdf: Array, thresholds: Array, kurtosis: Array, side: int) -> Array:
    """Samples rise and fall together with their symbol's energy, which moves a CCDF that is near 1.

    With λ exceedances expected, the CCDF is 1 − exp(−λ). An energy that varies more than a Gaussian waveform's gathers
    them in fewer symbols, and one that varies less spreads them out. To first order, λ changes by λ²·t⁴·κ/6.
    """
    expected = -np.log1p(-np.minimum(ccdf, 1 - 1e-16))
    factor = 1 + expected * thresholds**4 * kurtosis[:, None] / 6
    if side == HIGH:  # fitted: some sample always reaches the rms value, so the true CCDF gets to 1 sooner
        factor += (expected / 3) ** 2
    return -np.expm1(-expected * factor**side)


def _member_curves(waveform: Waveform, signal: Signal, statistics: Samples, thresholds: Array) -> dict[str, Array]:
    """The prediction and the band's edges, each as [member, threshold]."""
    mirrored = _is_mirrored(waveform, signal)
    distinct = _distinct_samples(waveform, mirrored)
    samples = Samples(*(np.ascontiguousarray(each[:, :distinct]) for each in statistics))
    kurtosis = np.median(samples.kurtosis, axis=1)
    finite_k = _SLACK_OVER_K / signal.effective_subcarriers
    slack = _SLACK_FLOOR + finite_k + _SLACK_BY_KURTOSIS * abs(kurtosis)
    # Scrambling an improper signal leaves its samples weakly correlated, which acts as a varying energy does.
    dependence = (
        finite_k * (1 + _SCRAMBLED_DEPENDENCE * signal.pseudo_share**2) if waveform.phase_scrambling else finite_k
    )
    curves = {}
    for name, side in _SIDES.items():
        levels = np.tile(thresholds, (kurtosis.size, 1))
        if side == LOW:  # runs are longest where the mean brings the threshold nearest
            levels -= abs(samples.mean).max(axis=1, keepdims=True)
        starts = _run_starts(waveform, signal, levels)
        ccdf = exceeding(samples, thresholds, starts, slack, side, not mirrored, TAIL_TABLE)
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
    if deviation[peak] < _PRONOUNCED * np.median(deviation):
        return ""
    z = _TAIL_DEVIATIONS
    miss = abs(samples.kurtosis[0, peak]) * (z**3 - 3 * z) / 24 + _grid_spacing(signal) / 2
    gap_db = 20 * math.log10(1 + miss / z)
    if gap_db < _MOST_GAP_DB:
        return ""
    return (
        "the signal is not proper, so a few samples with coarse steps set the peaks, and the Gaussian tail may be "
        f"{gap_db:.1f} dB off (try waveform.phase_scrambling)"
    )


def _failed_assumption(waveform: Waveform, signal: Signal) -> str:
    if (carriers := signal.effective_subcarriers) < _FEWEST_SUBCARRIERS:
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


_SLACK_DB = 0.1  # by which the edges of the band move the thresholds
_SLACK_DB_TIMES_SYMBOLS = 5.0  # more for a block of few data symbols, whose samples depend on each other more
_RUNS_MARGIN = 1.3  # by which they change the expected number of runs
_NEARLY_SURE = 0.6  # a block of nearly constant energy must have some large sample, so the CCDF may be 1 from here
_FEWEST_SYMBOLS = 12
_RESOLVED = 1e-11  # the least CCDF that the FFT's rounding leaves intact


def chance_of_reaching(amplitudes: SampleAmplitudes, power: Array | float, thresholds_db: Array) -> Array:
    """[row of weights, threshold]: Pr(x² ≥ threshold × power)."""
    squares = amplitudes.values**2
    order = np.argsort(squares)
    tails = np.cumsum(amplitudes.weights[:, order[::-1]], axis=1)[:, ::-1]
    tails = np.pad(tails, ((0, 0), (0, 1)))
    first_reaching = np.searchsorted(squares[order], np.multiply.outer(power, 10 ** (thresholds_db / 10)))
    return np.take_along_axis(tails, np.broadcast_to(first_reaching, (len(tails), thresholds_db.size)), axis=1)


def any_of(count: float, chance: Array) -> Array:
    return -np.expm1(count * np.log1p(-np.minimum(chance, 1 - 1e-16)))


def correlated_papr(
    waveform: Waveform, amplitudes: SampleAmplitudes, correlation: float, thresholds_db: Array
) -> Values:
    """`correlation` is that of neighbouring samples."""
    mean = amplitudes.mean
    power = float(mean.weights @ mean.values**2)

    def ccdf(shift_db: float, runs: float) -> Array:
        chances = chance_of_reaching(amplitudes, power, thresholds_db + shift_db)
        chance = chances.mean(axis=0)
        gaussian_level = -ndtri(chance.clip(1e-50, 1) / 2)  # the level that a Gaussian sample passes as often
        starts = share_that_starts_a_run(gaussian_level, correlation) if correlation else 1.0
        run_starts = chance * starts
        if waveform.scheme.dimensions == 1:  # the rows follow each other in a cycle, in which a peak starts a run
            run_starts = np.maximum(run_starts, np.ptp(chances, axis=0) / len(chances))
        return np.maximum(any_of(runs * waveform.samples, run_starts), chances.max(axis=0).clip(max=1))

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


def no_ensembles(waveform: Waveform) -> Values:
    return {
        "failed_assumption": f"the PAPR of {waveform.scheme} is predicted for one distribution, not for an ensemble"
    }


def neighbour_correlation(waveform: Waveform, frequencies: Array) -> float:
    """Of a waveform whose power lies evenly on these FFT bins; 0 if that fills the band."""
    return 0.0 if waveform.fills_band else abs(float(np.cos(2 * np.pi * frequencies / waveform.samples).mean()))

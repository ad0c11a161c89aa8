"""From sums to estimates, each with its uncertainty."""

import math

import numpy as np
from scipy import special

from simulator.arrays import Array, Arrays
from simulator.chain import counters as c
from simulator.model.link import Link
from simulator.model.signal import Signal

CONFIDENCE = 0.95


def standard_error(tally: Arrays, gradient: dict[int, float]) -> float:
    """The delta method over independent units, for a function of the counters' means a symbol with this gradient."""
    sums, units = tally["sums"], float(tally["units"])
    if units < 2:
        return math.nan
    weights = np.zeros(sums.size)
    weights[list(gradient)] = list(gradient.values())
    weights[c.SYMBOLS] = -(weights @ sums) / sums[c.SYMBOLS]
    return math.sqrt(max(float(weights @ tally["gram"] @ weights), 0) * units / (units - 1)) / sums[c.SYMBOLS]


def mean_of(tally: Arrays, counter: int, per: float) -> tuple[float, float]:
    """A counter's mean over `per` items a symbol, and its standard error."""
    return tally["sums"][counter] / (tally["sums"][c.SYMBOLS] * per), standard_error(tally, {counter: 1 / per})


def error_rate(name: str, errors: float, trials: float, stderr: float, counted: str, among: str) -> dict[str, float]:
    """A rate with its counts and its Clopper–Pearson interval. With no errors, the upper limit is all there is.

    Errors that come in bursts carry less information, so both counts are first divided by the measured variance over
    the binomial one (Korn and Graubard's effective sample size).
    """
    rate = errors / trials if trials else math.nan
    binomial = rate * (1 - rate) / trials if trials else 0.0
    burst = max(stderr**2 / binomial, 1.0) if binomial and stderr > 0 else 1.0
    hits, misses, tail = errors / burst, (trials - errors) / burst, (1 - CONFIDENCE) / 2
    return {
        name: rate,
        f"{name}_stderr": stderr,
        f"{name}_low": special.betaincinv(hits, misses + 1, tail) if hits else 0.0,
        f"{name}_high": special.betaincinv(hits + 1, misses, 1 - tail) if misses else 1.0,
        counted: errors,
        among: trials,
    }


def _distortion(link: Link, calibration: Arrays, tally: Arrays) -> dict[str, tuple[float, float]]:
    samples, odd = link.waveform.samples, link.waveform.scheme.antisymmetric
    offset, slope = calibration["light_line"].astype(float)
    mean = tally["sums"] / (tally["sums"][c.SYMBOLS] * samples)
    excess, centre, share = mean[c.X_TIMES_E] / mean[c.X_SQUARED], 0 if odd else mean[c.E_SUM], 2 if odd else 1
    variance = share * max(mean[c.E_SQUARED] - centre**2 - excess * mean[c.X_TIMES_E], 0)
    variance_gradient = {c.E_SQUARED: 1, c.E_SUM: -2 * centre, c.X_TIMES_E: -2 * excess, c.X_SQUARED: excess**2}
    gain_error = standard_error(tally, {c.X_TIMES_E: 1, c.X_SQUARED: -excess}) / (samples * mean[c.X_SQUARED])
    light, light_error = mean_of(tally, c.E_SUM, samples)
    return {
        "attenuation": (slope + excess, gain_error),
        "clip_variance": (variance, standard_error(tally, variance_gradient) * share / samples),
        "clip_probability": mean_of(tally, c.CLIPPED, samples),
        "power": mean_of(tally, c.X_SQUARED, samples * link.waveform.occupancy),
        "optical_power": (
            link.led.efficiency * (link.led.resting_light + offset + light),
            link.led.efficiency * light_error,
        ),
    }


def subcarrier_sndr(signal: Signal, calibration: Arrays, tally: Arrays) -> Array:
    """Measured signal power over residual power on each data subcarrier; 0 on idle ones."""
    sndr = signal.each(lambda alphabet: alphabet.power / alphabet.uniform_power)
    residual = tally["residuals"] / tally["residual_symbols"]
    gain = abs(calibration["receiver_gain"]) ** 2
    sndr[signal.amplitude > 0] *= np.divide(gain, residual, out=np.zeros_like(residual), where=residual > 0)
    return sndr


def link_estimates(link: Link, signal: Signal, calibration: Arrays, tally: Arrays) -> dict[str, float]:
    """What the chain measured, by the names that results use."""
    subcarriers, symbols, entropy = signal.choice.size, int(tally["symbols"]), float(signal.entropies.mean())
    measured = _distortion(link, calibration, tally)
    for name, counter in (("mi", c.EQUIVOCATION), ("gmi", c.BIT_EQUIVOCATION)):
        equivocation, stderr = mean_of(tally, counter, subcarriers)
        measured[name] = (min(max(entropy - equivocation, 0.0), entropy), stderr)
    estimates = {f"{name}_simulated": value for name, (value, _) in measured.items()}
    estimates |= {f"{name}_simulated_stderr": stderr for name, (_, stderr) in measured.items()}
    for name, counter, per, counted, among in (
        ("ser", c.SYMBOL_ERRORS, int(np.count_nonzero(signal.amplitude)), "symbol_errors", "qam_symbols"),
        ("ber", c.BIT_ERRORS, signal.each(lambda alphabet: alphabet.bits).sum(), "bit_errors", "bits"),
    ):
        stderr = mean_of(tally, counter, per)[1]
        estimates |= error_rate(name, tally["sums"][counter], symbols * float(per), stderr, counted, among)
    return estimates

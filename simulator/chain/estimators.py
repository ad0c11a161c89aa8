"""From a link's sums to its estimates, each with its uncertainty."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.chain import counters as c
from simulator.chain.intervals import error_rate
from simulator.chain.simulation import Calibration, LinkTally
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.tally import Moments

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
    evm = math.sqrt(max(error - along**2, 0.0)) / gain
    by_error = 1 / gain**2
    by_along = -2 * (along + error) / gain**3
    by_energy = -(by_error * error + by_along * along)
    gradient = {c.ERROR_ENERGY: by_error, c.ERROR_ALONG: by_along, c.SYMBOL_ENERGY: by_energy}
    return evm, counters.stderr(gradient) / (2 * evm * energy) if evm else 0.0


def rates_and_errors(signal: Signal, counters: Moments, suffix: str) -> dict[str, float]:
    """MI, GMI and EVM, whose names get the suffix, and SER and BER."""
    entropy = signal.mean_entropy
    measured = {"evm": error_vector_magnitude(counters)}
    for name, counter in (("mi", c.EQUIVOCATION), ("gmi", c.BIT_EQUIVOCATION)):
        equivocation, stderr = counters.mean(counter, signal.choice.size)
        measured[name] = (min(max(entropy - equivocation, 0.0), entropy), stderr)
    estimates = _named(measured, suffix)

    symbols = float(counters.sums[c.SYMBOLS])
    points = float(signal.active.sum())
    bits = float(signal.bits.sum())
    ser = error_rate(
        counters.sums[c.SYMBOL_ERRORS], symbols * points, counters.mean(c.SYMBOL_ERRORS, points)[1], counters.units
    )
    ber = error_rate(counters.sums[c.BIT_ERRORS], symbols * bits, counters.mean(c.BIT_ERRORS, bits)[1], counters.units)
    return estimates | ser.named("ser", "symbol_errors", "qam_symbols") | ber.named("ber", "bit_errors", "bits")


def _named(measured: dict[str, Estimate], suffix: str) -> dict[str, float]:
    values = {f"{name}{suffix}": value for name, (value, _) in measured.items()}
    return values | {f"{name}{suffix}_stderr": stderr for name, (_, stderr) in measured.items()}


def subcarrier_sndr(signal: Signal, calibration: Calibration, tally: LinkTally) -> Array:
    """Measured signal power over residual power on each data subcarrier; 0 on idle ones."""
    sndr = signal.each(lambda alphabet: alphabet.power / alphabet.uniform_power)
    residual = tally.residuals / tally.residual_symbols
    strength = abs(calibration.gain) ** 2
    sndr[signal.active] *= np.divide(strength, residual, out=np.zeros_like(residual), where=residual > 0)
    return sndr


def link_estimates(link: Link, signal: Signal, calibration: Calibration, tally: LinkTally) -> dict[str, float]:
    """What the chain measured, by the names that results use."""
    waveform = _distortion(link, calibration, tally.counters) | {"power": _power(link, signal, tally.counters)}
    return _named(waveform, "_simulated") | rates_and_errors(signal, tally.counters, "_simulated")

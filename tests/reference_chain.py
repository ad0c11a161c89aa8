"""The chain in plain float64 NumPy, one row an OFDM symbol, and the closed forms that its error rates must meet."""

import math

import numpy as np
from scipy import special

from simulator.chain.batch import LANES
from simulator.chain.estimators import link_estimates
from simulator.chain.random import fill_normals, stream
from simulator.chain.simulation import Simulation, block_symbols
from simulator.model.signal import Signal
from simulator.native.jit import kernel
from simulator.native.simd import absolute, aligned, any_lane, load, maximum


def modulate(waveform, symbols):
    """Hermitian mapping, a unitary IFFT that oversampling interpolates, and the prefix."""
    spectrum = np.zeros((len(symbols), waveform.samples // 2 + 1), complex)
    spectrum[:, waveform.bins] = symbols * waveform.rotation
    body = np.fft.irfft(spectrum, norm="forward") / math.sqrt(waveform.subcarriers)
    return np.hstack([body[:, waveform.samples - waveform.prefix_samples :], body])


def demodulate(waveform, samples):
    spectrum = np.fft.rfft(samples[:, waveform.prefix_samples :], norm="forward") * math.sqrt(waveform.subcarriers)
    return spectrum[:, waveform.bins] / waveform.rotation


def nearest(values, levels):
    return levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, values)]


def current(led, waveform_ma):
    limited = np.clip(waveform_ma + led.bias_ma, led.i_min_ma, led.i_max_ma)
    return nearest(limited, np.linspace(led.i_min_ma, led.i_max_ma, 2**led.dac_bits)) if led.dac_bits else limited


def light(led, current_ma):
    if led.curve is None:
        return current_ma
    return np.interp(current_ma, np.linspace(led.i_min_ma, led.i_max_ma, led.curve.size), led.curve)


def photocurrent(link, light_ma):
    """The rows follow each other in time, after darkness."""
    return link.gain * np.convolve(light_ma.ravel(), link.taps)[: light_ma.size].reshape(light_ma.shape)


def digitise(link, samples):
    low, step = link.adc
    return nearest(samples, low + step * np.arange(2**link.receiver.adc_bits))


def demap(alphabet, received, variance, labels):
    """For each received value: the MAP label, −log2 of the symbol's and of the bits' posteriors, and LLR[bit]."""
    with np.errstate(divide="ignore"):
        metric = np.log(alphabet.pmf) - abs(received[..., None] - alphabet.points) ** 2 / variance[..., None]
    posterior = metric - special.logsumexp(metric, axis=-1, keepdims=True)

    def log_mass(chosen):
        return special.logsumexp(np.where(chosen, posterior, -np.inf), axis=-1)

    masks = 1 << np.arange(alphabet.bits)[::-1]
    differing = alphabet.labels ^ labels[..., None]
    return (
        alphabet.labels[metric.argmax(axis=-1)],
        -log_mass(differing == 0) / math.log(2),
        -sum(log_mass(differing & mask == 0) for mask in masks) / math.log(2),
        np.array([log_mass(alphabet.labels & mask == 0) - log_mass(alphabet.labels & mask > 0) for mask in masks]),
    )


def qam_ber(points, ebn0_db):
    """Gray-labelled 4- or 16-QAM on AWGN."""
    ebn0 = 10 ** (ebn0_db / 10)
    if points == 4:
        return special.ndtr(-math.sqrt(2 * ebn0))
    return special.ndtr(-np.array([1, 3, 5]) * math.sqrt(0.8 * ebn0)) @ [3, 2, -1] / 4


@kernel
def _keep_beyond(generator, level, rounds, normals, kept):
    count = 0
    for _ in range(rounds):
        fill_normals(generator, normals, len(normals))
        for at in range(0, normals.size, 2 * LANES):
            if any_lane(maximum(absolute(load(normals, at)), absolute(load(normals, at + LANES))) > level):
                for value in normals.reshape(-1)[at : at + 2 * LANES]:
                    if abs(value) > level and count < kept.size:
                        kept[count] = value
                        count += 1
    return count


def normals_beyond(level, count, key):
    """Those of `count` variates of the chain's generator whose magnitude exceeds a level."""
    normals, kept = aligned((256, LANES)), np.empty(int(4 * count * special.ndtr(-level)) + 100, np.float32)
    return kept[: _keep_beyond(stream(key, "normals"), level, count // normals.size, normals, kept)]


def summed(tallies):
    tallies = list(tallies)
    return {name: sum(tally[name] for tally in tallies) for name in tallies[0]}


def flat(link, alphabet):
    return Signal.flat(alphabet, link.waveform.bins.size)


def run(link, signal, blocks=1, key=b"test", samples=2**20):
    """The calibration and the tally of the product's chain, for a signal or one constellation."""
    simulation = Simulation(link, signal if isinstance(signal, Signal) else flat(link, signal), key)
    calibration, size = simulation.calibrate(), block_symbols(link.waveform, samples)
    return calibration, summed(simulation.block(calibration, index, size) for index in range(blocks))


def measure(link, signal, **options):
    """The estimates of the product's chain."""
    signal = signal if isinstance(signal, Signal) else flat(link, signal)
    return link_estimates(link, signal, *run(link, signal, **options))

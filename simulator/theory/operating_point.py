"""One signal on one link: the Bussgang model at its drive, and its rates if each subcarrier is an AWGN channel."""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.link import Link
from simulator.model.protocols import SndrPredictor
from simulator.model.signal import Signal
from simulator.theory.amplitudes import Decomposition, bussgang_decompositions
from simulator.theory.information import subcarrier_rates
from simulator.theory.non_gaussianity import GAUSSIAN, NonGaussianity, non_gaussianity_of
from simulator.theory.rate_curves import remembered_rates
from simulator.theory.sndr import clip_probability


class OperatingPoint(NamedTuple):
    link: Link
    signal: Signal
    power: float  # P, the mean over the data subcarriers, in mA²
    sigma: float  # the waveform's rms value before clipping, in mA

    # The Bussgang model:
    attenuation: float  # R
    clip_variance: float  # σ²clip, in mA²
    clip_probability: float
    light: float  # mean, in equivalent mA

    # For each data subcarrier:
    powers: Array  # mA²
    distortion: Array  # Dₖ, in mA²
    distortion_share: Array  # Dₖ over distortion plus noise, from 0 to 1
    sndr_at_mean_power: Array
    sndr: Array  # at the subcarrier's own power, so 0 if it is idle

    # For the allowances only. Both decompositions come from one grid, so that the grid's error leaves their difference.
    non_gaussianity: NonGaussianity
    if_gaussian: Decomposition
    at_finite_n: Decomposition


def operating_point(model: SndrPredictor, signal: Signal) -> OperatingPoint:
    link = model.link
    powers = signal.powers
    power = float(powers.sum()) / powers.size
    sigma = math.sqrt(power * link.waveform.occupancy)
    bussgang = model.at(np.array([power]))

    on_each = np.ones(powers.size)
    distortion = bussgang.distortion[0] * on_each
    noise = model.noise(bussgang.light).ravel()
    non_gaussianity = non_gaussianity_of(link.waveform, signal)
    both_weights = [GAUSSIAN.weights, non_gaussianity.amplitudes.weights]
    odd = link.waveform.scheme.antisymmetric
    gaussian, finite = bussgang_decompositions(link.led, sigma * GAUSSIAN.values, both_weights, odd)
    return OperatingPoint(
        link=link,
        signal=signal,
        power=power,
        sigma=sigma,
        attenuation=float(bussgang.attenuation[0]),
        clip_variance=float(bussgang.clip_variance[0]),
        clip_probability=clip_probability(link, power),
        light=float(bussgang.light[0]),
        powers=powers,
        distortion=distortion,
        distortion_share=distortion / (distortion + noise + 1e-300),
        sndr_at_mean_power=bussgang.sndr[0] * on_each,
        sndr=bussgang.sndr[0] * powers / power,
        non_gaussianity=non_gaussianity,
        if_gaussian=gaussian,
        at_finite_n=finite,
    )


def circular_sndr(link: Link, sndr: Array) -> Array:
    """The SNDR in circular noise that gives the same rates: a real symbol meets only half of that noise."""
    return sndr * (link.waveform.scheme.dimensions / 2)


class AwgnRates(NamedTuple):
    """The rates of a signal whose data subcarriers are AWGN channels, in bit per data subcarrier."""

    subcarrier_mi: Array
    mi: float
    gmi: float
    mi_gaussian: float  # of Gaussian symbols: log2(1 + SNDR)
    mi_slope: Array  # [subcarrier]: the derivative by ln SNDR
    gmi_slope: Array
    error_powers: Array  # [subcarrier]: E|z − x|² in mA², for equalised symbols z of unit gain
    evm: float  # √(Σ E|z − x|² / Σ E|X|²)


def awgn_rates(link: Link, signal: Signal, sndr: Array) -> AwgnRates:
    """`sndr` is E|X|² over the power of noise and distortion on each data subcarrier, and 0 on an idle one."""
    subcarriers = sndr.size
    circular = circular_sndr(link, sndr)
    mi, mi_slope = subcarrier_rates(signal, circular, "mi")  # to the last digit what the optimisers report
    gmi, gmi_slope = remembered_rates(signal, circular, "gmi")
    powers = signal.powers
    error_powers = powers / np.where(sndr > 0, sndr, np.inf)
    return AwgnRates(
        subcarrier_mi=mi,
        mi=mi.sum() / subcarriers,
        # One code spans all subcarriers, those of negative rate too. Only rounding could put the GMI above the MI.
        gmi=max(min(gmi.sum(), mi.sum()) / subcarriers, 0.0),
        mi_gaussian=link.waveform.scheme.dimensions / 2 * np.log2(1 + sndr).sum() / subcarriers,
        mi_slope=mi_slope,
        gmi_slope=gmi_slope,
        error_powers=error_powers,
        evm=math.sqrt(error_powers.sum() / powers.sum()),
    )

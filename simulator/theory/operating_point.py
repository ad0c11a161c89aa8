"""One signal on one link, as the Gaussian model sees it: what the predictions and their allowances start from."""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.theory.amplitudes import Outcome, led_outcomes
from simulator.theory.non_gaussianity import GAUSSIAN, Departure, departure_of
from simulator.theory.sndr import SndrModel, clip_probability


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

    # For the allowances only. Both outcomes come from one grid, so that the grid's error leaves their difference.
    departure: Departure
    gaussian_outcome: Outcome
    finite_outcome: Outcome


def operating_point(model: SndrModel, signal: Signal) -> OperatingPoint:
    link = model.link
    powers = signal.powers
    power = float(powers.sum()) / powers.size
    sigma = math.sqrt(power * link.waveform.occupancy)
    bussgang = model.at(np.array([power]))

    on_each = np.ones(powers.size)
    distortion = bussgang.distortion[0] * on_each
    noise = model.noise(bussgang.light).ravel()
    departure = departure_of(link.waveform, signal)
    both_weights = [GAUSSIAN.weights, departure.amplitudes.weights]
    gaussian, finite = led_outcomes(link.led, sigma * GAUSSIAN.values, both_weights, link.waveform.scheme.antisymmetric)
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
        departure=departure,
        gaussian_outcome=gaussian,
        finite_outcome=finite,
    )

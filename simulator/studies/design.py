"""What a point sends once everything is decided, and the quantities that describe it."""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Arrays, Values
from simulator.model.constellation import Constellation
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.studies.study import Study


class Powers(NamedTuple):
    """In mA², in the order of the axes of `conventions.py`."""

    variance: float  # of the waveform before bias and clipping
    electrical: float  # E[x²] of the current after them
    optical: float  # E[x]²
    errors_db: tuple[float, ...] = ()  # their standard errors, if they were measured


class Design(NamedTuple):
    link: Link  # with the final bias and noise
    signal: Signal
    values: Values  # what the optimiser reports
    net_rate: float | None = None  # bit per data subcarrier after the code and the matcher, if there are any
    powers: Powers | None = None  # if setting the noise has needed them


def link_state(link: Link) -> Arrays:
    """What preparing a point may have changed in its link: the bias and the noise."""
    return {"bias_ma": np.array(link.led.bias_ma), "noise_psd": np.array(link.receiver.noise_psd)}


def restored_link(study: Study, state: Arrays) -> Link:
    """The study's link, with the values of a `link_state`."""
    return study.link.with_bias(float(state["bias_ma"])).with_noise_psd(float(state["noise_psd"]))


def describe_constellation(alphabet: Constellation) -> Values:
    points = alphabet.points
    return {"pmf": alphabet.pmf, "points_real": points.real, "points_imag": points.imag, "labels": alphabet.labels}


def describe(study: Study, design: Design) -> Values:
    """The signal as quantities. A loaded one has a row of points for each subcarrier."""
    link, signal = design.link, design.signal
    power = signal.mean_power
    values = design.values | {
        "entropy": signal.mean_entropy,
        "bias_ma": link.led.bias_ma,
        "rms_ma": math.sqrt(power * link.waveform.occupancy),
        "power_nominal": study.constellation.uniform_power,
    }
    if not study.plugins:
        values["power_analytic"] = power
    if not study.settings.shaping.is_loaded:
        return values | describe_constellation(signal.alphabets[0])

    shape = (signal.choice.size, max(alphabet.size for alphabet in signal.alphabets))
    pmf, real, imag = np.full((3, *shape), np.nan)
    for k in np.flatnonzero(signal.active):
        alphabet = signal.alphabets[signal.choice[k]].scaled(signal.amplitude[k])
        pmf[k, : alphabet.size] = alphabet.pmf
        real[k, : alphabet.size] = alphabet.points.real
        imag[k, : alphabet.size] = alphabet.points.imag
    return values | {
        "subcarrier": link.waveform.bins,
        "subcarrier_pmf": pmf,
        "subcarrier_points_real": real,
        "subcarrier_points_imag": imag,
    }

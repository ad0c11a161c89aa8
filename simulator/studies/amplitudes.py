"""PAM and square QAM as PAS sees them: one distribution of amplitudes, on every axis and both signs."""

import dataclasses
import math

import numpy as np

from simulator.arrays import Array
from simulator.coding.ldpc import LdpcCode
from simulator.coding.pas import PasFraming
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.goal import Goal
from simulator.model.link import Link
from simulator.shaping.boltzmann import boltzmann, parameter_for_entropy
from simulator.shaping.exponential_family import amplitude_indices, axes_of
from simulator.shaping.optimise import optimise
from simulator.studies.signals import model_of
from simulator.studies.study import Study

_ROUNDING = 0.01  # the total probability by which a typed distribution may miss being a product
_HALVINGS = 14  # of a range of up to 8 bit, which leaves 5e-4 bit


def _product(alphabet: Constellation, amplitudes: Array) -> Array:
    """p(x) = Π q(|coordinate|)/2 over the axes of each point, from the amplitudes' probabilities q."""
    return (amplitudes[amplitude_indices(alphabet)] / 2).prod(axis=0)


def amplitude_pmf(alphabet: Constellation) -> Array:
    """The probabilities of the amplitudes 1, 3, 5, …"""
    amplitudes = np.mean([np.bincount(on_axis, alphabet.pmf) for on_axis in amplitude_indices(alphabet)], axis=0)
    if abs(_product(alphabet, amplitudes) - alphabet.pmf).sum() > _ROUNDING:
        raise InputError(
            "shaping.probabilities: PAS needs p(−x) = p(x), and on QAM p(x) = q(|Re x|)·q(|Im x|), the same q on both "
            "axes"
        )
    return amplitudes


def pas_framing(code: LdpcCode, alphabet: Constellation, amplitudes: Array) -> PasFraming:
    """PAS on these points, whose matcher aims at these probabilities of the amplitudes."""
    return PasFraming(code, alphabet.bits, amplitudes, axes_of(alphabet))


def with_amplitudes(alphabet: Constellation, amplitudes: Array) -> Constellation:
    """With the matcher's rounded distribution, rescaled to keep the power that the optimiser chose."""
    sent = alphabet.with_pmf(_product(alphabet, amplitudes))
    return sent.scaled(math.sqrt(alphabet.power / sent.power))


def entropy_for(alphabet: Constellation, code: LdpcCode, net_rate: float) -> float:
    """The least entropy at which Maxwell–Boltzmann PAS reaches a net rate, with the matcher's loss counted."""
    energies = alphabet.with_uniform_power(1.0).energies

    def rate(entropy: float) -> float:
        shaped = alphabet.with_pmf(boltzmann(energies, parameter_for_entropy(energies, entropy)))
        framing = pas_framing(code, alphabet, amplitude_pmf(shaped))
        return framing.data_bits / framing.symbols_per_frame

    low = float(axes_of(alphabet))  # the signs alone, which are uniform
    high = float(alphabet.bits)
    if not rate(low) <= net_rate <= rate(high):
        raise InputError(
            f"coding.net_rate = {net_rate:g} is outside what PAS gives with this code and constellation: "
            f"{math.ceil(rate(low) * 1e3) / 1e3:g} to {math.floor(rate(high) * 1e3) / 1e3:g} bit"
        )
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if rate(middle) < net_rate:
            low = middle
        else:
            high = middle
    return high


def product_cost(study: Study, goal: Goal, link: Link | None = None) -> float:
    """The objective at the free optimum, less that of the method's product distribution, in bit.

    `link` takes the place of the study's own, where the noise depends on the signal.
    """
    model = model_of(study.settings, link or study.link)
    free = dataclasses.replace(goal, method="optimal", product=False, bound=False)
    return max(optimise(model, study.constellation, free).rate - optimise(model, study.constellation, goal).rate, 0.0)

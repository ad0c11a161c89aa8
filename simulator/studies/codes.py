"""The LDPC code and the decoder that a point's table `coding` asks for, and the signal that PAS can send.

Probabilistic amplitude shaping (PAS) sees PAM and square QAM as one distribution of amplitudes, on every axis and both
signs.
"""

import dataclasses
import functools
import math
from fractions import Fraction

import numpy as np

from simulator.arrays import Array
from simulator.coding.arguments import Decoding
from simulator.coding.ldpc import LdpcCode, why_undecodable
from simulator.coding.nr import nr_code
from simulator.coding.pas import PasFraming, check_pairing, most_bits_per_axis
from simulator.coding.wifi import LENGTHS, RATES, wifi_code
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.constellation import constellation as named
from simulator.model.goal import Goal
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.notices import Notice
from simulator.settings.inputs import Data
from simulator.settings.point import Point
from simulator.settings.sections.coding import CodingKeys
from simulator.shaping.exponential_family import amplitude_indices, axes_of, least_entropy, with_entropy
from simulator.shaping.optimise import optimise, unit_constellation
from simulator.studies.signals import model_of
from simulator.studies.study import Study

_ROUNDING = 0.01  # the total probability by which a typed distribution may miss being a product


def code_of(point: Point, constellation: Constellation) -> LdpcCode:
    """The code from `coding.file`, or the built-in one. The constellation must carry a whole number of bits."""
    if constellation.size != 1 << constellation.bits:
        raise InputError(f"constellation.file has {constellation.size} points, but coding needs a power of two")
    return _stored_code(point.data["coding"]) if "coding" in point.data else built_in_code(point.settings.coding)


def built_in_code(keys: CodingKeys) -> LdpcCode:
    """The code of `coding.family`. One of 5G NR has the whole number of information bits nearest to rate · length."""
    if keys.family == "nr":
        dimension = math.floor(Fraction(keys.rate) * keys.length + Fraction(1, 2))
        try:
            return nr_code(keys.length, dimension, keys.base_graph)
        except InputError as error:
            raise InputError(f'coding.length = {keys.length} with coding.rate = "{keys.rate}": {error}') from None
    others = 'coding.family = "nr" takes any'
    if keys.length not in LENGTHS:
        lengths = ", ".join(map(str, LENGTHS))
        raise InputError(f"coding.length = {keys.length}: the IEEE 802.11n codes have {lengths}; {others}")
    if keys.rate not in RATES:
        raise InputError(f'coding.rate = "{keys.rate}": the IEEE 802.11n codes have {", ".join(RATES)}; {others}')
    return wifi_code(keys.length, keys.rate)


def code_notices(point: Point, code: LdpcCode) -> list[Notice]:
    """About a code that is valid, but cannot be decoded, or holds entropy loading to small constellations."""
    notices = []
    if text := why_undecodable(code):
        notices.append(Notice("undecodable", f"{_source(point)}: {text}"))
    keys, name = point.settings.shaping, point.settings.constellation.name
    largest = 4 ** most_bits_per_axis(code)
    if keys.loading == "entropy" and keys.method != "uniform" and name and named(name).size > largest:
        text = (
            f"{_source(point)}: PAS has signs enough for the parity bits only up to {largest}-QAM, so the loading "
            'stops there; raise the rate, or use shaping.loading = "bits"'
        )
        notices.append(Notice("loading-order", text))
    return notices


def decoding_of(point: Point) -> Decoding:
    """The decoder's settings."""
    keys = point.settings.coding
    return Decoding(keys.rule, keys.iterations, keys.normalisation)


def check_pas(point: Point, code: LdpcCode, constellation: Constellation, goal: Goal) -> None:
    """Refuse a shaped link that probabilistic amplitude shaping (PAS) cannot send."""
    name = point.settings.constellation.name
    method = point.settings.shaping.method
    if name is None or not name.endswith(("qam", "pam")) or "points" in goal.free or method == "random":
        raise InputError(
            f'shaping.method = "{method}" makes the study coded use PAS, which needs constellation.name = 4- to '
            '32-pam or 16-, 64-, 256- or 1024-qam, fixed points and a product distribution; "uniform" takes any '
            "constellation"
        )
    try:
        check_pairing(code, constellation.bits, axes_of(constellation))
    except InputError as error:
        raise InputError(f'{_source(point)} with constellation.name = "{name}": {error}') from None
    if method == "given":
        amplitude_pmf(constellation)


def _source(point: Point) -> str:
    """The key to name in a message about the code's rate."""
    return "coding.file" if "coding" in point.data else f'coding.rate = "{point.settings.coding.rate}"'


@functools.lru_cache(maxsize=8)
def _stored_code(data: Data) -> LdpcCode:
    arrays = data.arrays
    return LdpcCode(int(arrays["length"][0]), arrays["row_starts"], arrays["columns"], arrays.get("sent"))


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


def pas_framing(code: LdpcCode, signal: Signal) -> PasFraming:
    """PAS whose matchers aim at the signal's distributions. For a signal that has been `matched`, they meet them."""
    pmfs = [amplitude_pmf(alphabet) for alphabet in signal.alphabets]
    return PasFraming(code, pmfs, signal.choice[signal.active], axes_of(signal.alphabets[0]))


def matched(signal: Signal, framing: PasFraming) -> Signal:
    """With the matchers' rounded distributions, rescaled to keep the powers that the optimiser chose."""
    alphabets = []
    for target, amplitudes in zip(signal.alphabets, framing.amplitude_pmfs, strict=True):
        sent = target.with_pmf(_product(target, amplitudes))
        alphabets.append(sent.scaled(math.sqrt(target.power / sent.power)))
    return dataclasses.replace(signal, alphabets=tuple(alphabets))


def entropy_for(alphabet: Constellation, code: LdpcCode, net_rate: float, share_in_use: float = 1.0) -> float:
    """The least entropy at which Maxwell–Boltzmann PAS reaches a net rate, with the matcher's loss counted.

    The rate is the mean over all data subcarriers, of which only a share may be in use.
    """

    def rate(shaped: Constellation) -> float:
        return share_in_use * pas_framing(code, Signal.flat(shaped, 1)).net_rate(1)

    if (found := least_entropy(alphabet, rate, net_rate)) is None:
        least, most = (rate(with_entropy(alphabet, bits)) for bits in (axes_of(alphabet), alphabet.bits))
        raise InputError(
            f"coding.net_rate = {net_rate:g} is outside what PAS gives with this code and constellation: "
            f"{math.ceil(least * 1e3) / 1e3:g} to {math.floor(most * 1e3) / 1e3:g} bit"
        )
    return found.entropy


def alphabets_to_load(point: Point, code: LdpcCode, constellation: Constellation, goal: Goal) -> list[Constellation]:
    """What a loaded subcarrier may send under this code. What PAS or BICM cannot send is refused."""
    from simulator.shaping.code_loading import shaped_qams
    from simulator.shaping.rate_tables import alphabets_by_bits

    if "points" in goal.free:
        raise InputError('shaping.free: "points" cannot be combined with shaping.loading under a code')
    if goal.loading == "bits":
        if goal.method != "uniform":
            raise InputError(
                f'shaping.loading = "bits" sends uniform points with BICM, but shaping.method is "{goal.method}"; '
                'shaping.loading = "entropy" shapes them, with PAS'
            )
        return alphabets_by_bits(constellation, constellation.bits)
    if not goal.searches:
        if goal.method != "uniform":
            check_pas(point, code, constellation, goal)
        return [unit_constellation(constellation, goal)]
    if not str(point.settings.constellation.name).endswith("qam") or constellation.bits % 2:
        raise InputError(
            'shaping.loading = "entropy" under a code uses PAS, which needs a square QAM as constellation.name, such '
            'as "64-qam"; shaping.loading = "bits" takes any constellation'
        )
    return list(shaped_qams(min(constellation.bits // 2, most_bits_per_axis(code))))


def product_cost(study: Study, goal: Goal, link: Link | None = None) -> float:
    """The objective at the free optimum, less that of the method's product distribution, in bit.

    `link` takes the place of the study's own, where the noise depends on the signal.
    """
    model = model_of(study.settings, link or study.link)
    free = dataclasses.replace(goal, method="optimal", product=False, bound=False)
    return max(optimise(model, study.constellation, free).rate - optimise(model, study.constellation, goal).rate, 0.0)

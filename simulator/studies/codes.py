"""The LDPC code and the decoder that a point's table `coding` asks for."""

import functools
import math
from fractions import Fraction

from simulator.coding.arguments import Decoding
from simulator.coding.ldpc import LdpcCode, puncturing_notes
from simulator.coding.nr import nr_code
from simulator.coding.pas import check_pairing
from simulator.coding.wifi import LENGTHS, RATES, wifi_code
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.goal import Goal
from simulator.settings.inputs import Data
from simulator.settings.point import Point
from simulator.settings.sections.coding import CodingKeys
from simulator.shaping.exponential_family import axes_of
from simulator.studies.amplitudes import amplitude_pmf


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


def code_notes(point: Point, code: LdpcCode) -> list[str]:
    """Warnings about a code that is valid, but cannot be decoded."""
    return [f"{_source(point)}: {note}" for note in puncturing_notes(code)]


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

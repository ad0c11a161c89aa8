"""The LDPC code and the decoder that a point's table `coding` asks for."""

import functools

from simulator.coding.decoder import Decoding
from simulator.coding.ldpc import LdpcCode
from simulator.coding.pas import check_pairing
from simulator.coding.wifi import LENGTHS, wifi_code
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.settings.inputs import Data
from simulator.settings.point import Point
from simulator.shaping.goal import Goal
from simulator.studies.amplitudes import amplitude_pmf


def code_of(point: Point, constellation: Constellation) -> LdpcCode:
    """The code from `coding.file`, or the built-in one. The constellation must carry a whole number of bits."""
    keys = point.settings.coding
    if "coding" not in point.data and keys.length not in LENGTHS:
        raise InputError(f"coding.length = {keys.length}: the built-in codes have {', '.join(map(str, LENGTHS))}")
    if constellation.size != 1 << constellation.bits:
        raise InputError(f"constellation.file has {constellation.size} points, but coding needs a power of two")
    return _code_from(point.data["coding"]) if "coding" in point.data else wifi_code(keys.length, keys.rate)


def decoding_of(point: Point) -> Decoding:
    """The decoder's settings."""
    keys = point.settings.coding
    return Decoding(keys.rule, keys.iterations, keys.normalisation)


def check_pas(point: Point, code: LdpcCode, constellation: Constellation, goal: Goal) -> None:
    """Refuse a shaped link that probabilistic amplitude shaping (PAS) cannot send."""
    name, method = point.settings.constellation.name, point.settings.shaping.method
    if name is None or not name.endswith("qam") or "points" in goal.free or method == "random":
        raise InputError(
            f'shaping.method = "{method}" makes the study coded use PAS, which needs constellation.name = 16-, '
            '64-, 256- or 1024-qam, fixed points and a product distribution; "uniform" takes any constellation'
        )
    try:
        check_pairing(code, constellation.bits)
    except InputError as error:
        source = "coding.file" if "coding" in point.data else f'coding.rate = "{point.settings.coding.rate}"'
        raise InputError(f'{source} with constellation.name = "{name}": {error}') from None
    if method == "given":
        amplitude_pmf(constellation)


@functools.lru_cache(maxsize=8)
def _code_from(data: Data) -> LdpcCode:
    return LdpcCode(int(data.arrays["length"][0]), data.arrays["row_starts"], data.arrays["columns"])

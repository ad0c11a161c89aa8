"""The codes that a design may choose from, and the NGMI that each needs."""

import functools
import math
from fractions import Fraction

import numpy as np

from simulator.arrays import Array
from simulator.coding.ldpc import LdpcCode
from simulator.coding.threshold import ngmi_threshold
from simulator.coding.wifi import RATES
from simulator.designer.runs import with_keys
from simulator.designer.space import Space
from simulator.limits import MAX_CODE_LENGTH
from simulator.model.constellation import constellation
from simulator.settings.fields import Flat
from simulator.studies.codes import code_of, decoding_of

_NR_RATES = (0.08, 0.2, 0.35, 0.5, 0.6, 0.68, 0.76, 0.84, 0.925)  # up to the standard's highest; others interpolate
_NR_BITS = (3824, 8448)  # the most information bits for which base graph 2 is chosen, and those of base graph 1
_LEAST_RATE_OF_GRAPH_1 = 1 / 3
_WHOLE_LEVELS = 60  # a length that is a multiple of this fills labels of 1 to 6 bits
_ITERATIONS = 50
_RATE_STEP = 0.001


class Codes:
    """The longest 5G NR codes, at any rate, as far as the scenario's table `coding` leaves that free."""

    def __init__(self, space: Space) -> None:
        self._space = space
        keys = space.settings.coding
        self._is_nr = keys.file is None and (space.is_free("coding.family") or keys.family == "nr")
        self.has_any_rate = self._is_nr and space.is_free("coding.rate")
        self.rates: tuple[float, ...]  # in ascending order
        if keys.file is not None:
            self.rates = (code_of(space.point, constellation("2-pam")).rate,)
        elif not space.is_free("coding.rate"):
            self.rates = (float(Fraction(keys.rate)),)
        elif not self._is_nr:
            self.rates = tuple(float(Fraction(rate)) for rate in RATES)
        else:
            highest = 1 if space.is_free("coding.length") else _NR_BITS[1] / keys.length
            self.rates = tuple(sorted({min(rate, math.floor(highest / _RATE_STEP) * _RATE_STEP) for rate in _NR_RATES}))

    def keys(self, rate: float) -> Flat:
        keys: Flat = {"coding.iterations": _ITERATIONS}
        if self._space.settings.coding.file is None:
            keys["coding.rate"] = round(rate, 6) if self._is_nr else str(Fraction(rate).limit_denominator(10))
        if self._is_nr:
            base_graph = self._space.scenario.fixed.get("coding.base_graph")
            bits = _NR_BITS[base_graph != 2 and rate >= _LEAST_RATE_OF_GRAPH_1]
            length = min(int(bits / rate), MAX_CODE_LENGTH) // _WHOLE_LEVELS * _WHOLE_LEVELS
            keys |= {"coding.family": "nr", "coding.length": length}
        return self._space.free(keys)

    @functools.cache  # noqa: B019, since a design has one Codes
    def _thresholds(self, fer: float) -> Array:
        """[rate]: the NGMI at which each code fails so often."""
        points = [with_keys(self._space.scenario, self.keys(rate)).point(()) for rate in self.rates]
        codes: list[LdpcCode] = [code_of(point, constellation("2-pam")) for point in points]
        return np.array([ngmi_threshold(code, decoding_of(points[0]), fer) for code in codes])

    def threshold(self, rate: float, fer: float) -> float:
        return float(np.interp(rate, self.rates, self._thresholds(fer)))

    def highest_rate(self, ngmi: float, fer: float) -> float:
        """Of a code that fails at most so often at this NGMI. It is 0 if there is none."""
        thresholds = self._thresholds(fer)
        if ngmi < thresholds[0]:
            return 0.0
        if not self.has_any_rate:
            return self.rates[np.flatnonzero(thresholds <= ngmi)[-1]]
        return math.floor(np.interp(ngmi, thresholds, self.rates) / _RATE_STEP + 1e-9) * _RATE_STEP

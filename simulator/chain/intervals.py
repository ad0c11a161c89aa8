"""Error rates with their 95 % confidence intervals."""

import math
from typing import NamedTuple

from scipy import special

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2


class ErrorRate(NamedTuple):
    rate: float
    stderr: float
    low: float
    high: float
    errors: float
    trials: float

    def named(self, rate: str, errors: str, trials: str) -> dict[str, float]:
        """As quantities, given the names of the rate and of its two counts."""
        names = (rate, f"{rate}_stderr", f"{rate}_low", f"{rate}_high", errors, trials)
        return dict(zip(names, self, strict=True))


def error_rate(errors: float, trials: float, stderr: float = 0.0, units: float = math.inf) -> ErrorRate:
    """A rate with its Clopper–Pearson interval. With no errors, the upper limit is all there is.

    Errors that come in bursts carry less information. So both counts are first divided by the design effect: the
    variance that was measured over independent `units`, over the binomial one. A variance from few units is itself
    uncertain, and is widened as by Student's t. (Korn and Graubard, Survey Methodology 24, 1998.)
    """
    rate = errors / trials if trials else math.nan
    design_effect = 1.0
    if 0 < rate < 1 and stderr > 0 and units > 1:
        widening = special.stdtrit(units - 1, _TAIL) / special.ndtri(_TAIL) if units < math.inf else 1.0
        design_effect = max((widening * stderr) ** 2 / (rate * (1 - rate) / trials), 1.0)
    hits = errors / design_effect
    misses = (trials - errors) / design_effect
    low = special.betaincinv(hits, misses + 1, _TAIL) if hits else 0.0
    high = special.betaincinv(hits + 1, misses, 1 - _TAIL) if misses else 1.0
    return ErrorRate(rate, stderr, low, high, errors, trials)

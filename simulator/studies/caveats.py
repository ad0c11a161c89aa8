"""Where a simulation has seen too little for its confidence intervals to be trusted."""

from simulator.chain import counters as c
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.tally import Moments

_LEAST_UNITS = 16
_LEAST_CLIPPINGS = 300  # their sizes scatter so widely that fewer make a skewed mean


def interval_caveat(link: Link, signal: Signal, counters: Moments) -> str:
    """Why a link's 95 % intervals may hold the truth less often than that, or an empty string."""
    if counters.units < _LEAST_UNITS:
        return "too few symbols were simulated to estimate their errors; raise stop.symbols"
    if 0 < counters.sums[c.CLIPPED] < _LEAST_CLIPPINGS:
        return "too few clippings were seen to trust the intervals of what clipping affects; raise stop.symbols"
    return ""

"""A room's channel at one place: its impulse response, and the frequency response that goes with it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from simulator.arrays import Array
from simulator.report import marks
from simulator.report.kinds.kind import Choices, Fit, Kind
from simulator.report.marks import Legend
from simulator.report.series import Series
from simulator.results.result import Result

_BIN_NS = 0.5
_SHOWN_SHARE = 0.999  # of the light; the tail after it is left out
_FREQUENCIES_MHZ = np.geomspace(1, 300, 400)


def _in_every_bin(times_ns: Array, gains: Array) -> tuple[Array, Array]:
    """From the moment of sending on, with 0 where no light arrives."""
    gains = np.bincount((times_ns // _BIN_NS).astype(int), gains)
    return (np.arange(gains.size + 1) + 0.5) * _BIN_NS, np.append(gains, 0)


class ImpulseResponse(Kind):
    name = "impulse-response"
    needs = "impulse_response"
    rows = 2
    rows_share_x = False

    @classmethod
    def suits(cls, result: Result, choices: Choices, overlaid: bool) -> Fit:
        return Fit.THIS_STUDY if choices.y == cls.needs else Fit.NONE

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        in_time, in_frequency = axes
        for each in series:
            arrives = each.result["impulse_response"] > 0
            if not arrives.any():
                legend.explain("no curve where no light arrives")
                continue
            times_ns, gains = _in_every_bin(each.result["time_ns"][arrives], each.result["impulse_response"][arrives])
            shown = slice(np.searchsorted(gains.cumsum(), _SHOWN_SHARE * gains.sum()) + 2)
            style = {"color": each.look.colour, "linestyle": each.look.dashes, "label": each.label}
            in_time.plot(times_ns[shown], gains[shown], drawstyle="steps-mid", **style)  # type: ignore[arg-type]
            response = np.exp(-2j * np.pi * np.outer(_FREQUENCIES_MHZ / 1e3, times_ns)) @ gains / gains.sum()
            in_frequency.plot(_FREQUENCIES_MHZ, 20 * np.log10(abs(response)), **style)  # type: ignore[arg-type]
            legend.name(each, line=True)
        marks.reference(in_frequency, legend, "−3 dB", _FREQUENCIES_MHZ[[0, -1]], np.full(2, 10 * np.log10(0.5)))
        in_time.set(xlabel="Time since sending (ns)", ylabel=f"Gain in {_BIN_NS} ns")
        if in_time.lines:
            peak = max(np.max(line.get_ydata()) for line in in_time.lines)
            in_time.set(yscale="log", ylim=(peak / 1e5, peak * 2))
        in_frequency.set(xscale="log", xlabel="Frequency (MHz)", ylabel="|H(f)/H(0)|² (dB)")

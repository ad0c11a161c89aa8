"""A result as rows of text, which the terminal and the notebook both show."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.results.names import ERROR_RATES, axis_text, sweeps_noise
from simulator.results.quantities import is_built_in

if TYPE_CHECKING:
    from simulator.results.result import Result

Index = tuple[int, ...]
"""The place of a point in the sweep."""

_RUN = ("symbols", "stop_reason")
_SIGNAL = ("entropy", "rms_ma")
_RATES = ("mi_analytic", "mi_simulated", "mi_upper_bound", "gmi_analytic")

MAIN_COLUMNS = {
    "capacity": (*_RATES, *_SIGNAL, "bias_ma", "attenuation_analytic"),
    "link": (*_RATES, *_SIGNAL, "ber", *_RUN),
    "papr": _RUN,
    "coded": ("net_rate", "ngmi_simulated", "ber_raw", "ber", "fer", "frame_errors", "frames", "stop_reason"),
    "bench": (
        *("sndr_measured_db", "evm_measured", "mi_measured", "gmi_measured", "gmi_bit_rate_measured"),
        *("ber_raw", "ber", "fer", "clock_offset_ppm", "captured_frames"),
    ),
    "convergence": ("iterations", "mi_analytic", "optimal_rate"),
    "projection": ("seconds_exact", "seconds_bisection", "seconds_general", "general_solver"),
}
"""For each study, the quantities that a table has if none is named. Those that a result lacks are left out."""

_AGAINST_NOISE = ("ber_analytic", "ber", "ser_analytic", "ser", "mi_analytic", "mi_simulated", *_RUN)
_CCDF_LEVELS = (1e-2, 1e-3, 1e-4)
_LEAST_EXCEEDANCES = 10  # simulated symbols, from which a PAPR is read off
_LARGEST_WHOLE = 1e15  # float64 holds every count up to here


class Rows(NamedTuple):
    """The cells of a table. In a long one, `hidden` rows are left out after the first `len(body) // 2`."""

    names: list[str]
    units: list[str]
    body: list[list[str]]
    hidden: int


def papr_at(thresholds_db: Array, ccdf: Array, level: float) -> float:
    """The PAPR in dB at which a CCDF falls to a level, or NaN if it is not seen to."""
    seen = ccdf > 0
    if not seen.any():
        return math.nan
    return float(np.interp(-math.log(level), -np.log(ccdf[seen]), thresholds_db[seen], left=math.nan, right=math.nan))


def _number(value: float, digits: int = 5) -> str:
    if math.isnan(value):
        return "-"
    if abs(value) < _LARGEST_WHOLE and value == int(value):
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def cell(result: "Result", name: str, index: Index) -> str:
    """One quantity at one point, with its standard error. An error rate without errors shows its upper limit."""
    value = result[name][index]
    if isinstance(value, str):
        return value
    if np.ndim(value):
        return " ".join(_number(each, 4) for each in value[~np.isnan(value)])
    if f"{name}_stderr" not in result or math.isnan(value):
        return _number(value)
    is_error_rate = name in ERROR_RATES
    if is_error_rate and value == 0:
        return f"< {result[f'{name}_high'][index]:.2g}"
    return f"{_number(value, 3 if is_error_rate else 5)} ± {_number(result[f'{name}_stderr'][index], 2)}"


def _papr_cell(result: "Result", name: str, level: float, index: Index) -> str:
    """A simulated PAPR is left out if too few symbols reached it."""
    thresholds_db = result["papr_threshold_db"]
    papr_db = papr_at(thresholds_db, result[name][index], level)
    if name == "ccdf_simulated" and not math.isnan(papr_db):
        counts = result["exceedances"][index]
        seen = counts > 0
        exceedances = math.exp(np.interp(papr_db, thresholds_db[seen], np.log(counts[seen])))
        if round(exceedances) < _LEAST_EXCEEDANCES:
            return "-"
    return _number(papr_db, 4)


def _usual_names(result: "Result") -> list[str]:
    """The study's main quantities, with whatever plug-ins recorded before those of the run."""
    names: list[str] = []
    for study in result.attrs["study"].split():
        against_noise = study in ("link", "capacity") and sweeps_noise(result.sweep)
        names += _AGAINST_NOISE if against_noise else MAIN_COLUMNS.get(study, ())
    if "gmi_analytic" in names and "gmi_analytic" not in result:
        names[names.index("gmi_analytic")] = "gmi_simulated"
    if "side_information" in result and "mi_simulated" in names:  # it comes off the bit rate, and not off the MI
        names.insert(names.index("mi_simulated") + 1, "bit_rate_simulated")
    recorded = [name for name in result if f"{name}_stderr" in result and not is_built_in(name)]
    of_the_run = [name for name in names if name in _RUN]
    if np.isin(result["stop_reason"], ("failed", "running", "pending")).any():
        of_the_run.append("stop_reason")
    names = [name for name in names if name not in _RUN] + recorded + of_the_run
    return [name for name in names if name in result]


def _columns(result: "Result", names: Sequence[str]) -> dict[str, Callable[[Index], str]]:
    """For each heading, the function that gives its cell at a point."""
    available = [name for name in result if result.dims[name] != (name,)]
    if unknown := [name for name in names if name not in available]:
        raise InputError(f"the result has no quantity {unknown[0]}; it has {', '.join(available)}")
    columns: dict[str, Any] = {}
    if not names:
        for level in _CCDF_LEVELS:
            for kind in ("analytic", "simulated"):
                if f"ccdf_{kind}" in result:
                    columns[f"dB at {level:g}, {kind}"] = functools.partial(_papr_cell, result, f"ccdf_{kind}", level)
    return columns | {name: functools.partial(cell, result, name) for name in names or _usual_names(result)}


def rows_of(result: "Result", names: Sequence[str] = (), most_rows: int | None = None) -> Rows:
    """A row for each point, with the study's main quantities or the named ones. A long table loses its middle."""
    columns = _columns(result, names)
    indices = list(np.ndindex(result.shape))
    hidden = max(len(indices) - most_rows, 0) if most_rows else 0
    half = (len(indices) - hidden) // 2
    body = []
    for index in indices[:half] + indices[half + hidden :]:
        place = [axis_text(result[axis][at]) for axis, at in zip(result.sweep, index, strict=True)]
        body.append(place + [cell_at(index) for cell_at in columns.values()])
    headings = [*result.sweep, *columns]
    units = [result.units.get(name, "1") for name in headings]
    return Rows(headings, ["" if each == "1" else each.removesuffix("/subcarrier") for each in units], body, hidden)

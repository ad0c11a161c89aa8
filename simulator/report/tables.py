"""A result as a table of text."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.report.text import aligned, by_kind, printable
from simulator.results.result import Result, axis_text

Index = tuple[int, ...]

_LINK = ("mi_analytic", "mi_simulated", "mi_upper_bound", "gmi_analytic", "entropy", "rms_ma", "ber")
_COLUMNS = {
    "capacity": (
        "mi_analytic",
        "mi_upper_bound",
        "gmi_analytic",
        "entropy",
        "rms_ma",
        "bias_ma",
        "attenuation_analytic",
    ),
    "link": (*_LINK, "symbols", "stop_reason"),
    "papr": ("symbols", "stop_reason"),
    "coded": ("net_rate", "ngmi_simulated", "ber_raw", "ber", "fer", "frame_errors", "frames", "stop_reason"),
    "convergence": ("iterations", "mi_analytic", "optimal_rate"),
    "projection": ("seconds_exact", "seconds_bisection", "seconds_general", "general_solver"),
}
_CCDF_LEVELS = (1e-2, 1e-4)
_LISTED = 5
TARGET_FER = 1e-2


def papr_at(thresholds_db: Array, ccdf: Array, level: float) -> float:
    """The PAPR in dB at which a CCDF falls to a level, or NaN if it is not seen to."""
    thresholds_db, ccdf = thresholds_db[ccdf > 0], ccdf[ccdf > 0]
    if not ccdf.size:
        return math.nan
    return float(np.interp(-math.log(level), -np.log(ccdf), thresholds_db, left=math.nan, right=math.nan))


def best_net_rates(result: Result) -> dict[str, tuple[float, Index]]:
    """For PAS and for uniform signalling, the highest net rate among the points that meet the target FER, and where.

    A point needs enough frames to rule out twice the target.
    """
    found, meets = {}, (result["fer"] <= TARGET_FER) & (result["fer_high"] <= 2 * TARGET_FER)
    for name, members in (("PAS", result["rate_loss"] > 0), ("uniform", result["rate_loss"] == 0)):
        meeting = [tuple(index) for index in np.argwhere(members & meets)]
        if meeting:
            index = max(meeting, key=lambda index: (result["net_rate"][index], -result["fer_high"][index]))
            found[name] = float(result["net_rate"][index]), index
    return found


def _number(value: float, digits: int = 5) -> str:
    return (
        "-"
        if math.isnan(value)
        else f"{value:.0f}"
        if abs(value) < 1e15 and value == int(value)
        else f"{value:.{digits}g}"
    )


def _cell(result: Result, name: str, index: Index) -> str:
    value = result[name][index]
    if isinstance(value, str):
        return value
    if np.ndim(value):
        return " ".join(_number(each, 4) for each in value[~np.isnan(value)])
    if f"{name}_high" in result and value == 0:
        return f"< {result[f'{name}_high'][index]:.2g}"
    if f"{name}_stderr" in result and not math.isnan(value):
        return f"{_number(value, 3 if f'{name}_high' in result else 5)} ± {_number(result[f'{name}_stderr'][index], 2)}"
    return _number(value)


def _columns(result: Result, names: Sequence[str]) -> dict[str, Callable[[Index], str]]:
    columns: dict[str, Callable[[Index], str]] = {}
    for level in _CCDF_LEVELS if not names and "ccdf_analytic" in result else ():
        for kind in ("analytic", "simulated") if "ccdf_simulated" in result else ("analytic",):
            columns[f"dB at {level:g}, {kind}"] = lambda index, name=f"ccdf_{kind}", level=level: _number(  # type: ignore[misc]
                papr_at(result["papr_threshold_db"], result[name][index], level), 4
            )
    available = [name for name in result if result.dims[name] != (name,)]
    if unknown := [name for name in names if name not in available]:
        raise InputError(f"the result has no quantity {unknown[0]}; it has {', '.join(available)}")
    usual = [name for study in result.attrs["study"].split() for name in _COLUMNS.get(study, ()) if name in result]
    unfinished = np.isin(result["stop_reason"], ("failed", "running", "pending")).any()
    for name in names or usual + ["stop_reason"] * bool(unfinished):
        columns[name] = lambda index, name=name: _cell(result, name, index)  # type: ignore[misc]
    return columns


def caveats(result: Result) -> list[str]:
    """Points that failed, and points whose prediction does not apply."""
    failed = [index for index in np.ndindex(result.shape) if result["failure"][index]]
    lines = [f"failed at {result.label(index)}: {result['failure'][index]}" for index in failed[:_LISTED]]
    lines += [f"{len(failed) - _LISTED} more points failed; see the quantity failure"] * (len(failed) > _LISTED)
    for reasons in by_kind(filter(None, np.ravel(result.get("failed_assumption", ""))), str):
        where = f" at {len(reasons)} of {math.prod(result.shape)} points" if result.shape else ""
        lines.append(f"the prediction does not apply{where}: {reasons[0]}")
    return lines


def table(result: Result, names: Sequence[str] = (), most_rows: int | None = None) -> str:
    """A row for each point, with the study's main quantities or the named ones. A long table loses its middle."""
    columns, indices = _columns(result, names), list(np.ndindex(result.shape))
    hidden = max(len(indices) - (most_rows or len(indices)), 0)
    half = (len(indices) - hidden) // 2
    rows = [[*result.sweep, *columns], [result.units.get(name, "1") for name in (*result.sweep, *columns)]]
    rows[1] = ["" if units == "1" else units.removesuffix("/subcarrier") for units in rows[1]]
    for index in indices[:half] + indices[half + hidden :]:
        place = [axis_text(result[axis][at]) for axis, at in zip(result.sweep, index, strict=True)]
        rows.append(
            [printable(cell).replace("\n", " ") for cell in (*place, *(cell(index) for cell in columns.values()))]
        )
    lines = aligned(rows).split("\n")
    if hidden:
        lines.insert(2 + half, f"… {hidden} more rows, which `pcs-ofdm show --all` prints")
    for name, (rate, index) in best_net_rates(result).items() if "fer" in result and result.shape else ():
        where = printable(f"FER {_cell(result, 'fer', index)} at {result.label(index)}")
        lines.append(f"Highest net rate at FER ≤ {TARGET_FER:g}, {name}: {rate:.4f} bit, with {where}")
    return "\n".join(line for line in lines if line)


def heading(result: Result) -> str:
    attrs, reasons = result.attrs, result["stop_reason"]
    parts = [attrs["title"], f"study {attrs['study']}", f"seed {attrs['seed']}"]
    if not attrs["complete"]:
        parts.append(
            f"UNFINISHED: {reasons.size - np.isin(reasons, ('running', 'pending')).sum()} of {reasons.size} points done"
        )
    elif attrs["run_symbols"]:
        seconds = attrs["run_seconds"]
        parts.append(f"{attrs['run_symbols']:.3g} OFDM symbols in {seconds:.3g} s")
    return printable(" · ".join(filter(None, parts)))

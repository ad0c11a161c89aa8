"""The Eb/N0 that each curve of a result needs for a target error rate, or the reason why it cannot be told."""

import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.report.crossing import Crossing, Curve, log_q_factor, q_factor, solve
from simulator.report.lookup import column, has, numeric_axes
from simulator.report.text import aligned, printable
from simulator.results.notices import texts
from simulator.results.quantities import EBN0_AXES, axis_text, describe, sent_bit_rate
from simulator.results.result import Result, html_lines, html_table, values_at

_SCALES = {"ber": log_q_factor, "fer": q_factor}
_CONVENTIONS = {
    "signal": "noise.ebn0_db",
    "electrical": "noise.electrical_ebn0_db",
    "optical": "noise.optical_ebn0_db",
    "drive": "drive.ebn0_db",
}
_LOOSE_DB = 0.5
_UNTRUSTED = "the interval cannot be trusted"
_MAY_NOT_HOLD = "the prediction may not hold"


class Requirement(NamedTuple):
    """What one curve needs. `curve` has its values on the other sweep axes, as `Result.select` takes them.

    `ebn0_db` is the simulated Eb/N0 at the target, and `low_db` and `high_db` its 95 % interval. `predicted_db` is the
    same for the predicted curve. A value that the sweep does not hold is NaN, and a limit that it does not hold is
    infinite. `note` then says why, and is empty only for a plain crossing.
    """

    curve: dict[str, Any]
    ebn0_db: float
    low_db: float
    high_db: float
    predicted_db: float
    note: str


class Requirements(list[Requirement]):
    """A `Requirement` for each curve, in the sweep's order. It prints as a table.

    `result` holds the same as a `Result`, which can be plotted and exported.
    """

    def __init__(self, rows: Iterable[Requirement], title: str, result: Result) -> None:
        super().__init__(rows)
        self.title = title
        self.result = result

    def _rows(self) -> list[list[str]]:
        rows = [[*self[0].curve, "simulated", "95 % interval", "predicted", "note"]] if self else []
        for each in self:
            numbers = [_decibels(each.ebn0_db), _interval(each.low_db, each.high_db), _decibels(each.predicted_db)]
            rows.append([*map(axis_text, each.curve.values()), *numbers, each.note])
        return rows

    def __repr__(self) -> str:
        return printable(f"{self.title}\n{aligned(self._rows())}")

    def _repr_html_(self) -> str:
        return html_lines([self.title], bold=True) + html_table(self._rows())


def _decibels(value: float) -> str:
    return f"{value:.2f}" if math.isfinite(value) else "-"


def _interval(low: float, high: float) -> str:
    if math.isfinite(low):
        return f"{low:.2f} to {high:.2f}" if math.isfinite(high) else f"above {low:.2f}"
    return f"below {high:.2f}" if math.isfinite(high) else "-"


def _curve(part: Result, x_name: str, name: str) -> Curve | None:
    """The finished points by rising x. There is none if x does not move one way with the swept key."""
    x, rate = column(part, x_name), column(part, name)
    order = part[part.sweep[0]].argsort()
    order = order[np.isfinite(x[order]) & np.isfinite(rate[order])]
    order = order[::-1] if order.size and x[order[0]] > x[order[-1]] else order
    if not order.size or (np.diff(x[order]) <= 0).any():
        return None
    low, high = (column(part, f"{name}_{side}") if f"{name}_{side}" in part else rate for side in ("low", "high"))
    return Curve(x[order].astype(float), rate[order], low[order], high[order])


def _caveat_near(part: Result, x_name: str, place: float, *names: str) -> str:
    """The first of these caveats that the points on either side of a crossing have."""
    x = column(part, x_name).astype(float)
    beside = (x == x[x <= place].max(initial=-math.inf)) | (x == x[x >= place].min(initial=math.inf))
    return next((str(text) for name in names for text in texts(part, name)[beside] if text), "")


def _with_axis_error(part: Result, x_name: str, crossing: Crossing) -> Crossing:
    """An axis whose power was measured has an error that all points share, and that adds to the crossing's own."""
    name = f"{EBN0_AXES.get(x_name, x_name)}_stderr"
    if not has(part, name) or math.isnan(crossing.x):
        return crossing
    x, low, high = crossing
    error = 1.96 * float(np.nanmax(column(part, name)))
    return Crossing(x, x - math.hypot(x - low, error), x + math.hypot(high - x, error))


def _simulated(part: Result, x_name: str, name: str, target: float) -> tuple[Crossing, list[str]]:
    """The simulated curve's crossing, and the notes on it."""
    curve = _curve(part, x_name, name)
    if curve is None:
        return Crossing(math.nan, -math.inf, math.inf), []
    crossing, note = solve(curve, target, _SCALES[name])
    crossing = _with_axis_error(part, x_name, crossing)
    caveat = _caveat_near(part, x_name, crossing.x, "interval_caveat")
    return crossing, [note, caveat and f"{_UNTRUSTED}: {caveat}"]


def _predicted(part: Result, x_name: str, name: str, target: float) -> tuple[float, list[str]]:
    """The predicted curve's crossing, and the notes on it. Near a floor, a small error in the rate moves it far."""
    curve, upper_edge = (_curve(part, x_name, f"{name}_{suffix}") for suffix in ("analytic", "model_high"))
    if curve is None:
        reason = "" if has(part, "mi_analytic") else max(texts(part, "failed_assumption"))
        return math.nan, [reason and f"no prediction: {reason}"]
    crossing, note = solve(curve, target, _SCALES[name])
    notes = [note and f"predicted: {note}"]
    if caveat := _caveat_near(part, x_name, crossing.x, "failed_assumption", "error_rate_caveat"):
        notes.append(f"{_MAY_NOT_HOLD}: {caveat}")
    elif upper_edge and math.isfinite(crossing.x):
        latest = solve(upper_edge, target, _SCALES[name])[0].x
        if math.isnan(latest):
            notes.append("the prediction is loose: within its band, the target may not be met at all")
        elif latest > crossing.x + _LOOSE_DB:
            notes.append(f"the prediction is loose: its band reaches to {latest:.2f} dB")
    return crossing.x, notes


def _requirement(part: Result, where: dict[str, Any], x_name: str, name: str, target: float) -> Requirement:
    crossing, notes = _simulated(part, x_name, name, target)
    predicted_db, prediction_notes = _predicted(part, x_name, name, target)
    if notes and math.isnan(crossing.x):  # the simulation's note has said what the curve does
        prediction_notes = [note for note in prediction_notes if not note.startswith("predicted:")]
    notes += prediction_notes
    if math.isnan(crossing.x) and math.isnan(predicted_db) and not any(notes):
        computed = has(part, name) or has(part, f"{name}_analytic")
        notes = [f"{x_name} does not move one way along this curve" if computed else "no point is computed"]
    return Requirement(where, crossing.x, crossing.low, crossing.high, predicted_db, "; ".join(filter(None, notes)))


def _target(ber: float | None, fer: float | None) -> tuple[str, float]:
    given = [(name, value) for name, value in (("ber", ber), ("fer", fer)) if value is not None]
    if len(given) != 1:
        raise InputError("give one target: either ber or fer, such as ber = 1e-3")
    name, target = given[0]
    ceiling = 0.5 if name == "ber" else 1
    if not isinstance(target, int | float | np.number) or not 0 < target < ceiling:
        raise InputError(f"{name} = {target!r}: expected a number above 0 and below {ceiling}")
    return name, float(target)


def _axes(result: Result, axis: str | None) -> tuple[str, str]:
    """The sweep axis that the curves run along, and the dataset that holds the wanted Eb/N0."""
    movers = [each for each in numeric_axes(result) if each.startswith(("noise.", "drive."))]
    if not movers:
        raise InputError(
            "the result has no curve against Eb/N0: sweep noise.ebn0_db, noise.electrical_ebn0_db, "
            f"noise.optical_ebn0_db or drive.ebn0_db; its axes are {', '.join(result.sweep) or 'none'}"
        )
    along = movers[0]
    keys = _CONVENTIONS | {key: key for key in EBN0_AXES} | {stored: key for key, stored in EBN0_AXES.items()}
    if axis is not None and axis not in keys:
        raise InputError(f"axis = {axis}: expected one of {', '.join((*_CONVENTIONS, *EBN0_AXES.values()))}")
    key = keys[axis] if axis else along if along in EBN0_AXES else "noise.ebn0_db"
    if key != along and EBN0_AXES[key] not in result:
        raise InputError(f"the result does not hold {EBN0_AXES[key]}; run it again with this version to add that")
    return along, along if key == along else EBN0_AXES[key]


def _sent_bit_rate(part: Result, x_name: str, row: Requirement) -> float:
    """In bit/s. Shaping may change it along the curve, so it is taken at the crossing."""
    if "symbol_rate" not in part:
        return math.nan
    rates = np.array([sent_bit_rate(values_at(part, (at,))) for at in range(part.shape[0])])
    x = column(part, x_name)
    known = np.flatnonzero(np.isfinite(rates) & np.isfinite(x))
    if not known.size:
        return math.nan
    if np.ptp(rates[known]) == 0:
        return float(rates[known[0]])
    order = known[x[known].argsort()]
    return float(np.interp(row.predicted_db if math.isnan(row.ebn0_db) else row.ebn0_db, x[order], rates[order]))


def _as_result(source: Result, along: str, x_name: str, rows: list[Requirement], bandwidths_hz: Array) -> Result:
    """A point for each curve. `bandwidths_hz` has B at each point of the source."""
    sweep = tuple(axis for axis in source.sweep if axis != along)
    bit_rates = np.array([_sent_bit_rate(source.select(row.curve), x_name, row) for row in rows])
    name = f"required_{EBN0_AXES.get(x_name, x_name)}"
    columns: dict[str, Any] = {
        "sent_bit_rate": bit_rates,
        "spectral_efficiency": bit_rates / bandwidths_hz.take(0, source.sweep.index(along)).ravel(),
        "required_note": np.array([row.note for row in rows], object),
        "interval_caveat": np.array([row.note if _UNTRUSTED in row.note else "" for row in rows], object),
        "failed_assumption": np.array([row.note if _MAY_NOT_HOLD in row.note else "" for row in rows], object),
        "stop_reason": np.full(len(rows), "derived", object),
        "failure": np.full(len(rows), "", object),
    }
    numbers = {f"{name}_analytic": [row.predicted_db for row in rows]}
    if any(has(source, rate) for rate in _SCALES):
        numbers[name] = [row.ebn0_db for row in rows]
        numbers |= {f"{name}_low": [row.low_db for row in rows], f"{name}_high": [row.high_db for row in rows]}
    shape = [source[axis].size for axis in sweep]
    arrays = {quantity: np.reshape(values, shape) for quantity, values in (numbers | columns).items()}
    attrs = {key: value for key, value in source.attrs.items() if key != "notices"}
    return Result(
        arrays={axis: source[axis] for axis in sweep} | arrays,
        dims={axis: (axis,) for axis in sweep} | dict.fromkeys(arrays, sweep),
        units={axis: source.units[axis] for axis in sweep} | {each: describe(each).units for each in arrays},
        sweep=sweep,
        attrs=attrs | {"study": "required-ebn0"},
        inputs=source.inputs,
    )


def required_for(
    result: Result, ber: float | None, fer: float | None, axis: str | None, bandwidths_hz: Array
) -> Requirements:
    """A curve runs along the axis that moves the Eb/N0, and there is one for each value of the other axes.

    `bandwidths_hz` has B at each point of the result.
    """
    name, target = _target(ber, fer)
    if name not in result and f"{name}_analytic" not in result:
        raise InputError(f"the result has no {name}; the study {'coded' if name == 'fer' else 'link'} gives one")
    along, x_name = _axes(result, axis)
    others = [each for each in result.sweep if each != along]
    rows = []
    for values in itertools.product(*(result[each].tolist() for each in others)):
        where = dict(zip(others, values, strict=True))
        rows.append(_requirement(result.select(where), where, x_name, name, target))
    unfinished = "" if result.attrs["complete"] else " (the run is unfinished)"
    title = f"{x_name} at which the {name.upper()} falls to {target:g}, in dB{unfinished}"
    as_result = _as_result(result, along, x_name, rows, bandwidths_hz)
    as_result.attrs["title"] = f"Eb/N0 for a {name.upper()} of {target:g}"
    return Requirements(rows, title, as_result)

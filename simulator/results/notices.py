"""The notices of a result: those stored before the run, failed points, and numbers that cannot be relied on."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.arrays import Array
from simulator.notices import Notice
from simulator.results.quantities import axis_text

if TYPE_CHECKING:
    from simulator.results.result import Result

Axes = Mapping[str, Sequence[Any]]
"""The coordinates of each axis of a sweep."""

_LISTED = 5  # points, or values of an axis, that a text names one by one
_MAIN_PREDICTIONS = ("mi_analytic", "ccdf_analytic")
_OF_OWN_CODE = re.compile(r"no prediction covers |the scheme .* has no prediction")  # see studies/plugins.py


def _and_more(count: int) -> str:
    return f" and {count - _LISTED} more" if count > _LISTED else ""


def _values_in_words(coordinates: Sequence[Any], places: Array) -> str:
    words = [axis_text(coordinates[place]) for place in places]
    is_range = len(places) > 2 and (np.diff(places) == 1).all() and not isinstance(coordinates[0], str)
    return f"{words[0]} to {words[-1]}" if is_range else ", ".join(words[:_LISTED]) + _and_more(len(words))


def points_in_words(rows: Sequence[int], axes: Axes) -> str:
    """Some points of a sweep, by their rows in C order.

    >>> axes = {"case": ["a", "b"], "seed": [1, 2, 3, 4]}
    >>> points_in_words([1, 2, 3, 5, 6, 7], axes), points_in_words([0, 7], axes)
    ('seed = 2 to 4', 'case = a, seed = 1; case = b, seed = 4')
    """
    indices = np.array(np.unravel_index(rows, [len(values) for values in axes.values()]))  # [axis, point]
    places = [np.unique(on_axis) for on_axis in indices]
    if math.prod(map(len, places)) == len(rows):  # every combination of some values
        return ", ".join(
            f"{name} = {_values_in_words(values, some)}"
            for (name, values), some in zip(axes.items(), places, strict=True)
            if len(some) < len(values)
        )
    return "; ".join(points_in_words([row], axes) for row in rows[:_LISTED]) + _and_more(len(rows))


def grouped(notices: Iterable[Notice], axes: Axes) -> list[Notice]:
    """One notice for each code, from those of single points. Its text names the points, unless it holds at all."""
    by_code: dict[str, list[Notice]] = {}
    for notice in notices:
        by_code.setdefault(notice.code, []).append(notice)
    groups = []
    for alike in by_code.values():
        rows = tuple(dict.fromkeys(row for notice in alike for row in notice.points))
        quoted = max(alike, key=lambda notice: notice.severity)
        where = []
        if len(rows) < math.prod(map(len, axes.values())):
            where.append(f"at {points_in_words(rows, axes)}")
        if len(rows) > 1 and any(notice.text != quoted.text for notice in alike):
            where.append(f"quoted for {points_in_words(quoted.points, axes)}")
        text = f"{quoted.text} ({'; '.join(where)})" if where else quoted.text
        groups.append(quoted._replace(text=text, points=rows))
    return groups


def to_attribute(notices: Iterable[Notice]) -> str:
    """The text of a result's attribute `notices`."""
    return json.dumps([{"code": each.code, "text": each.text, "points": each.points} for each in notices])


def stored_notices(result: "Result") -> list[Notice]:
    """Those about its settings, which were shown before the run."""
    try:
        entries = json.loads(result.attrs.get("notices", "[]"))
        return [Notice(str(each["code"]), str(each["text"]), tuple(each["points"])) for each in entries]
    except (ValueError, TypeError, KeyError):  # somebody's own attribute of that name
        return []


def code_of(reason: str) -> str:
    """The code of a reason in a text quantity. A file holds its text alone, so the code is its words without numbers.

    >>> code_of("its excess kurtosis is -1.4")
    'its-excess-kurtosis-is'
    """
    return "-".join(re.findall(r"[^\W\d]+", reason))


def texts(result: "Result", name: str) -> Array:
    """A text quantity with the sweep's shape, which is empty throughout if the result lacks it."""
    return result[name] if name in result else np.full(result.shape, "", object)


def predicts_nothing(values: Mapping[str, Any]) -> bool:
    """Whether the quantities of one point give a reason in place of any prediction."""
    predictions = (values[name] for name in values if name.endswith("_analytic"))
    return bool(values.get("failed_assumption")) and all(np.isnan(each).all() for each in predictions)


def _lacks_main_prediction(result: "Result") -> Array:
    """[sweep] True where a point has neither a predicted rate nor a predicted CCDF."""
    lacking = np.ones(result.shape, bool)
    for name in _MAIN_PREDICTIONS:
        if name in result:
            lacking &= np.isnan(result[name]).reshape(*result.shape, -1).all(axis=-1)
    return lacking


def _excess_errors(result: "Result") -> Array:
    """[sweep] The counted bit error rate over the predicted one, before any decoder. It is 0 where none was counted."""
    name = "ber_raw" if "ber_raw_analytic" in result else "ber"
    if name not in result or f"{name}_analytic" not in result:
        return np.zeros(result.shape)
    predicted = np.maximum(result[f"{name}_analytic"], np.finfo(float).tiny)
    return np.asarray(np.nan_to_num(result[name] / predicted))


def _from_reasons(result: "Result", statement: str, reasons: Array, severity: Array | None = None) -> list[Notice]:
    """A notice for each kind of reason. The arrays have a value for each point."""
    severities = np.zeros(np.size(reasons)) if severity is None else np.ravel(severity)
    at_points = (
        Notice(code_of(reason), reason, (row,), severities[row])
        for row, reason in enumerate(map(str, np.ravel(reasons)))
        if reason
    )
    notices = []
    for notice in grouped(at_points, {name: result[name].tolist() for name in result.sweep}):
        count = f" at {len(notice.points)} of {math.prod(result.shape)} points" if result.shape else ""
        notices.append(notice._replace(text=f"{statement}{count}: {notice.text}"))
    return notices


def missing_predictions(result: "Result", of_own_code: bool = True) -> list[Notice]:
    """Why points hold no predicted rate or CCDF. A plug-in or a user's scheme that brings none counts `of_own_code`."""
    reasons = np.where(_lacks_main_prediction(result), texts(result, "failed_assumption"), "")
    if not of_own_code:
        reasons = np.array(["" if _OF_OWN_CODE.match(reason) else reason for reason in reasons.flat], object)
    return _from_reasons(result, "no prediction applies", reasons)


def interval_caveats(result: "Result") -> list[Notice]:
    """Why the standard errors and 95 % intervals of points may be too narrow."""
    return _from_reasons(result, "the intervals cannot be trusted", texts(result, "interval_caveat"))


def _failures(result: "Result") -> list[Notice]:
    failed = [(row, index) for row, index in enumerate(np.ndindex(result.shape)) if result["failure"][index]]
    notices = [
        Notice("failure", f"failed at {result.label(index)}: {result['failure'][index]}", (row,))
        for row, index in failed[:_LISTED]
    ]
    if rest := tuple(row for row, _ in failed[_LISTED:]):
        notices.append(Notice("failure", f"{len(rest)} more points failed; see the quantity failure", rest))
    return notices


def notices_of(result: "Result", as_warnings: bool = False) -> list[Notice]:
    """The lines under a table. It is normal that a user's code has no prediction, so that is not among the warnings."""
    failed_assumptions = np.where(_lacks_main_prediction(result), "", texts(result, "failed_assumption"))
    too_hopeful = texts(result, "error_rate_caveat")
    return [
        *stored_notices(result),
        *_failures(result),
        *_from_reasons(result, "the prediction does not apply", failed_assumptions),
        *missing_predictions(result, of_own_code=not as_warnings),
        *_from_reasons(result, "the predicted error rates may be too hopeful", too_hopeful, _excess_errors(result)),
        *interval_caveats(result),
        *_from_reasons(result, "about the loading", texts(result, "loading_caveat")),
        *_from_reasons(result, "about the capture", texts(result, "capture_caveat")),
    ]

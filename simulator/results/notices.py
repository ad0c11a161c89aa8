"""What a reader of a result must be told: failed points, and predictions or intervals that cannot be relied on."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from simulator.arrays import Array

if TYPE_CHECKING:
    from simulator.results.result import Result

Item = TypeVar("Item")

_LISTED = 5
_MAIN_PREDICTIONS = ("mi_analytic", "ccdf_analytic")


def by_kind(items: Iterable[Item], message: Callable[[Item], str]) -> list[list[Item]]:
    """Groups of items whose messages differ in their numbers alone."""
    groups: dict[str, list[Item]] = {}
    for item in items:
        groups.setdefault(re.sub(r"-?[\d.]+", "", message(item)), []).append(item)
    return list(groups.values())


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


def _summarised(result: "Result", statement: str, reasons: Array, severity: Array | None = None) -> list[str]:
    """A line for each kind of reason, with the number of points that give it. The arrays have the sweep's shape.

    It quotes the point of the highest `severity` and names it. Without one it quotes the first, and names that only if
    the numbers differ between the points.
    """
    reasons = np.asarray(reasons)
    lines = []
    giving_one = (index for index in np.ndindex(result.shape) if reasons[index])
    for alike in by_kind(giving_one, lambda index: str(reasons[index])):
        quoted = alike[0] if severity is None else max(alike, key=severity.__getitem__)
        if not result.shape:
            lines.append(f"{statement}: {reasons[quoted]}")
            continue
        line = f"{statement} at {len(alike)} of {math.prod(result.shape)} points: {reasons[quoted]}"
        is_named = severity is not None or len({reasons[index] for index in alike}) > 1
        lines.append(f"{line} (at {result.label(quoted)})" if is_named else line)
    return lines


def _excess_errors(result: "Result") -> Array:
    """[sweep] The counted bit error rate over the predicted one, before any decoder. It is 0 where none was counted."""
    name = "ber_raw" if "ber_raw_analytic" in result else "ber"
    if name not in result or f"{name}_analytic" not in result:
        return np.zeros(result.shape)
    predicted = np.maximum(result[f"{name}_analytic"], np.finfo(float).tiny)
    return np.asarray(np.nan_to_num(result[name] / predicted))


def missing_predictions(result: "Result") -> list[str]:
    """Why points hold no predicted rate or CCDF."""
    reasons = np.where(_lacks_main_prediction(result), texts(result, "failed_assumption"), "")
    return _summarised(result, "no prediction applies", reasons)


def interval_caveats(result: "Result") -> list[str]:
    """Why the standard errors and 95 % intervals of points may be too narrow."""
    return _summarised(result, "the intervals cannot be trusted", texts(result, "interval_caveat"))


def _failures(result: "Result") -> list[str]:
    failed = [index for index in np.ndindex(result.shape) if result["failure"][index]]
    lines = [f"failed at {result.label(index)}: {result['failure'][index]}" for index in failed[:_LISTED]]
    if len(failed) > _LISTED:
        lines.append(f"{len(failed) - _LISTED} more points failed; see the quantity failure")
    return lines


def caveats(result: "Result") -> list[str]:
    """All of them, one to a line, for the warnings of a run and the notes under a table."""
    doubted = np.where(_lacks_main_prediction(result), "", texts(result, "failed_assumption"))
    too_hopeful = texts(result, "error_rate_caveat")
    return [
        *_failures(result),
        *_summarised(result, "the prediction does not apply", doubted),
        *missing_predictions(result),
        *_summarised(result, "the predicted error rates may be too hopeful", too_hopeful, _excess_errors(result)),
        *interval_caveats(result),
        *_summarised(result, "about the loading", texts(result, "loading_caveat")),
        *_summarised(result, "about the capture", texts(result, "capture_caveat")),
    ]

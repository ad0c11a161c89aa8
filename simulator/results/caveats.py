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


def _summarised(result: "Result", statement: str, reasons: Array) -> list[str]:
    """A line for each kind of reason, with the number of points that give it."""
    lines = []
    for alike in by_kind(filter(None, np.ravel(reasons)), str):
        where = f" at {len(alike)} of {math.prod(result.shape)} points" if result.shape else ""
        whose_numbers = " (at the first of them)" if len(set(alike)) > 1 else ""
        lines.append(f"{statement}{where}: {alike[0]}{whose_numbers}")
    return lines


def missing_predictions(result: "Result") -> list[str]:
    """Why points hold no predicted rate or CCDF."""
    reasons = texts(result, "failed_assumption")[_lacks_main_prediction(result)]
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
    doubted = texts(result, "failed_assumption")[~_lacks_main_prediction(result)]
    return [
        *_failures(result),
        *_summarised(result, "the prediction does not apply", doubted),
        *missing_predictions(result),
        *_summarised(result, "the predicted error rates may be too hopeful", texts(result, "error_rate_caveat")),
        *interval_caveats(result),
        *_summarised(result, "about the capture", texts(result, "capture_caveat")),
    ]

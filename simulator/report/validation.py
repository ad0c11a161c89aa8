"""Checking each prediction in a result against its simulation; docs/validation.md gives the rules."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from simulator.report.tables import Index
from simulator.report.text import aligned, by_kind, printable
from simulator.results.result import Result

_SIGMAS = 4.5
_TAIL = float(special.ndtr(-_SIGMAS))
_PAIRED = ("mi", "gmi", "attenuation", "clip_variance", "clip_probability", "power", "optical_power")
_RARE_SAMPLES = 13.0  # a Poisson count with this mean is 0 as rarely as a 4.5σ event
_LEAST_HITS = 100  # of importance sampling, before its standard error means much
_BOUND_ROUNDING = 1e-6
_SOLVER_ACCURACY = 2e-4  # of an interior-point solver at its default tolerance, in a probability
_MOST_ROWS = 30


class Check(NamedTuple):
    """`observed` may differ from `expected` by `allowed`. With a `failed_assumption`, nothing is claimed."""

    point: str
    quantity: str
    expected: float
    observed: float
    allowed: float
    failed_assumption: str = ""

    @property
    def strain(self) -> float:
        """The gap as a share of what is allowed."""
        gap = abs(self.observed - self.expected)
        return 0.0 if gap == 0 else gap / self.allowed if gap < math.inf and self.allowed > 0 else math.inf

    def row(self) -> list[str]:
        numbers = (f"{self.expected:.6g}", f"{self.observed:.6g}", f"{self.observed - self.expected:+.2g}")
        return [self.quantity, *numbers, f"{self.allowed:.2g}", self.point]


def _paired(result: Result, index: Index, point: str, reason: str) -> Iterator[Check]:
    symbols, samples = result["symbols"][index], result["samples"][index]
    if not symbols > 1:
        return
    # A block of 2**20 samples has 16 independent units. Few units call for Student's t.
    sigmas = -special.stdtrit(max(min(symbols, 16), min(symbols, samples / 2**16)) - 1, _TAIL)
    for name in _PAIRED:
        parts = (f"{name}_analytic", f"{name}_simulated", f"{name}_simulated_stderr", f"{name}_model_error")
        predicted, simulated, stderr, model = (float(result[part][index]) for part in parts)
        rare = _RARE_SAMPLES / samples * (name == "clip_probability")
        yield Check(point, name, predicted, simulated, sigmas * stderr + model + rare, reason)


def _ccdf(result: Result, index: Index, point: str, reason: str) -> Iterator[Check]:
    """The threshold at which the simulation strains the prediction's band most."""
    names = ("analytic", "model_low", "model_high", "simulated", "simulated_stderr")
    predicted, low, high, simulated, stderr = (result[f"ccdf_{name}"][index] for name in names)
    hits, symbols = result["exceedances"][index], result["symbols"][index]
    if np.allclose(simulated * symbols, hits, equal_nan=True):
        seen, misses = ~np.isnan(hits), symbols - hits
        least = np.where(hits > 0, special.betaincinv(np.maximum(hits, 1), misses + 1, _TAIL), 0)
        most = np.where(misses > 0, special.betaincinv(hits + 1, np.maximum(misses, 1), 1 - _TAIL), 1)
    else:
        seen = (hits >= _LEAST_HITS) & (stderr < 0.2 * simulated)
        least, most = simulated - _SIGMAS * stderr, simulated + _SIGMAS * stderr
    allowed = np.where(simulated > predicted, high - predicted + simulated - least, predicted - low + most - simulated)
    inside = (low <= predicted * (1 + 1e-9)) & (predicted <= high * (1 + 1e-9))
    checks = [
        Check(f"{point}, at {threshold:g} dB", "ccdf", predicted[at], simulated[at], allowed[at] * inside[at], reason)
        for at, threshold in enumerate(result["papr_threshold_db"])
        if seen[at]
    ]
    yield from sorted(checks, key=lambda check: check.strain)[-1:]


def _checks(result: Result, index: Index) -> Iterator[Check]:
    def has(name: str) -> bool:
        return name in result and not np.isnan(result[name][index]).all()

    point, reason = result.label(index), result["failed_assumption"][index] if "failed_assumption" in result else ""
    if has("samples"):
        yield from _paired(result, index, point, reason)
    if has("exceedances"):
        yield from _ccdf(result, index, point, reason)
    if has("mi_upper_bound") and has("mi_analytic"):
        bound, rate = float(result["mi_upper_bound"][index]), float(result["mi_analytic"][index])
        yield Check(point, "mi above its bound", 0.0, max(rate - bound, 0.0), _BOUND_ROUNDING)
    for name in filter(has, ("deviation_exact", "deviation_bisection")):
        yield Check(point, name, 0.0, float(result[name][index]), _SOLVER_ACCURACY)


def _section(title: str, checks: list[Check]) -> list[str]:
    rows = [["quantity", "predicted", "simulated", "gap", "allowed", "point"], *(c.row() for c in checks[:_MOST_ROWS])]
    more = [f"… and {len(checks) - _MOST_ROWS} more"] * (len(checks) > _MOST_ROWS)
    return [title, *(f"  {line}" for line in (*aligned(rows).split("\n"), *more)), ""] if checks else []


def _worst(checks: list[Check]) -> list[Check]:
    """One for each quantity."""
    worst = {check.quantity: check for check in sorted(checks, key=lambda check: check.strain)}
    return [worst[name] for name in dict.fromkeys(check.quantity for check in checks)]


@dataclass(frozen=True)
class Validation:
    """`checks` are all the comparisons, and `failures` the points that could not be computed."""

    checks: list[Check]
    failures: list[str]
    unfinished: int

    @property
    def mismatches(self) -> list[Check]:
        return [check for check in self.checks if not check.failed_assumption and check.strain > 1]

    @property
    def passed(self) -> bool:
        return not self.mismatches and not self.failures

    def __bool__(self) -> bool:
        return self.passed

    @property
    def verdict(self) -> str:
        claimed = sum(not check.failed_assumption for check in self.checks)
        parts = [
            f"{claimed - len(self.mismatches)} of {claimed} comparisons agree" if claimed else "nothing to compare"
        ]
        counts = {
            "lie outside the model's assumptions": len(self.checks) - claimed,
            "points failed": len(self.failures),
            "points are unfinished": self.unfinished,
        }
        parts += [f"{count} {what}" for what, count in counts.items() if count]
        return f"{'PASS' if self.passed else 'FAIL'}: {'; '.join(parts)}"

    def __str__(self) -> str:
        agreeing = [check for check in self.checks if not check.failed_assumption and check.strain <= 1]
        lines = _section("Agreement, at the point that comes closest to its allowance", _worst(agreeing))
        outside = [check for check in self.checks if check.failed_assumption and check.quantity in ("mi", "ccdf")]
        lines += ["Where the model's assumptions fail"] * bool(outside)
        for checks in by_kind(outside, lambda check: check.failed_assumption):
            largest = sorted(checks, key=lambda check: -abs(check.observed - check.expected))[:3]
            title = f"{largest[0].failed_assumption}; largest gaps of {len(checks)}:"
            lines += [f"  {line}" for line in _section(title, largest)]
        lines += _section("MISMATCHES", sorted(self.mismatches, key=lambda check: -check.strain))
        lines += ["FAILED POINTS", *(f"  {line}" for line in self.failures[:_MOST_ROWS]), ""] if self.failures else []
        return printable("\n".join(line.rstrip() for line in (*lines, self.verdict)))


def validate_result(result: Result) -> Validation:
    indices = list(np.ndindex(result.shape))
    return Validation(
        checks=[check for index in indices for check in _checks(result, index)],
        failures=[
            f"{result.label(index)}: {result['failure'][index]}" for index in indices if result["failure"][index]
        ],
        unfinished=int(np.isin(result["stop_reason"], ("running", "pending")).sum()),
    )

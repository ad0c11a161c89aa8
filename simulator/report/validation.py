"""The report that checks each prediction in a result against its simulation, by the rule in `agreement`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from simulator.report.text import aligned, printable
from simulator.results.notices import code_of, interval_caveats, missing_predictions, predicts_nothing
from simulator.results.result import Result, html_lines, html_table, values_at
from simulator.validation.agreement import (
    BOUND,
    FACTOR_RESOLUTION,
    RATE_RESOLUTION,
    RELATIVE_RESOLUTION,
    Check,
    compare,
    has_band,
    is_for_finite_n,
    lacks_model_error,
)

_MOST_ROWS = 30
_LARGEST_GAPS = 3
_HEADER = ["quantity", "predicted", "simulated", "gap", "allowed", "catches", "point"]
_TELLING = ("mi", "ccdf", "ber", "ber_raw")  # the first of these that a result compares is what it is about
_NOT_OF_THE_RECEIVER = ("attenuation", "clip_variance", "clip_probability", "power", "optical_power", BOUND)
_TOO_COARSE = (
    f"Too coarse to count: these could not catch {RATE_RESOLUTION:g} bit, a factor of {FACTOR_RESOLUTION:g} in an "
    f"error rate or CCDF, or {RELATIVE_RESOLUTION * 100:g} % of another quantity"
)
_FINITE_N = "the rates of ep are compared with mi_finite_n and gmi_finite_n, since NAME_analytic is the limit N → ∞"
_NO_MODEL_ERROR = "a prediction that comes without NAME_model_error is allowed the simulation's error alone"


def _row(check: Check) -> list[str]:
    *cells, point = check.row()
    if check.failed_assumption or not math.isfinite(check.resolution):
        return [*cells, "nothing", point]
    return [*cells, f"×{check.resolution:.3g}" if has_band(check.quantity) else f"±{check.resolution:.2g}", point]


@dataclass(frozen=True)
class _Section:
    """A part of the report: a title, over a table of checks or over lines of text."""

    title: str
    checks: list[Check] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    indent: str = ""

    def _rows(self) -> list[list[str]]:
        return [_HEADER, *(_row(check) for check in self.checks[:_MOST_ROWS])]

    def _text_below(self) -> list[str]:
        hidden = max(len(self.checks), len(self.lines)) - _MOST_ROWS
        more = [f"… and {hidden} more"] if hidden > 0 else []
        return more + self.lines if self.checks else self.lines[:_MOST_ROWS] + more

    def text(self) -> list[str]:
        body = aligned(self._rows()).split("\n") if self.checks else []
        body += self._text_below()
        lines = [self.indent + self.title, *(f"{self.indent}  {line}" for line in body)]
        return [*lines, ""] if body else lines

    def html(self) -> str:
        table = html_table(self._rows()) if self.checks else ""
        return html_lines([self.title], bold=not self.indent) + table + html_lines(self._text_below())


def _worst(checks: list[Check], badness: Callable[[Check], float]) -> list[Check]:
    """One for each quantity."""
    worst = {check.quantity: check for check in sorted(checks, key=badness)}
    return [worst[name] for name in dict.fromkeys(check.quantity for check in checks)]


def _telling(checks: list[Check]) -> str | None:
    present = {check.quantity for check in checks}
    return next((name for name in _TELLING if name in present), None)


def _largest_gaps(checks: list[Check]) -> _Section:
    """Of checks that share a failed assumption. Error rates span decades, so their gaps are taken as ratios."""
    quantity = _telling(checks) or checks[0].quantity
    checks = [check for check in checks if check.quantity == quantity]

    def gap(check: Check) -> float:
        scale = max(check.observed + check.expected, check.allowed) if quantity.startswith("ber") else 1
        return abs(check.observed - check.expected) / (scale or 1)

    largest = sorted(checks, key=gap, reverse=True)[:_LARGEST_GAPS]
    return _Section(f"{largest[0].failed_assumption}; largest gaps of {len(checks)}:", largest, indent="  ")


@dataclass(frozen=True, repr=False)
class Validation:
    """What `validate` found. It is true if it `passed`, and prints as a report.

    `checks` are all the comparisons, and `failures` the points that could not be computed. `unfinished` and
    `unpredicted` count the points that are still to be run and those that hold no prediction. `caveats` says in words
    what could not be compared, and which intervals cannot be trusted. If it is `strict`, it passes only where it is
    `conclusive`.
    """

    checks: list[Check]
    failures: list[str]
    unfinished: int
    unpredicted: int = 0
    caveats: list[str] = field(default_factory=list)
    strict: bool = False

    @property
    def mismatches(self) -> list[Check]:
        """The predictions that claim to hold, and do not."""
        return [check for check in self.checks if check.is_mismatch]

    @property
    def conclusive(self) -> bool:
        """Whether it found a fault, or else agreement in what the result is about: its rate, CCDF or error rate."""
        if self._has_fault:
            return True
        agreeing = {check.quantity for check in self.checks if check.agrees}
        telling = _telling(self.checks)
        return telling in agreeing if telling else bool(agreeing.difference(_NOT_OF_THE_RECEIVER))

    @property
    def passed(self) -> bool:
        """Whether there is neither a mismatch nor a failed point, and, if it is `strict`, a conclusion."""
        return not self._has_fault and (self.conclusive or not self.strict)

    def __bool__(self) -> bool:
        return self.passed

    @property
    def _has_fault(self) -> bool:
        return bool(self.mismatches or self.failures)

    @property
    def _too_coarse(self) -> list[Check]:
        return [check for check in self.checks if not (check.failed_assumption or check.is_mismatch or check.agrees)]

    def _what_is_missing(self) -> str:
        telling = _telling(self.checks)
        if any(check.quantity == telling for check in self._too_coarse):
            return f"no comparison of {telling} is fine enough to confirm it"
        if telling:
            return f"nothing to compare {telling} with"
        return "nothing to compare a rate with" if self.checks else "nothing to compare"

    @property
    def verdict(self) -> str:
        """The report in one line, which begins with PASS, FAIL or INCONCLUSIVE."""
        agreeing = sum(check.agrees for check in self.checks)
        decided = agreeing + len(self.mismatches)
        if self.conclusive:
            word = "FAIL" if self._has_fault else "PASS"
            parts = [f"{agreeing} of {decided} comparisons agree" if decided else "nothing to compare"]
        else:
            word = "INCONCLUSIVE"
            parts = [self._what_is_missing()]
        outside = sum(bool(check.failed_assumption) for check in self.checks)
        counts = {
            ("other comparison agrees", "other comparisons agree"): 0 if self.conclusive else agreeing,
            ("is too coarse to count", "are too coarse to count"): len(self._too_coarse),
            ("lies outside the model's assumptions", "lie outside the model's assumptions"): outside,
            ("point has no prediction", "points have no prediction"): self.unpredicted,
            ("point failed", "points failed"): len(self.failures),
            ("point is unfinished", "points are unfinished"): self.unfinished,
        }
        parts += [f"{count} {one if count == 1 else many}" for (one, many), count in counts.items() if count]
        return f"{word}: {'; '.join(parts)}"

    def _sections(self) -> list[_Section]:
        sections = []
        if agreeing := [check for check in self.checks if check.agrees]:
            title = "Agreement, at the point that comes closest to its allowance"
            sections.append(_Section(title, _worst(agreeing, lambda check: check.strain)))
        if self._too_coarse:
            sections.append(_Section(_TOO_COARSE, _worst(self._too_coarse, lambda check: check.resolution)))
        if outside := [check for check in self.checks if check.failed_assumption]:
            sections.append(_Section("Where the model's assumptions fail"))
            by_code: dict[str, list[Check]] = {}
            for check in outside:
                by_code.setdefault(code_of(check.failed_assumption), []).append(check)
            sections += map(_largest_gaps, by_code.values())
        if self.caveats:
            sections.append(_Section("Caveats", lines=self.caveats))
        if self.mismatches:
            sections.append(_Section("MISMATCHES", sorted(self.mismatches, key=lambda check: -check.strain)))
        if self.failures:
            sections.append(_Section("FAILED POINTS", lines=self.failures))
        return [*sections, _Section(self.verdict)]

    def __repr__(self) -> str:
        return printable("\n".join(line for section in self._sections() for line in section.text()))

    def _repr_html_(self) -> str:
        return "".join(section.html() for section in self._sections())


def validate_result(result: Result, strict: bool = False) -> Validation:
    """Apply the rule to every point."""
    checks = []
    failures = []
    unpredicted = 0
    remarks = set()
    for index in np.ndindex(result.shape):
        values = values_at(result, index)
        point = result.label(index)
        found = compare(values, point)
        checks += found
        unpredicted += predicts_nothing(values)
        if values["failure"]:
            failures.append(f"{point}: {values['failure']}")
        if any(check.is_mismatch and lacks_model_error(values, check.quantity) for check in found):
            remarks.add(_NO_MODEL_ERROR)
        if any(is_for_finite_n(values, check.quantity) for check in found):
            remarks.add(_FINITE_N)
    unfinished = int(np.isin(result["stop_reason"], ("running", "pending")).sum())
    caveats = [notice.text for notice in missing_predictions(result) + interval_caveats(result)]
    return Validation(checks, failures, unfinished, unpredicted, caveats + sorted(remarks), strict)

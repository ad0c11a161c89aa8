"""The report that checks each prediction in a result against its simulation, by the rule in `agreement`."""

from dataclasses import dataclass, field

import numpy as np

from simulator.report.text import aligned, printable
from simulator.results.notices import code_of, interval_caveats, missing_predictions, predicts_nothing
from simulator.results.result import Result, html_lines, html_table, values_at
from simulator.validation.agreement import Check, compare, lacks_model_error

_MOST_ROWS = 30
_LARGEST_GAPS = 3
_HEADER = ["quantity", "predicted", "simulated", "gap", "allowed", "point"]
_TELLING = ("mi", "ccdf", "ber", "ber_raw")  # the first of these shows best what a failed assumption costs
_NO_MODEL_ERROR = "a prediction that comes without NAME_model_error is allowed the simulation's error alone"


@dataclass(frozen=True)
class _Section:
    """A part of the report: a title, over a table of checks or over lines of text."""

    title: str
    checks: list[Check] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    indent: str = ""

    def _rows(self) -> list[list[str]]:
        return [_HEADER, *(check.row() for check in self.checks[:_MOST_ROWS])]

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


def _most_strained(checks: list[Check]) -> list[Check]:
    """One for each quantity."""
    worst = {check.quantity: check for check in sorted(checks, key=lambda check: check.strain)}
    return [worst[name] for name in dict.fromkeys(check.quantity for check in checks)]


def _largest_gaps(checks: list[Check]) -> _Section:
    """Of checks that share a failed assumption. Error rates span decades, so their gaps are taken as ratios."""
    present = [check.quantity for check in checks]
    quantity = next((name for name in _TELLING if name in present), present[0])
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
    what could not be compared, and which intervals cannot be trusted.
    """

    checks: list[Check]
    failures: list[str]
    unfinished: int
    unpredicted: int = 0
    caveats: list[str] = field(default_factory=list)

    @property
    def mismatches(self) -> list[Check]:
        """The predictions that claim to hold, and do not."""
        return [check for check in self.checks if check.is_mismatch]

    @property
    def passed(self) -> bool:
        """Whether there is neither a mismatch nor a failed point."""
        return not self.mismatches and not self.failures

    def __bool__(self) -> bool:
        return self.passed

    @property
    def verdict(self) -> str:
        """The report in one line."""
        claimed = sum(not check.failed_assumption for check in self.checks)
        agreeing = claimed - len(self.mismatches)
        parts = [f"{agreeing} of {claimed} comparisons agree" if claimed else "nothing to compare"]
        counts = {
            ("lies outside the model's assumptions", "lie outside the model's assumptions"): len(self.checks) - claimed,
            ("point has no prediction", "points have no prediction"): self.unpredicted,
            ("point failed", "points failed"): len(self.failures),
            ("point is unfinished", "points are unfinished"): self.unfinished,
        }
        parts += [f"{count} {one if count == 1 else many}" for (one, many), count in counts.items() if count]
        return f"{'PASS' if self.passed else 'FAIL'}: {'; '.join(parts)}"

    def _sections(self) -> list[_Section]:
        sections = []
        if agreeing := [check for check in self.checks if not check.failed_assumption and check.strain <= 1]:
            title = "Agreement, at the point that comes closest to its allowance"
            sections.append(_Section(title, _most_strained(agreeing)))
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


def validate_result(result: Result) -> Validation:
    """Apply the rule to every point."""
    checks = []
    failures = []
    unpredicted = 0
    strict = False  # whether a mismatch may only lack a model error
    for index in np.ndindex(result.shape):
        values = values_at(result, index)
        point = result.label(index)
        found = compare(values, point)
        checks += found
        unpredicted += predicts_nothing(values)
        if values["failure"]:
            failures.append(f"{point}: {values['failure']}")
        strict |= any(check.is_mismatch and lacks_model_error(values, check.quantity) for check in found)
    unfinished = int(np.isin(result["stop_reason"], ("running", "pending")).sum())
    caveats = [notice.text for notice in missing_predictions(result) + interval_caveats(result)]
    if strict:
        caveats.append(_NO_MODEL_ERROR)
    return Validation(checks, failures, unfinished, unpredicted, caveats)

"""A result as a table of text."""

from collections.abc import Sequence

import numpy as np

from simulator.arrays import Array
from simulator.report.text import aligned, printable
from simulator.results.quantities import sweeps_noise
from simulator.results.result import Index, Result, cell, rows_of

TARGET_FER = 1e-2


def meets_target_fer(result: Result) -> Array:
    """Whether each point's FER is within the target, from enough frames to rule out twice the target."""
    return np.asarray((result["fer"] <= TARGET_FER) & (result["fer_high"] <= 2 * TARGET_FER))


def best_net_rates(result: Result) -> dict[str, tuple[float, Index]]:
    """For PAS and for uniform signalling, the highest net rate among the points that meet the target FER, and where.

    Of equal rates, the surest is taken.
    """
    meets = meets_target_fer(result)
    found = {}
    for name, members in (("PAS", result["rate_loss"] > 0), ("uniform", result["rate_loss"] == 0)):
        if meeting := [tuple(index) for index in np.argwhere(members & meets)]:
            best = max(meeting, key=lambda index: (result["net_rate"][index], -result["fer_high"][index]))
            found[name] = float(result["net_rate"][best]), best
    return found


def _net_rate_lines(result: Result) -> list[str]:
    """Only where the noise is fixed: with little enough of it, any rate meets the target."""
    if "fer" not in result or "rate_loss" not in result or not result.shape or sweeps_noise(result.sweep):
        return []
    lines = []
    for name, (rate, index) in best_net_rates(result).items():
        where = printable(f"FER {cell(result, 'fer', index)} at {result.label(index)}")
        lines.append(f"Highest net rate at FER ≤ {TARGET_FER:g}, {name}: {rate:.4f} bit, with {where}")
    return lines


def table(result: Result, names: Sequence[str] = (), most_rows: int | None = None) -> str:
    """A row for each point, with the study's main quantities or the named ones. A long table loses its middle."""
    rows = rows_of(result, names, most_rows)
    head = [rows.names, rows.units]
    cells = [[printable(text).replace("\n", " ") for text in row] for row in head + rows.body]
    lines = aligned(cells).split("\n")
    if rows.hidden:
        lines.insert(len(head) + len(rows.body) // 2, f"… {rows.hidden} more rows, which `pcs-ofdm show --all` prints")
    return "\n".join(line for line in lines + _net_rate_lines(result) if line)


def heading(result: Result) -> str:
    """One line with the title, the study, the seed and how far the run has come."""
    attrs = result.attrs
    reasons = result["stop_reason"]
    parts = [attrs["title"], f"study {attrs['study']}", f"seed {attrs['seed']}"]
    if not attrs["complete"]:
        done = reasons.size - np.isin(reasons, ("running", "pending")).sum()
        parts.append(f"UNFINISHED: {done} of {reasons.size} points done")
    elif attrs["run_symbols"]:
        parts.append(f"{attrs['run_symbols']:.3g} OFDM symbols in {attrs['run_seconds']:.3g} s")
    return printable(" · ".join(filter(None, parts)))

"""A result as a table of text."""

from collections.abc import Iterator, Sequence

import numpy as np

from simulator.report.best import TARGET_FER, comparable_net_rate, ranks
from simulator.report.text import aligned, printable
from simulator.results.quantities import sweeps_noise
from simulator.results.result import Result, cell, rows_of


def _highest_net_rates(result: Result) -> Iterator[str]:
    """For PAS and for uniform signalling, among the points that meet the target FER."""
    from simulator.report.labels import label_of  # it loads the schemes, which other tables do without

    quantity = comparable_net_rate([result])
    label = label_of(quantity)
    rank = ranks(result, quantity)
    for name, members in (("PAS", result["rate_loss"] > 0), ("uniform", result["rate_loss"] == 0)):
        own = np.where(members.ravel(), rank, np.inf)
        if np.isfinite(own).any():
            index = tuple(map(int, np.unravel_index(own.argmin(), result.shape)))
            rate = f"{result[quantity][index] / label.scale:.4f} {label.units.removesuffix('/subcarrier')}"
            where = printable(f"FER {cell(result, 'fer', index)} at {result.label(index)}")
            yield f"Highest net rate at FER ≤ {TARGET_FER:g}, {name}: {rate}, with {where}"


def _net_rate_lines(result: Result) -> list[str]:
    """Only where the noise is fixed: with little enough of it, any rate meets the target."""
    if "fer" not in result or "rate_loss" not in result or not result.shape or sweeps_noise(result.sweep):
        return []
    return list(_highest_net_rates(result))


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

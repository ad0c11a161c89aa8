"""Run the scenarios of Pham and Ishihara's paper, validate them, and print each claim beside what we obtain.

python scenarios/scripts/paper.py [--results FOLDER] [--fresh] [--threads N] [--symbols N]
"""

import sys
import timeit
import warnings
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np

import simulator
from simulator import Result
from simulator.process import MISMATCH, guarded_process

SCENARIOS = ("papr", "papr-remedies", "capacity", "distributions", "convergence", "projection", "printed-phi")
NAME = "constellation.name"
METHOD = "shaping.method"
DRIVE = "drive.ebn0_db"

# Published in arXiv:2507.07507.
GAINS_AT_15_DB = {"8-qam": "+59 %", "16-qam": "+72.6 %"}
ITERATIONS = {"8-qam": 3, "16-qam": 14, "32-qam": 42, "64-qam": 64}
PROJECTION_SECONDS = {  # SDPT3 and Algorithm 2, in MATLAB on a Core i9-12900
    "8-qam": (0.2318, 7.18e-5),
    "16-qam": (0.2322, 9.9e-5),
    "32-qam": (0.2361, 1.19e-4),
    "64-qam": (0.2451, 1.96e-4),
}

Claims = Iterator[tuple[str, str, str]]
"""The subject, what the paper says, and what we obtain. A row without the last two is a heading."""


def papr_claims(papr: Result, remedies: Result) -> Claims:
    """Shaping raises the PAPR."""

    def ccdf(result: Result, where: dict[str, object]) -> str:
        return f"{result.select(where)['ccdf_simulated'][result['papr_threshold_db'] == 12].item():.4f}"

    yield "Pr(PAPR ≥ 12 dB) at N = 128, uniform → random distributions", "", ""
    for name in papr[NAME]:
        pair = (ccdf(papr, {NAME: name, "waveform.subcarriers": 128, METHOD: method}) for method in papr[METHOD])
        yield name.upper(), "higher" if name == "32-qam" else "clearly higher", " → ".join(pair)
    for cure in ("symmetrised", "scrambled"):
        pair = (ccdf(remedies, {NAME: "16-qam", "case": case}) for case in ("uniform", f"random, {cure}"))
        yield f"16-QAM, {cure}", "not studied", " → ".join(pair)


def capacity_claims(capacity: Result, printed: Result) -> Claims:
    """Shaping raises the rate under clipping. `printed` uses the density φ as the paper prints it."""

    def gain(result: Result, where: dict[str, object], kind: str) -> str:
        uniform, shaped = result.select(where | {DRIVE: 15})[f"mi_{kind}"]
        return f"{100 * (shaped / uniform - 1):+.1f} % {kind.replace('analytic', 'predicted')}"

    yield "Gain of shaping over uniform signalling at 15 dB", "", ""
    for name, published in GAINS_AT_15_DB.items():
        where: dict[str, object] = {"case": "8-QAM, scrambled" if name == "8-qam" else "16-QAM"}
        yield name.upper(), published, ", ".join(gain(capacity, where, kind) for kind in ("analytic", "simulated"))
        wrong = ", ".join(gain(printed, {NAME: name}, kind) for kind in ("analytic", "simulated"))
        yield f"{name.upper()}, with φ as printed (wrong)", published, wrong

    yield "Capacity peaks, and then falls as Eb/N0 rises", "", ""
    for method in capacity[METHOD]:
        mi = capacity.select({"case": "16-QAM", METHOD: method})["mi_simulated"]
        found = f"{mi.max():.3f} bit at {capacity[DRIVE][mi.argmax()]} dB, {mi[-1]:.3f} at {capacity[DRIVE][-1]} dB"
        yield f"16-QAM, {method}", "yes", found
    uniform, shaped = capacity.select({"case": "16-QAM"})["mi_simulated"].max(axis=0)
    yield "16-QAM, gain from peak to peak", "not studied", f"{100 * (shaped / uniform - 1):+.1f} % simulated"


def distribution_claims(distributions: Result) -> Claims:
    """The optimum prefers the inner points."""
    yield "Probability of an inner, edge and corner point of optimal 16-QAM", "", ""
    for level, published in zip(distributions[DRIVE], ("inner ones likelier", "more so"), strict=True):
        point = distributions.select({DRIVE: level})
        radius = np.hypot(point["points_real"], point["points_imag"])
        inner, edge, corner = point["pmf"][radius.argsort()][[0, 4, 12]]  # there are 4, 8 and 4 of them
        yield f"at {level} dB", published, f"{inner:.4f}, {edge:.4f}, {corner:.4f}"


def speed_claims(convergence: Result, projection: Result) -> Claims:
    """The paper's algorithms converge in few steps, and beat a general solver."""
    yield "Mean iterations of Algorithm 1 from 100 starts; ours has a line search", "", ""
    for name, published in ITERATIONS.items():
        point = convergence.select({NAME: name})
        worst = max(point["optimal_rate"] - point["start_rate"].min(), 0)
        yield name.upper(), str(published), f"{point['iterations']:.1f}, all within {worst:.0e} bit of the optimum"

    yield f"One projection: general solver (ours is {projection['general_solver'][0]}) / Algorithm 2", "", ""
    for name, published_seconds in PROJECTION_SECONDS.items():
        point = projection.select({NAME: name})
        general, bisection, exact = (1e6 * point[f"seconds_{kind}"] for kind in ("general", "bisection", "exact"))
        printed = " / ".join(f"{1e6 * seconds:.0f}" for seconds in published_seconds)
        yield name.upper(), f"{printed} µs", f"{general:.0f} / {bisection:.1f} µs; exact projection {exact:.1f} µs"

    link = simulator.make_link()
    points = simulator.set_drive(link, "64-qam", ebn0_db=5)
    yield "A whole solve for 64 points; the paper's times are from another machine", "", ""
    for method, published_time in (("pgd", "12.5 ms"), ("optimal", "not studied")):
        times = timeit.repeat(lambda m=method: simulator.optimise(link, points, m, bound=False), number=1, repeat=20)
        yield method, published_time, f"{1e3 * min(times):.2f} ms"


def claims_table(results: dict[str, Result]) -> str:
    """All claims under their headings, from the results by their scenarios' names."""
    rows = (
        ("", "The paper", "Obtained"),
        *papr_claims(results["papr"], results["papr-remedies"]),
        *capacity_claims(results["capacity"], results["printed-phi"]),
        *distribution_claims(results["distributions"]),
        *speed_claims(results["convergence"], results["projection"]),
    )
    return "\n".join(f"  {what:<35}{paper:<21}{ours}" if ours else f"\n{what}" for what, paper, ours in rows)


@click.command(help=__doc__.splitlines()[0])
@click.option("--results", "folder", type=click.Path(path_type=Path), default="results", help="Where the files go.")
@click.option("--fresh", is_flag=True, help="Compute everything again.")
@click.option("--threads", type=int, help="[default: all cores]")
@click.option("--symbols", type=int, help="OFDM symbols a point, in place of each scenario's own count.")
def paper(folder: Path, fresh: bool, threads: int | None, symbols: int | None) -> int:
    overrides = {} if symbols is None else {"stop.symbols": symbols}
    options = {"overrides": overrides, "threads": threads, "fresh": fresh, "progress": sys.stderr.isatty()}
    results = {}
    warnings.filterwarnings("ignore", "the prediction does not apply|the predicted error rates")  # as validation says
    for name in SCENARIOS:
        click.echo(f"{name}: {folder / name}.h5, .png and .pdf", err=True)
        results[name] = simulator.run(name, folder / f"{name}.h5", **options)
        simulator.plot(results[name], folder / f"{name}.png")

    click.echo(f"\nCLAIMS\n{claims_table(results)}\n\nVALIDATION; `pcs-ofdm validate FILE` gives the details\n")
    reports = {name: simulator.validate(result) for name, result in results.items()}
    for name, report in reports.items():
        click.echo(f"  {name:<15}{report.verdict if report else report}")
    return 0 if all(reports.values()) else MISMATCH


if __name__ == "__main__":
    guarded_process(lambda: paper.main(standalone_mode=False))

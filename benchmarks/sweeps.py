"""What the command costs around the simulation: python -m benchmarks.sweeps"""

import functools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

import simulator
from benchmarks.timing import best_seconds
from simulator.runner.sweep import Sweep
from simulator.studies.capacity import Capacity

SMALL = "stop.symbols=1000"


def python(*arguments: object) -> int:
    """Run a new interpreter, and return its peak memory in the system's unit."""
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{arguments} failed")
    return usage.ru_maxrss


def command(folder: Path, *changes: str) -> int:
    (folder / "link.toml").write_text('study = "link"')
    options = (word for change in changes for word in ("--set", change))
    return python("-m", "simulator", "run", folder / "link.toml", "-o", folder / "link.h5", "--fresh", "-q", *options)


def start_up(folder: Path) -> None:
    actions = {
        "import numba, scipy.special, h5py": lambda: python("-c", "import numba, scipy.special, h5py"),
        "pcs-ofdm --help": lambda: python("-m", "simulator", "--help"),
        "a link of 1000 symbols": lambda: command(folder, SMALL),
        "the same with PGD": lambda: command(folder, SMALL, "shaping.method=pgd"),
        "a PAPR study of 1000 symbols": lambda: command(folder, SMALL, "study=papr"),
    }
    times = best_seconds(list(actions.values()), 7, clock=time.perf_counter)
    print("Start-up, warm")
    for name, seconds in zip(actions, times, strict=True):
        print(f"  {name:<40}{seconds:6.2f} s {seconds / times[0]:5.2f}×", flush=True)


def memory(folder: Path) -> None:
    few, many = (command(folder, f"stop.symbols={symbols}") for symbols in (2_000_000, 20_000_000))
    print(f"Peak memory of 2e7 symbols over that of 2e6: {many / few:.3f}×", flush=True)


def sweep(folder: Path, points: int, symbols: int, **options: Any) -> None:
    scenario = {"study": "link", "stop.symbols": symbols, "sweep.seed": range(points)}
    simulator.run(scenario, folder / "sweep.h5", fresh=True, **options)


def scaling(folder: Path) -> None:
    sweep(folder, 1, 1000)
    actions = [functools.partial(sweep, folder, points, 1000) for points in (1000, 10_000)]
    few, many = best_seconds(actions, 1, clock=time.perf_counter)
    print(f"Time of 10,000 points ({many:.0f} s) over that of 1000: {many / few:.1f}×", flush=True)


def predictions(folder: Path) -> None:
    """How much of a sweep without simulation goes into the theory, and how much into everything around it."""
    spent, prepare = [0.0], Capacity.prepare

    def timed(study: Capacity) -> Any:
        start = time.thread_time()
        prepared = prepare(study)
        spent.append(time.thread_time() - start)
        return prepared

    scenario = {"study": "capacity", "sweep.drive.ebn0_db": {"start": 0, "stop": 20, "count": 1000}}
    simulator.run({"study": "capacity"})
    with mock.patch.object(Capacity, "prepare", timed):
        start = time.process_time()
        simulator.run(scenario, folder / "capacity.h5", threads=1)
    total = time.process_time() - start
    print(f"A capacity sweep of 1000 points: {total:.2f} s, of which {sum(spent) / total:.0%} is the prediction")


def threads(folder: Path) -> None:
    for points, symbols in ((1, 8_000_000), (80, 100_000)):
        actions = [functools.partial(sweep, folder, points, symbols, threads=count) for count in (1, 2)]
        one, two = best_seconds(actions, 3, clock=time.perf_counter)
        print(f"Two threads against one, a whole run of {points} × {symbols:,} symbols: {one / two:.2f}×", flush=True)


def saving(folder: Path) -> None:
    """The saves are timed themselves, since a difference between two runs would drown in the machine's noise."""
    spent, save = [0.0], Sweep.save

    def timed(*arguments: Any) -> None:
        start = time.perf_counter()
        save(*arguments)
        spent.append(time.perf_counter() - start)

    for points, symbols in ((4, 5_000_000), (400, 20_000)):
        spent.clear()
        with mock.patch.object(Sweep, "save", timed):
            start = time.perf_counter()
            sweep(folder, points, symbols)
        share = sum(spent) / (time.perf_counter() - start)
        print(f"Saving progress, {points} × {symbols:,} symbols: {share:.1%} of the time, in {len(spent)} saves")


def main() -> None:
    for measure in (start_up, memory, scaling, predictions, threads, saving):
        with tempfile.TemporaryDirectory() as folder:
            measure(Path(folder))


if __name__ == "__main__":
    main()

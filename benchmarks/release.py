"""This checkout beside an earlier commit, in one run: python -m benchmarks.release [COMMIT]

Each of the two has a process of its own, and they take turns at the same scenarios, through `simulator.run` on one
thread. Times are CPU seconds, the least of several turns. It needs the git history.
"""

import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.workloads import JOINT, LINK, PAPR, PRODUCT, Workload

ROOT = Path(__file__).resolve().parents[1]
LAST_RELEASE = "92689fc"  # 0.2.0
TURNS = 21

# It answers each line of JSON, a scenario, with the time that this took.
_WORKER = """
import json, sys, time, warnings, simulator
warnings.simplefilter("ignore")
for line in sys.stdin:
    start = time.process_time()
    simulator.run(json.loads(line), threads=1)
    print(time.process_time() - start, flush=True)
"""


def _scenario(workload: Workload, ebn0_db: float, symbols: int) -> dict[str, Any]:
    return {
        "study": "papr" if workload.peaks_only else "link",
        "waveform.subcarriers": workload.link.waveform.subcarriers,
        "constellation.name": f"{workload.alphabet.size}-qam",
        "shaping.probabilities": workload.alphabet.pmf.tolist(),
        "drive.ebn0_db": ebn0_db,
        "stop.symbols": symbols,
    }


def _pas(rms_ma: float, symbols: int, **coding: float) -> dict[str, Any]:
    return {
        "study": "coded",
        "constellation.name": "64-qam",
        "drive": {"rms_ma": rms_ma, "normalise": True},
        "coding": {"family": "nr", "length": 8802, "interleaver_symbols": 128, **coding},
        "stop.symbols": symbols,
    }


_TURBO = {"led.bias_ma": 500, "receiver": {"method": "turbo", "rounds": 40, "decoder_iterations": 2}}
_EP = {"study": "link", "receiver.method": "ep", "drive.rms_ma": 340, "stop.symbols": 50_000}

SCENARIOS = {
    PAPR.title: _scenario(PAPR, 15, 10**7),
    LINK.title: _scenario(LINK, 15, 2 * 10**6),
    PRODUCT.title: _scenario(PRODUCT, 7, 2 * 10**5),
    JOINT.title: _scenario(JOINT, 7, 2 * 10**5),
    "PAS on 64-QAM, NR code, 3.25 bit": _pas(255, 16_384, rate=0.83, net_rate=3.25, iterations=40)
    | {"led.bias_ma": 550},
    "The same with turbo, 3.77 bit": _pas(345, 8192, rate=0.95, net_rate=3.77, iterations=5) | _TURBO,
    "ep with an LED of 10 MHz": _EP | {"led.bandwidth_hz": 10e6},
    "ep with a soft LED": _EP | {"led.saturation": "rapp"},
    "A capacity sweep of 1000 points": {
        "study": "capacity",
        "sweep.drive.ebn0_db": {"start": 0, "stop": 20, "count": 1000},
    },
    "Maxwell–Boltzmann for GMI, 256-QAM, coloured": {
        "study": "capacity",
        "constellation.name": "256-qam",
        "led.bandwidth_hz": 10e6,
        "drive.ebn0_db": 15,
        "shaping": {"method": "maxwell-boltzmann", "objective": "gmi", "free": ["scale"]},
    },
}


def _options(source: Path, cache: Path) -> dict[str, Any]:
    return {"cwd": source, "env": os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache)}, "text": True}


def first_run_seconds(source: Path, cache: Path) -> float:
    """The default link in a new process, with nothing compiled yet."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    options = _options(source, cache)
    subprocess.run(
        [sys.executable, "-c", _WORKER], input='{"study": "link"}', check=True, capture_output=True, **options
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _seconds(worker: subprocess.Popen[str], scenario: dict[str, Any]) -> float:
    assert worker.stdin
    assert worker.stdout
    print(json.dumps(scenario), file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def _row(title: str, then: float, now: float) -> None:
    print(f"{title:<52}{then:>9.3f}{now:>9.3f}{then / now:>9.2f}×", flush=True)


def main(commit: str = LAST_RELEASE) -> None:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "earlier", filter="data")
        sides = [(folder / "earlier", folder / "earlier kernels"), (ROOT, folder / "kernels")]
        print(f"{'CPU seconds':<52}{commit:>9}{'now':>9}{'gain':>10}")
        _row("The first link run, with its compilation", *(first_run_seconds(*side) for side in sides))

        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        workers = [subprocess.Popen([sys.executable, "-c", _WORKER], **pipes, **_options(*side)) for side in sides]
        for title, scenario in SCENARIOS.items():
            turns = TURNS if "stop.symbols" in scenario else 3
            times = [[_seconds(worker, scenario) for worker in workers] for _ in range(turns)]
            _row(title, *map(min, zip(*times, strict=True)))
        for worker in workers:
            worker.communicate()


if __name__ == "__main__":
    main(*sys.argv[1:])

"""This checkout beside an earlier commit, in one run: python -m benchmarks.release [COMMIT] [--rows ROW...] [--turns N]

Each of the two has a process of its own, and they take turns at the same scenarios, through `simulator.run` on one
thread. A command starts a new process each time, so its imports count. Times are CPU seconds, the least of the turns.
The first turn compiles what is missing, and the kernels are kept for the next time. It needs the git history.
"""

import argparse
import functools
import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.workloads import JOINT, LINK, PAPR, PRODUCT, Workload

ROOT = Path(__file__).resolve().parents[1]
LAST_RELEASE = "92689fc"  # 0.2.0
KERNELS = ROOT / "benchmarks" / "__pycache__"  # unless NUMBA_CACHE_DIR is set
TURNS = 7

# It answers each line of JSON, the arguments of a run, with the time that this took.
_WORKER = """
import json, sys, time, warnings, simulator
warnings.simplefilter("ignore")
for line in sys.stdin:
    start = time.process_time()
    simulator.run(**json.loads(line), threads=1)
    print(time.process_time() - start, flush=True)
"""

_OWN_CODE = """
import numpy as np
import simulator

class Aco(simulator.Scheme):
    unipolar = True

    def bins(self, subcarriers):
        return np.arange(1, subcarriers // 2, 2)

    def modulate(self, symbols, waveform):
        return waveform.ifft(symbols).clip(min=0)

class Clip(simulator.Plugin):
    def waveform(self, x, batch):
        return np.clip(x, -300, 300)
"""


class Row(NamedTuple):
    title: str
    scenario: dict[str, Any]
    writes_file: bool = False
    is_command: bool = False  # it then writes a file too


def _of_workload(workload: Workload, ebn0_db: float, symbols: int) -> Row:
    scenario = {
        "study": "papr" if workload.peaks_only else "link",
        "waveform.subcarriers": workload.link.waveform.subcarriers,
        "constellation.name": f"{workload.alphabet.size}-qam",
        "shaping.probabilities": workload.alphabet.pmf.tolist(),
        "drive.ebn0_db": ebn0_db,
        "stop.symbols": symbols,
    }
    return Row(workload.title, scenario)


def _link(name: str, ebn0_db: float, symbols: int) -> dict[str, Any]:
    return {"study": "link", "constellation.name": name, "drive.ebn0_db": ebn0_db, "stop.symbols": symbols}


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
_SHAPED = {"shaping": {"method": "maxwell-boltzmann", "entropy": 6}}
_CAPACITY = {"study": "capacity", "sweep.drive.ebn0_db": {"start": 0, "stop": 20, "count": 1000}}
_OWN_SCHEME = {"waveform.scheme": "own.py:Aco", "waveform.subcarriers": 1024, "noise.optical_ebn0_db": 10}
_PLUGIN = {"plugins.clip.use": "own.py:Clip"}
_GMI_SEARCH = {
    "study": "capacity",
    "constellation.name": "256-qam",
    "led.bandwidth_hz": 10e6,
    "drive.ebn0_db": 15,
    "shaping": {"method": "maxwell-boltzmann", "objective": "gmi", "free": ["scale"]},
}

ROWS = {
    "papr": _of_workload(PAPR, 15, 5 * 10**6),
    "link": _of_workload(LINK, 15, 10**6),
    "short": Row("Link, uniform 16-QAM, 100,000 symbols", _link("16-qam", 15, 10**5)),
    "product": _of_workload(PRODUCT, 7, 50_000),
    "joint": _of_workload(JOINT, 7, 50_000),
    "32": Row("Link, uniform 32-QAM", _link("32-qam", 10, 300_000)),
    "128": Row("Link, uniform 128-QAM", _link("128-qam", 10, 200_000)),
    "128-shaped": Row("Link, Maxwell–Boltzmann 128-QAM", _link("128-qam", 10, 200_000) | _SHAPED),
    "512": Row("Link, uniform 512-QAM", _link("512-qam", 10, 50_000)),
    "scheme": Row("An own scheme on the optical Eb/N0, N = 1024", {"study": "link", "stop.symbols": 300} | _OWN_SCHEME),
    "plugin": Row("A waveform plug-in that calls np.clip", _link("16-qam", 15, 300_000) | _PLUGIN),
    "pas": Row(
        "PAS on 64-QAM, NR code, 3.25 bit",
        _pas(255, 16_384, rate=0.83, net_rate=3.25, iterations=40) | {"led.bias_ma": 550},
    ),
    "turbo": Row("The same with turbo, 3.77 bit", _pas(345, 8192, rate=0.95, net_rate=3.77, iterations=5) | _TURBO),
    "ep-slow": Row("ep with an LED of 10 MHz", _EP | {"led.bandwidth_hz": 10e6}),
    "ep-soft": Row("ep with a soft LED", _EP | {"led.saturation": "rapp"}),
    "capacity": Row("A capacity sweep of 1000 points", _CAPACITY),
    "capacity-file": Row("The same with its file", _CAPACITY, writes_file=True),
    "search": Row("Maxwell–Boltzmann for GMI, 256-QAM, coloured", _GMI_SEARCH),
    "link-command": Row("Command: a link of 100,000 symbols", _link("16-qam", 15, 10**5), is_command=True),
    "papr-command": Row("Command: the PAPR of 1e6 symbols", {"study": "papr", "stop.symbols": 10**6}, is_command=True),
    "capacity-command": Row("Command: the capacity sweep", _CAPACITY, is_command=True),
}


class Side:
    """One version of the source, which runs in a folder of its own."""

    def __init__(self, source: Path, folder: Path) -> None:
        folder.mkdir()
        (folder / "own.py").write_text(_OWN_CODE, "utf-8")
        self._folder = folder
        self._environment = {"NUMBA_CACHE_DIR": str(KERNELS), **os.environ, "PYTHONPATH": str(source)}
        self._environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        self._worker = subprocess.Popen(
            [sys.executable, "-c", _WORKER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=folder,
            env=self._environment,
            text=True,
        )

    def seconds(self, row: Row) -> float:
        (self._folder / "result.h5").unlink(missing_ok=True)
        if row.is_command:
            return self._command_seconds(row.scenario, self._environment)
        assert self._worker.stdout
        arguments = {"scenario": row.scenario} | ({"output": "result.h5"} if row.writes_file else {})
        print(json.dumps(arguments), file=self._worker.stdin, flush=True)
        return float(self._worker.stdout.readline())

    def first_run_seconds(self) -> float:
        """The default link, with nothing compiled yet."""
        empty_cache = {"NUMBA_CACHE_DIR": str(self._folder / "kernels")}
        return self._command_seconds({"study": "link"}, self._environment | empty_cache)

    def _command_seconds(self, scenario: dict[str, Any], environment: dict[str, str]) -> float:
        (self._folder / "scenario.toml").write_text(_toml(scenario), "utf-8")
        command = [sys.executable, "-m", "simulator", "run", "scenario.toml", "-o", "result.h5", "--threads", "1"]
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(command, cwd=self._folder, env=environment, check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    def close(self) -> None:
        self._worker.communicate()


def _toml(scenario: dict[str, Any], prefix: str = "") -> str:
    return "".join(
        _toml(value, f"{prefix}{key}.") if isinstance(value, dict) else f"{prefix}{key} = {json.dumps(value)}\n"
        for key, value in scenario.items()
    )


def _compare(title: str, sides: list[Side], seconds: Callable[[Side], float], turns: int) -> None:
    times = [[seconds(side) for side in sides] for _ in range(turns)]
    then, now = map(min, zip(*times, strict=True))
    print(f"{title:<52}{then:>9.3f}{now:>9.3f}{then / now:>9.2f}×", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default=LAST_RELEASE)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS), metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--turns", type=int, default=TURNS, help="at least 2, since the first loads the kernels")
    parser.add_argument("--compilation", action="store_true", help="also time a first run, with nothing compiled")
    options = parser.parse_args()

    archive = subprocess.run(["git", "archive", options.commit], cwd=ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "source", filter="data")
        sides = [Side(folder / "source", folder / "then"), Side(ROOT, folder / "now")]
        print(f"{'CPU seconds':<52}{options.commit:>9}{'now':>9}{'gain':>10}")
        if options.compilation:
            _compare("Command: the first link, with its compilation", sides, Side.first_run_seconds, 1)
        for row in map(ROWS.__getitem__, options.rows):
            _compare(row.title, sides, functools.partial(Side.seconds, row=row), max(options.turns, 2))
        for side in sides:
            side.close()


if __name__ == "__main__":
    main()

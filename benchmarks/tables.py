"""Reading a long oscilloscope export, against NumPy's parser told the layout: python -m benchmarks.tables [ROWS]"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import best_seconds
from simulator.readers.files import Limits
from simulator.readers.table import read_table

_HEADER = "X,CH1,Start,Increment,\nSequence,Volt,0,1e-9,\n"
_BLOCK = 100_000  # rows whose samples repeat


def _write_export(path: Path, rows: int) -> None:
    samples = [f"{volts:.6e}" for volts in np.random.default_rng(1).normal(size=_BLOCK)]
    with path.open("w") as file:
        file.write(_HEADER)
        file.writelines(f"{row},{samples[row % _BLOCK]},\n" for row in range(rows))


def main(rows: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "capture.csv"
        _write_export(path, rows)
        limits = Limits(path.stat().st_size, 2 * rows)
        ours, numpy = best_seconds(
            [
                lambda: read_table(path, limits=limits),
                lambda: np.loadtxt(path, delimiter=",", skiprows=2, usecols=(0, 1)),
            ],
            rounds=2,
        )
    print(f"{rows:,} rows: {ours:.2f} s, which is {ours / numpy:.2f} times the time of numpy.loadtxt")


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**6)

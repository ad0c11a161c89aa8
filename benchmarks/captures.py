"""Receiving a long capture, from memory and from a CSV file: python -m benchmarks.captures [SAMPLES]"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import signal

import simulator
from benchmarks.timing import best_seconds

_SCENARIO = {"study": "link", "drive.rms_ma": 100}
_RATE_HZ = 100e6  # 2.5 times the frame's


def main(samples: int) -> None:
    current = simulator.transmit_frame(_SCENARIO)["current_mA"]
    looped = np.resize(signal.resample(current, current.size * 5 // 2), samples)
    codes = np.rint(np.random.default_rng(1).normal(looped, 10) / 4).astype(int)
    simulator.receive_capture(_SCENARIO, current, sample_rate_hz=40e6)  # so that the kernels are loaded
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "capture.csv"
        with path.open("w") as file:
            file.write(f"X,CH1,Start,Increment,\nSequence,Volt,0,{1 / _RATE_HZ},\n")
            file.writelines(f"{row},{code}e-3,\n" for row, code in enumerate(codes.tolist()))
        from_memory, from_file, parsing = best_seconds(
            [
                lambda: simulator.receive_capture(_SCENARIO, codes, sample_rate_hz=_RATE_HZ),
                lambda: simulator.receive_capture(_SCENARIO, path),
                lambda: np.loadtxt(path, delimiter=",", skiprows=2, usecols=(0, 1)),
            ],
            rounds=1,
        )
    print(f"{samples:,} samples: {from_memory:.1f} s from memory, and {from_file:.1f} s from a CSV file")
    print(f"That is {from_file / parsing:.1f} times what numpy.loadtxt needs to read the file alone")


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**7)

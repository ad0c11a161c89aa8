"""AFF3CT's published LDPC curves, through the whole study `coded`: python -m benchmarks.curves [FOLDER]

FOLDER holds AFF3CT's WIFI_540_648.alist and WIMAX_288_576.alist. By default it is the folder ldpc in the one that the
variable PCS_OFDM_DATA names. Without those files only the built-in code runs.
"""

import math
import os
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import simulator
from simulator.arrays import Array

MOST_SIGMAS = 4.0


class Curve(NamedTuple):
    """BPSK on AWGN with sum-product decoding. `counts` has frames and frame errors by Eb/N0 in dB."""

    rate: float
    iterations: int
    counts: dict[float, tuple[int, int]]


# From aff3ct/error_rate_references. The Wi-Fi curve is layered, like our decoder; the WiMAX curve is flooding.
WIFI = Curve(
    540 / 648,
    20,
    {
        2.5: (139, 117),
        3.0: (266, 113),
        3.5: (1470, 110),
        3.75: (4402, 100),
        4.0: (18227, 100),
        4.25: (88375, 100),
        4.5: (455496, 100),
        4.75: (2828480, 100),
    },
)
WIMAX = Curve(
    1 / 2,
    100,
    {1.0: (287, 137), 1.5: (1094, 127), 1.75: (2577, 118), 2.0: (6282, 108), 2.25: (24215, 101), 2.5: (132680, 101)},
)
BUILT_IN = {"coding.length": 648, "coding.rate": "5/6"}


def compare(curve: Curve, code: dict[str, Any], errors: int = 100) -> tuple[Array, Array, Array]:
    """Our FER, the published one, and the log of their ratio in standard errors of both."""
    result = simulator.run(
        {
            "study": "coded",
            "constellation.name": "2-pam",
            "led": {"i_min_ma": -math.inf, "i_max_ma": math.inf},
            "coding.iterations": curve.iterations,
            "stop": {"frame_errors": errors, "symbols": 10**8},
            "sweep.drive.esn0_db": [level + 10 * math.log10(curve.rate) for level in curve.counts],
            **code,
        }
    )
    frames, failed = np.array(list(curve.counts.values())).T
    ours, theirs = result["fer"], failed / frames
    return ours, theirs, np.log(ours / theirs) / np.sqrt((1 - ours) / result["frame_errors"] + (1 - theirs) / failed)


def main(folder: Path | None = None) -> None:
    if folder is None and (data := os.environ.get("PCS_OFDM_DATA")):
        folder = Path(data) / "ldpc"
    runs = [("Wi-Fi (648, 540), built in", WIFI, BUILT_IN)]
    for curve, name in ((WIFI, "WIFI_540_648.alist"), (WIMAX, "WIMAX_288_576.alist")):
        if folder and (folder / name).exists():
            runs.append((name, curve, {"coding.file": folder / name}))
    for title, curve, code in runs:
        ours, theirs, sigmas = compare(curve, code)
        print(f"{title}\n  Eb/N0  our FER   AFF3CT    gap in standard errors")
        for row in zip(curve.counts, ours, theirs, sigmas, strict=True):
            print("  {:<7.2f}{:<10.2e}{:<10.2e}{:+.1f}".format(*row), flush=True)
        # A layered decoder may beat a flooding one, but must not lose to it.
        if (abs(sigmas) if curve is WIFI else sigmas).max() > MOST_SIGMAS:
            raise SystemExit(f"{title}: the curves disagree")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))

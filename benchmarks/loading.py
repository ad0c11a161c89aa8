"""Loading under one code: what it decodes on a slow LED, and what it costs: python -m benchmarks.loading [time]"""

import functools
import sys
import warnings

import numpy as np

import simulator
from benchmarks.timing import best_seconds
from simulator.coding import threshold
from simulator.shaping import code_loading

LINK = {
    "led": {"bandwidth_hz": 5e6, "bias_ma": 550},
    "channel.gain": 8e-6,
    "receiver.bandwidth_hz": 50e6,
    "waveform": {"subcarriers": 256, "cyclic_prefix": 24},
    "drive.rms_ma": 300,
    "coding.family": "nr",
    "coding.iterations": 50,
}
FREE_DRIVE = {"shaping.free": "scale", "drive.rms_ma": 1000}
INFORMATION_BITS = 8440
RATES = {"bits": (0.46, 0.5, 0.54, 0.58, 0.67, 0.72), "entropy": (0.6, 0.667, 0.72, 0.76, 0.8, 0.84)}
SYMBOLS = 102_400  # 400 groups of the interleaver, so that a run without errors shows a FER below 1e-2


def code(rate: float) -> dict[str, float]:
    return {"coding.rate": rate, "coding.length": int(INFORMATION_BITS / rate)}


def run(keys: dict[str, object]) -> simulator.Result:
    return simulator.run(LINK | keys, threads=1, progress=False)


def decoded(keys: dict[str, object]) -> simulator.Result:
    return run(keys | {"study": "coded", "stop.symbols": SYMBOLS, "stop.frame_errors": 10**6})


def print_rates() -> None:
    """Each loading gets the code rate with the best prediction. It is decoded at 300 mA, and with a free drive."""
    print("receiver loading  code rate  rms (mA)  Mbit/s  errors  frames  FER below")
    for receiver in ("linear", "turbo"):
        for loading, rates in RATES.items():
            keys = {"receiver.method": receiver, "shaping.loading": loading, "constellation.name": "256-qam"}
            predicted = [run(keys | code(rate) | {"study": "capacity", "coding.predict": True}) for rate in rates]
            rate = rates[int(np.argmax([each["net_bit_rate"] for each in predicted]))]
            for drive in ({}, FREE_DRIVE):
                result = decoded(keys | code(rate) | drive)
                print(
                    f"{receiver:<9}{loading:<9}{rate:>9}{result['rms_ma']:>10.0f}{result['net_bit_rate'] / 1e6:>8.1f}"
                    f"{result['frame_errors']:>8.0f}{result['frames']:>8.0f}{result['fer_high']:>11.2g}",
                    flush=True,
                )


def afresh(keys: dict[str, object]) -> None:
    """As the first point of a sweep, which must measure its code and tabulate its constellations."""
    for remembered in (threshold._needed_information, threshold.feedback, code_loading._gmi_curve):
        remembered.cache_clear()
    decoded(keys)


def print_times() -> None:
    """Against unloaded links that also decode, for as many OFDM symbols."""
    pairs = {
        "bits": ({"constellation.name": "16-qam"} | code(0.33), code(0.58)),
        "entropy": (
            {"constellation.name": "16-qam", "coding.net_rate": 1.3, "drive.normalise": True} | code(0.72),
            code(0.72),
        ),
    }
    print(f"{'loading':<9}{'unloaded (s)':>13}{'loaded (s)':>12}{'ratio':>7}")
    for loading, (unloaded, loaded_code) in pairs.items():
        loaded = loaded_code | {"shaping.loading": loading, "constellation.name": "64-qam"}
        without, with_loading = best_seconds([functools.partial(afresh, keys) for keys in (unloaded, loaded)], 2)
        print(f"{loading:<9}{without:>13.2f}{with_loading:>12.2f}{with_loading / without:>7.2f}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", simulator.ModelWarning)
    print_times()
    if "time" not in sys.argv:
        print_rates()

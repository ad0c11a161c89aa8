"""Measure a link, load the subcarriers for it, and measure again, with stand_in.py in place of the instruments.

python scenarios/scripts/bench_loop.py [--results FOLDER]
"""

import argparse
import subprocess
import sys
import warnings
from pathlib import Path

import simulator

SCENARIO = Path(__file__).resolve().parents[1] / "bench-loop.toml"
STAND_IN = Path(__file__).with_name("stand_in.py")
FIRST = "uniform"
THEN = {
    "entropy-loading": {
        "shaping.loading": "entropy",
        "shaping.method": "maxwell-boltzmann",
        "shaping.objective": "gmi",
    },
    "bit-loading": {"shaping.loading": "bits", "shaping.target_ber": 3.8e-3},
    "uniform-4-qam": {"constellation.name": "4-qam"},
}
"""The keys of the later frames. All have the first one's drive, so what they gain is not from more power."""


def measure(folder: Path, name: str, keys: dict, seed: int) -> simulator.Result:
    frame, capture = folder / f"{name}-frame.csv", folder / f"{name}-capture.csv"
    simulator.transmit_frame(SCENARIO, frame, overrides=keys)
    subprocess.run([sys.executable, STAND_IN, frame, capture, str(seed)], check=True)
    return simulator.receive_capture(SCENARIO, capture, folder / f"{name}.h5", overrides=keys)


def row(name: str, measured: simulator.Result, predicted: simulator.Result | None) -> str:
    sent = measured["entropy"] * measured["symbol_rate"] / 1e6
    gmi, error = measured["gmi_bit_rate_measured"] / 1e6, measured["gmi_bit_rate_measured_stderr"] / 1e6
    expected = "-" if predicted is None else f"{predicted['gmi_bit_rate_analytic'] / 1e6:.2f}"
    return f"{name:<17}{sent:6.1f}{expected:>15}{gmi:9.2f} ± {error:.2f}{measured['ber']:10.1e}"


def main(results: Path) -> None:
    folder = results.absolute() / "bench-loop"
    measured = {FIRST: measure(folder, FIRST, {}, seed=1)}
    print("Rates in Mbit/s, on a model of the instruments")
    print("Frame              Sent  GMI predicted    GMI measured       BER")
    print(row(FIRST, measured[FIRST], None))
    for seed, (name, keys) in enumerate(THEN.items(), 2):
        on_the_link = keys | {"channel.measurement": str(folder / f"{FIRST}.h5")}
        measured[name] = measure(folder, name, on_the_link, seed)
        print(row(name, measured[name], simulator.run(SCENARIO, overrides=on_the_link | {"study": "capacity"})))

    before, after = (measured[name]["gmi_bit_rate_measured"] for name in (FIRST, "entropy-loading"))
    print(f"Entropy loading raises the measured GMI by {100 * (after / before - 1):.1f} %")
    figure = results / "bench-loop.png"
    drawn = {"Uniform 64-QAM": measured[FIRST], "Entropy loading": measured["entropy-loading"]}
    simulator.plot(drawn, figure, title="Before and after loading, on a model of the instruments")
    print(f"Figure: {figure}")


if __name__ == "__main__":
    warnings.formatwarning = lambda message, *_: f"Warning: {message}\n"
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--results", type=Path, default=Path("results"), help="the folder for all files")
    main(parser.parse_args().results)

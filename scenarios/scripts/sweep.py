"""A parameter sweep from Python: how much does shaping add as the LED's range widens?

python scenarios/scripts/sweep.py [OUT.h5]

Running it again resumes the sweep, and adding a value computes only the new points.
"""

import sys
from pathlib import Path

import simulator

SCENARIO = {
    "study": "link",
    "title": "64-QAM at the best drive and bias, against the LED's upper limit",
    "constellation.name": "64-qam",
    "shaping.free": ["scale", "bias"],
    "drive.rms_ma": 2000,  # a budget that never binds
    "stop": {"stderr": 0.002, "symbols": 1_000_000},
    "sweep": {
        "led.i_max_ma": [600, 800, 1000, 1400, 2000],
        "shaping.method": ["uniform", "optimal"],
    },
}


def main(output: Path) -> None:
    result = simulator.run(SCENARIO, output, progress=True)
    print("Imax (mA)  uniform  shaped  gain (bit)  bias (mA)")
    for limit in result["led.i_max_ma"]:
        point = result.select({"led.i_max_ma": limit})
        uniform, shaped = point["mi_simulated"]
        print(f"{limit:9}  {uniform:7.3f}  {shaped:6.3f}  {shaped - uniform:10.3f}  {point['bias_ma'][1]:9.0f}")
    simulator.plot(result, output.with_suffix(".png"))
    print(simulator.validate(result).verdict)


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else "results/sweep.h5"))
    except simulator.InputError as error:
        sys.exit(f"Error: {error}")

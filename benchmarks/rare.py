"""A BER of 5e-10 to ±10 %, by the semi-analytic estimator and by counting: python -m benchmarks.rare

Both are whole runs on one thread, which end once the 95 % limits lie within 10 % of the estimate. Counting would take
too long, so its time is extrapolated: from the errors that this rule needs, and the time of a run of 200,000 symbols.
"""

import functools
import itertools
import math
import warnings

import numpy as np

import simulator
from benchmarks.timing import best_seconds
from simulator.chain.estimators import error_rate
from simulator.studies.intervals import relative_error

LINK = {
    "study": "link",
    "led": {"i_min_ma": 0, "i_max_ma": math.inf, "bias_db": 7},
    "drive.rms_ma": 100,
    "waveform.subcarriers": 1024,
    "constellation.name": "4-qam",
    "noise.electrical_ebn0_db": 21,
}
RELATIVE_ERROR = 0.1
SEEDS = 20
COUNTED_SYMBOLS = 200_000


def errors_needed() -> int:
    """If they come one by one, which is the best case for counting."""
    counts = (error_rate(errors, 1e12) for errors in itertools.count(1))
    return int(next(each for each in counts if relative_error(each.rate, each.low, each.high) <= RELATIVE_ERROR).errors)


def estimated() -> list[simulator.Result]:
    keys = LINK | {"errors.estimator": "semi-analytic", "stop.relative_error": RELATIVE_ERROR}
    return [simulator.run(keys | {"seed": seed}, threads=1) for seed in range(SEEDS)]


def main() -> None:
    warnings.simplefilter("ignore", simulator.ModelWarning)
    count = functools.partial(simulator.run, LINK | {"stop.symbols": COUNTED_SYMBOLS}, threads=1)
    results, bits = estimated(), float(count()["bits"])
    if any(result["stop_reason"] != "relative_error" for result in results):
        raise SystemExit("a run has not reached the relative error")
    rates = np.array([result["ber"] for result in results])
    all_seeds, counting = best_seconds([estimated, count], rounds=3)
    each, extrapolated = all_seeds / SEEDS, counting * errors_needed() / (rates.mean() * bits)

    print(f"BER {rates.mean():.3g}; the {SEEDS} seeds scatter by {rates.std(ddof=1) / rates.mean():.1%}")
    print(f"semi-analytic: {1e3 * each:.1f} ms, for {np.mean([result['symbols'] for result in results]):.0f} symbols")
    print(f"counting: {extrapolated:.0f} s, for {errors_needed()} errors at {COUNTED_SYMBOLS / counting:.0f} symbols/s")
    print(f"speed-up: {extrapolated / each:,.0f}")


if __name__ == "__main__":
    main()

"""How often the 95 % intervals hold the truth: python -m benchmarks.coverage [SEEDS [TITLE]...]

Titles, or patterns such as "coded, turbo*", choose the cases. Each is run with many seeds. The truth is the mean over
all of them, which is far more precise than any one. An interval is `_low` to `_high` where a result has those, and else
the estimate ± 1.96 standard errors.
"""

import fnmatch
import math
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

import simulator
from simulator.arrays import Array

LEAST, MOST = 0.90, 0.99
SEEDS = 400
_MOSTLY = 0.9
_LONG_RUN = 200_000  # symbols; such a case gets a quarter of the seeds
_FEW_EVENTS = 10  # expected errors, below which an exact interval must cover more often than it says

_RATES = ("mi_simulated", "gmi_simulated", "evm_simulated", "ber", "ser")
_LED = ("attenuation_simulated", "clip_variance_simulated", "clip_probability_simulated", "optical_power_simulated")
_ERRORS = ("ber", "ser")
_FRAMES = ("fer", "ber", "ber_raw", "mi_simulated")
_COUNTS = {"ber": "bit_errors", "ser": "symbol_errors", "ber_raw": "raw_bit_errors", "fer": "frame_errors"}
_MINOR_WORDS = dict.fromkeys(_LED[:3], "clippings") | dict.fromkeys(_RATES[:2], "errors") | {"evm_simulated": "EVM"}


class Case(NamedTuple):
    keys: dict[str, Any]
    quantities: tuple[str, ...]

    @property
    def can_stall(self) -> bool:
        """The limits of its error rates then allow for a stall that no run may meet, and cover more than they say."""
        return bool(self.keys.get("receiver.method", "linear") != "linear")


def _link(keys: dict[str, Any], quantities: tuple[str, ...] = _RATES + _LED) -> Case:
    return Case({"study": "link", "stop.symbols": 2000} | keys, quantities)


def _coded(keys: dict[str, Any]) -> Case:
    code = {"coding.length": 648, "coding.rate": "1/2", "drive.ebn0_db": 1.2, "stop.symbols": 2048}
    chosen = {name: value for name, value in (code | keys).items() if value is not None}
    return Case({"study": "coded"} | chosen, _FRAMES)


def _papr(keys: dict[str, Any], threshold_db: float) -> Case:
    thresholds = {"papr.min_db": threshold_db - 0.1, "papr.max_db": threshold_db + 0.1}
    return Case({"study": "papr", "stop.symbols": 4000} | thresholds | keys, ("ccdf_simulated",))


def _semi_analytic(keys: dict[str, Any]) -> Case:
    return _link({"errors.estimator": "semi-analytic"} | keys, _ERRORS)


def _textbook(constellation: str, bias_db: float, ebn0_db: float) -> dict[str, Any]:
    led = {"led.i_min_ma": 0, "led.i_max_ma": math.inf, "led.bias_db": bias_db, "drive.rms_ma": 100}
    return led | {"constellation.name": constellation, "noise.electrical_ebn0_db": ebn0_db}


_FEW = _textbook("4-qam", 7, 17)
_MANY_PEAKS = _textbook("16-qam", 7, 40) | {"waveform.subcarriers": 1024}
_CROSS = _textbook("32-qam", 11, 30) | {
    "shaping.method": "maxwell-boltzmann",
    "shaping.entropy": 4.6,
    "led.bandwidth_hz": 10e6,
}
_RARE = {"constellation.name": "256-qam", "receiver.noise_psd_ma2_per_hz": 4e-19}
_TRAINED = {"receiver.training_symbols": 1, "drive.ebn0_db": 4.6}
_STALLING = {
    "receiver.method": "ep",
    "constellation.name": "64-qam",
    "led.saturation": "rapp",
    "led.knee": 1.5,
    "channel.gain": 2e-5,
    "drive.rms_ma": 220,
}
_SHORT_GROUPS = {"coding.rate": "5/6", "coding.interleaver_symbols": 16, "drive.ebn0_db": None}
_TURBO = _SHORT_GROUPS | {"receiver.method": "turbo", "waveform.subcarriers": 512, "drive.rms_ma": 500}
_UNCLIPPED = {"led.i_min_ma": -math.inf, "led.i_max_ma": math.inf}


class GammaGamma(simulator.Plugin):
    """Turbulence, undone after the equaliser, so that the demapper never learns how the noise varies."""

    def __init__(self, alpha: float = 4.0, beta: float = 1.9) -> None:
        self.shapes = np.array([alpha, beta])

    def photocurrent(self, current: Array, batch: Any) -> Array:
        batch.kept["gain"] = batch.rng.gamma(self.shapes, 1 / self.shapes, (len(current), 2)).prod(1, keepdims=True)
        return np.asarray(current * batch.kept["gain"])

    def equalised(self, symbols: Array, batch: Any) -> Array:
        return np.asarray(symbols / batch.kept["gain"])


class LastingGains(simulator.Plugin):
    """Log-normal gains, each for 10 symbols, which the simulator has to find out."""

    def gain(self, h: Array, batch: Any) -> Array:
        return np.asarray(batch.rng.lognormal(-0.2, 0.6, h.shape).repeat(10, axis=0)[: len(h)])


_OUTAGE = {"fading.outage_bit_rate": 30e6}
_FADING = _OUTAGE | {"fading.model": "gamma-gamma", "fading.rytov_variance": 1.6}
_OF_STATES = ("mi_simulated", "gmi_simulated", "ber", "ser", "outage_simulated")

CASES = {
    "link": _link({}),
    "link, ACO": _link({"waveform.scheme": "aco", "drive.ebn0_db": 12}),
    "link, layered ACO": _link({"waveform.scheme": "laco", "drive.ebn0_db": 10}),
    "link, PAM, 10 MHz LED": _link({"waveform.scheme": "pam", "led.bandwidth_hz": 10e6, "drive.rms_ma": 280}, _RATES),
    "link, 1 training symbol": _link(_TRAINED, _RATES),
    "link, 16 training symbols": _link({"receiver.training_symbols": 16}, _RATES),
    "link, few errors": _link(_UNCLIPPED | {"drive.ebn0_db": 12.5}, _RATES),
    "link, rare clipping": _link(_RARE | {"drive.rms_ma": 110}),
    "link, rare clipping, 100 times longer": _link(_RARE | {"drive.rms_ma": 110, "stop.symbols": _LONG_RUN}),
    "link, rare clipping under noise": _link({"drive.rms_ma": 110}),
    "link, stopped at 200 errors": _link({"stop.symbols": 10**6, "stop.bit_errors": 200, "drive.ebn0_db": 0}, _RATES),
    "link, selected mapping": _link({"plugins.it.use": "slm"}),
    "link, compander": _link({"plugins.it.use": "compander"}),
    "link, ep": _link({"receiver.method": "ep", "drive.rms_ma": 340}, _RATES),
    "link, ep, rare stalls": _link(_STALLING | {"stop.symbols": 500}, _RATES),
    "link, ep, rare stalls, 20 times longer": _link(_STALLING | {"stop.symbols": 10_000}, _RATES),
    "link, turbulence by a plug-in": _link(_UNCLIPPED | {"noise.ebn0_db": 10, "plugins.it.use": GammaGamma}, _RATES),
    "link, fading": _link(_FADING, _OF_STATES),
    "link, fading, 32 symbols a state": _link(_FADING | {"fading.symbols": 32}, _OF_STATES),
    "link, fading, lasting gains of a plug-in": _link(_OUTAGE | {"plugins.it.use": LastingGains}, _OF_STATES),
    "link, stopped at a relative error": _link({"stop.symbols": 10**6, "stop.relative_error": 0.2} | _FEW, _ERRORS),
    "semi-analytic": _semi_analytic({}),
    "semi-analytic, shaped cross, 10 MHz LED": _semi_analytic(_CROSS),
    "semi-analytic, frequent clipping": _semi_analytic(_textbook("4-qam", 7, 21) | {"waveform.subcarriers": 1024}),
    "semi-analytic, floor of single peaks": _semi_analytic(_textbook("16-qam", 10, 50)),
    "semi-analytic, floor of many peaks": _semi_analytic(_MANY_PEAKS),
    "semi-analytic, the same, stopped": _semi_analytic(
        _MANY_PEAKS | {"stop.symbols": _LONG_RUN, "stop.relative_error": 0.25}
    ),
    "papr": _papr({}, 10),
    "papr, importance sampling": _papr({"papr.importance_sampling": True}, 15),
    "papr, random distributions": _papr({"shaping.method": "random", "shaping.draws": 1000}, 10),
    "papr, compander": _papr({"plugins.it.use": "compander"}, 8),
    "coded": _coded({}),
    "coded, no interleaving": _coded({"coding.interleaver_symbols": 1}),
    "coded, heavy clipping": _coded({"drive.ebn0_db": 17}),
    "coded, 1 training symbol": _coded(_TRAINED),
    "coded, 1 training symbol, no interleaving": _coded(_TRAINED | {"coding.interleaver_symbols": 1}),
    "coded, compander": _coded({"plugins.it.use": "compander", "drive.ebn0_db": 1.5}),
    "coded, rare clipping": _coded(_RARE | _SHORT_GROUPS | {"drive.rms_ma": 160, "stop.symbols": 2048}),
    "coded, fading, 32 symbols a state": _coded(_FADING | {"fading.symbols": 32, "stop.symbols": 2048}),
    "coded, ep": _coded(_SHORT_GROUPS | {"receiver.method": "ep", "drive.rms_ma": 340, "stop.symbols": 1024}),
    "coded, turbo": _coded(_TURBO | {"stop.symbols": 512}),
    "coded, turbo, one group": _coded(_TURBO | {"stop.symbols": 16}),
}


class Coverage(NamedTuple):
    quantity: str
    share: float  # of the intervals that hold the truth
    excused: float  # the share of the results that say why theirs may not
    is_cautious: bool  # whether the interval has to cover more often than it says

    def is_honest(self, seeds: int) -> bool:
        """Within the range, allowing two standard errors of this very measurement, or else excused."""
        low = LEAST - 2 * math.sqrt(LEAST * (1 - LEAST) / seeds)
        high = MOST + 2 * math.sqrt(MOST * (1 - MOST) / seeds)
        too_wide = self.share > high and not self.is_cautious
        return not too_wide and (self.share >= low or self.excused >= _MOSTLY)


def _excused(result: simulator.Result, name: str) -> float:
    if "interval_caveat" not in result:
        return 0.0
    word = _MINOR_WORDS.get(name)
    minor = [word is not None and word in text for text in result["minor_interval_caveat"]]
    return float(((result["interval_caveat"] != "") | minor).mean())


def coverages(case: Case, seeds: int) -> list[Coverage]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", simulator.ModelWarning)
        result = simulator.run(case.keys | {"sweep.seed": range(seeds)})
    found = []
    for name in case.quantities:
        value = result[name]
        reach = 1.96 * result[f"{name}_stderr"]
        low, high = result.get(f"{name}_low", value - reach), result.get(f"{name}_high", value + reach)
        if value.ndim > 1:  # the middle one of three thresholds
            value, low, high = value[:, 1], low[:, 1], high[:, 1]
        truth = np.average(value, weights=result["symbols"])
        is_counted = name in _COUNTS and "errors.estimator" not in case.keys
        is_cautious = is_counted and (case.can_stall or result[_COUNTS[name]].mean() < _FEW_EVENTS)
        covered = (low <= truth) & (truth <= high)
        found.append(Coverage(name, float(covered.mean()), _excused(result, name), is_cautious))
    return found


def _cell(coverage: Coverage, seeds: int) -> str:
    mark = "!" if not coverage.is_honest(seeds) else "*" if coverage.excused >= _MOSTLY else ""
    return f"{coverage.quantity.removesuffix('_simulated')} {100 * coverage.share:.1f}{mark}"


def main(seeds: int = SEEDS, *patterns: str) -> None:
    for pattern in patterns:
        if not fnmatch.filter(CASES, pattern):
            raise SystemExit(f"no case is called {pattern}; there are: {'; '.join(CASES)}")
    print(f"Per cent of {seeds} intervals that hold the truth. *: the results say why theirs may not. !: out of range.")
    failed = []
    for title, case in CASES.items():
        if patterns and not any(fnmatch.fnmatch(title, pattern) for pattern in patterns):
            continue
        count = seeds // 4 if case.keys["stop.symbols"] == _LONG_RUN else seeds
        found = coverages(case, count)
        print(f"{title}: {', '.join(_cell(each, count) for each in found)}", flush=True)
        if not all(each.is_honest(count) for each in found):
            failed.append(title)
    if failed:
        raise SystemExit(f"intervals out of range: {', '.join(failed)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else SEEDS, *sys.argv[2:])

"""Keys that take effect only together with another.

Otherwise a point drops them, so that points which differ in nothing else are computed once, and the user is told.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from simulator.settings.keys import FILE_KEYS, KEYS, Settings
from simulator.settings.values import to_toml, value_of


class Need(NamedTuple):
    words: str
    met: Callable[[Settings], object]


def _set(name: str) -> Need:
    return Need(f"without {name}", lambda settings: value_of(settings, name) is not None)


def _one_of(name: str, *values: str) -> Need:
    words = f"without {name} = {' or '.join(map(to_toml, values))}"
    return Need(words, lambda settings: value_of(settings, name) in values)


def _keys(section: str, *names: str) -> list[str]:
    return [f"{section}.{name}" for name in names] or [name for name in KEYS if name.startswith(f"{section}.")]


def _maximises(settings: Settings) -> object:
    keys = settings.shaping
    return keys.method in ("pgd", "optimal", "maxwell-boltzmann") or keys.free or keys.loading != "none"


_RULES: list[tuple[Iterable[str], Need]] = [
    (_keys("papr"), _one_of("study", "papr")),
    (_keys("coding"), _one_of("study", "coded")),
    (_keys("convergence"), _one_of("study", "convergence")),
    (_keys("stop", "stderr", "bit_errors", "frame_errors"), _one_of("study", "link", "papr", "coded")),
    (["shaping.entropy", "coding.net_rate"], _one_of("shaping.method", "maxwell-boltzmann")),
    (_keys("shaping", "step", "projection", "tolerance", "max_iterations"), _one_of("shaping.method", "pgd")),
    (["shaping.probabilities"], _one_of("shaping.method", "given", "pgd")),
    (["shaping.symmetrise"], _one_of("shaping.method", "random", "given", "pgd")),
    (["shaping.product"], _one_of("shaping.method", "pgd", "optimal")),
    (["shaping.draws"], _one_of("shaping.method", "random")),
    (["shaping.target_ber"], _one_of("shaping.loading", "bits")),
    (["shaping.objective"], Need("where nothing is optimised", _maximises)),
    (["coding.normalisation"], _one_of("coding.rule", "min-sum")),
    (_keys("coding", "length", "rate"), Need("with coding.file", lambda settings: settings.coding.file is None)),
    (["led.knee"], _set("led.saturation")),
    (
        _keys("channel", "irradiance_deg", "incidence_deg", "half_power_angle_deg", "area_m2"),
        _set("channel.distance_m"),
    ),
    *((keys[1:], _set(keys[0])) for keys in FILE_KEYS.values()),
]


def idle_keys(settings: Settings) -> dict[str, str]:
    """For each such key that is not at its default: why it has no effect, or "" if it has one."""
    found: dict[str, str] = {}
    for names, need in _RULES:
        for name in names:
            if not found.get(name) and value_of(settings, name) != KEYS[name].default:
                found[name] = "" if need.met(settings) else f"{name} has no effect {need.words}"
    return found

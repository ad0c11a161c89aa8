"""The quantities that a result can hold: their units, their own axes and their meaning.

Each module of this package lists those of one topic as `QUANTITIES`, and any further axes of theirs as `OWN_AXES`.
"""

import functools
import importlib
import pkgutil

from simulator.results.quantities.quantity import Quantity

OWN_AXES = {
    "point": Quantity("1", "Index of the constellation point"),
    "subcarrier": Quantity("1", "FFT bin"),
    "papr_threshold_db": Quantity("dB", "PAPR threshold"),
    "iteration": Quantity("1", "Iteration"),
    "start": Quantity("1", "Index of the starting point"),
}

QUANTITIES: dict[str, Quantity] = {}
for _topic in pkgutil.iter_modules(__path__, f"{__name__}."):
    _module = importlib.import_module(_topic.name)
    QUANTITIES |= getattr(_module, "QUANTITIES", {})
    OWN_AXES |= getattr(_module, "OWN_AXES", {})

SUFFIXES = {
    "_analytic": "predicted",
    "_simulated": "simulated",
    "_stderr": "standard error",
    "_model_error": "allowance for finite N",
    "_model": "finite-N band of the prediction",
    "_low": "lower limit",
    "_high": "upper limit",
}

_OTHER_NAMES = ("case", "study", "title", "seed", "inputs", "resume")  # sweep axes, and the groups of a result file

_KEY_UNITS = {
    "_ma2_per_hz": "mA^2/Hz",
    "_w_per_a": "W/A",
    "_a_per_w": "A/W",
    "_db": "dB",
    "_ma": "mA",
    "_mw": "mW",
    "_hz": "Hz",
    "_ns": "ns",
    "_deg": "degree",
    "_m2": "m^2",
    "_m": "m",
    "_bits": "bit",
    ".entropy": "bit",
}


def _built_in(name: str) -> Quantity | None:
    if name in QUANTITIES:
        return QUANTITIES[name]
    for suffix, meaning in SUFFIXES.items():
        if name.endswith(suffix) and (base := _built_in(name.removesuffix(suffix))):
            return base._replace(meaning=f"{base.meaning}, {meaning}")
    return None


def is_built_in(name: str) -> bool:
    """Whether the simulator has its own use for the name in a result. A plug-in may record under any other."""
    return name in OWN_AXES or name in _OTHER_NAMES or _built_in(name) is not None


@functools.lru_cache(maxsize=4096)
def describe(name: str) -> Quantity:
    """A quantity of the simulator's, or else one that a plug-in has recorded. Raises KeyError for other names.

    >>> describe("mi_simulated_stderr")
    Quantity(units='bit/subcarrier', meaning='Mutual information, simulated, standard error', axes=())
    >>> describe("chosen_peak_stderr")
    Quantity(units='1', meaning='chosen_peak, standard error', axes=())
    """
    if found := _built_in(name):
        return found
    if is_built_in(name) or not name.isidentifier():
        raise KeyError(name)
    if name.endswith("_stderr"):
        return Quantity("1", f"{name.removesuffix('_stderr')}, {SUFFIXES['_stderr']}")
    return Quantity("1", name)


def axis_units(name: str) -> str:
    """Of a sweep axis, whose key ends with its unit, or of a quantity's own axis."""
    return next((units for suffix, units in _KEY_UNITS.items() if name.endswith(suffix)), "1")

"""Finding numbers in a result, any of which may be missing at some points or at all."""

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.results.notices import texts
from simulator.results.quantities import ERROR_RATES, NOISE_AXES, sweeps_noise
from simulator.results.result import Result

PROBABILITIES = ("outage", *ERROR_RATES)
"""Small shares of counts, which take a logarithmic scale."""

_UNCERTAINTIES = ("_stderr", "_low", "_high", "_model_error")


def has(result: Result, name: str) -> bool:
    """Whether the result holds this number at one point at least."""
    return name in result and result[name].dtype != object and not np.isnan(result[name]).all()


def column(result: Result, name: str) -> Array:
    """[points] A number for each point of the sweep, which is NaN where there is none."""
    return np.ravel(result[name] if name in result else np.full(result.shape, np.nan))


def flagged(result: Result, *caveats: str) -> Array:
    """[points] True where any of these text quantities says something."""
    return np.asarray(np.any([np.ravel(texts(result, name)) != "" for name in caveats], axis=0))


def base_name(name: str) -> str:
    """The name without `_analytic` or `_simulated`."""
    return name.removesuffix("_analytic").removesuffix("_simulated")


def simulated_name(result: Result, base: str) -> str:
    """The name of a quantity's estimate, or "". Error rates and what a plug-in recorded have no suffix."""
    names = (f"{base}_simulated", base)
    return next((name for name in names if f"{name}_stderr" in result or f"{name}_low" in result), "")


def scalar_names(result: Result) -> list[str]:
    """The base names of the quantities that are one number for each point."""
    names = (name for name in result if name not in result.sweep and result.dims[name] == result.sweep)
    return list(dict.fromkeys(base_name(name) for name in names if result[name].dtype != object))


def scalar_quantity(result: Result, name: str, key: str) -> str:
    """The base name, after checking that each point has one such number. `key` is the setting that asked for it."""
    known = scalar_names(result)
    if base_name(name) not in known:
        main = [each for each in known if not each.endswith(_UNCERTAINTIES)]
        raise InputError(f"{key} = {name}: the result has no such number for each point; it has {', '.join(main)}")
    return base_name(name)


def usual_y(result: Result) -> str:
    """The quantity to draw if none is chosen."""
    wanted = ("fer", "ber", "mi") if sweeps_noise(result.sweep) else ("fer", "mi", "seconds_exact", "ber")
    known = scalar_names(result)
    required = [name for name in known if name.startswith("required_") and name.endswith("_db")]
    return next((name for name in (*wanted, "out_of_band_db", *required) if name in known), "symbols")


def best_values(result: Result, base: str) -> Array:
    """[points] The prediction where there is one, and otherwise the simulation."""
    values = column(result, f"{base}_analytic")
    for name in (base, f"{base}_simulated"):
        values = np.where(np.isnan(values), column(result, name), values)
    return values


def numeric_axes(result: Result) -> list[str]:
    """Sweep axes with several finite numbers: an Eb/N0 that moves the noise first, then the drive, then the longest."""
    axes = [axis for axis in result.sweep if result[axis].dtype.kind in "if" and result[axis].size > 1]
    axes = [axis for axis in axes if np.isfinite(result[axis]).all()]
    return sorted(axes, key=lambda axis: (axis not in NOISE_AXES, not axis.startswith("drive."), -result[axis].size))

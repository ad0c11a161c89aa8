"""The rule by which a prediction agrees with its simulation; docs/validation.md explains it.

Everything here works on the quantities of one point, as a plain mapping from their names to numbers, arrays and texts.
A quantity that is missing counts the same as one that is NaN.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from simulator.arrays import Array

PointValues = Mapping[str, Any]

SIGMAS = 4.5

# The error that a comparison must be able to catch, if it is to count as agreement:
RATE_RESOLUTION = 0.1  # bit, in the MI or GMI
FACTOR_RESOLUTION = 2.0  # either way, in an error rate or a CCDF
RELATIVE_RESOLUTION = 0.2  # in anything else

_FIRST = ("mi", "gmi", "attenuation", "clip_variance", "clip_probability", "power", "optical_power", "evm")
_RATES = ("mi", "gmi")
_RESCALED = ("ngmi", "bit_rate", "gmi_bit_rate")  # MI or GMI in other units, which would repeat their checks
BOUND = "mi above its bound"
_DEVIATIONS = ("deviation_exact", "deviation_bisection")
_OF_SOLVERS = (BOUND, *_DEVIATIONS)  # these should be 0, to a solver's accuracy
_COUNTED_AMONG = {
    "ber": "bits",
    "ser": "qam_symbols",
    "ber_raw": "raw_bits",
    "fer": "frames",
    "outage": "fading_states",
}
_COUNTS = {"ber": "bit_errors", "ser": "symbol_errors"}  # of the rates that need not be a count over its trials

_RARE_SAMPLES = 13.0  # a Poisson count with this mean is 0 as rarely as a 4.5σ event
_LEAST_HITS = 100  # of importance sampling, before its standard error means much
_MOST_RELATIVE_STDERR = 0.2  # likewise
_FLOAT32_ROUNDING = 1e-6  # relative; all that a prediction gets that states no error of its own
_BAND_ROUNDING = 1e-9  # relative
_BOUND_ROUNDING = 1e-6  # bit
_SOLVER_ACCURACY = 2e-4  # of an interior-point solver at its default tolerance, in a probability
_UNITS_IN_A_BLOCK = 16  # independent sums, from which a standard error is estimated
_SAMPLES_IN_A_UNIT = 2**16


class _Comparison(NamedTuple):
    point: str
    quantity: str
    expected: float
    observed: float
    allowed: float
    failed_assumption: str = ""


class Check(_Comparison):
    """`observed` may differ from `expected` by `allowed`. With a `failed_assumption`, nothing is claimed."""

    _factor = math.inf  # the resolution where there is a band; it is no field, since programs unpack those

    @property
    def resolution(self) -> float:
        """The least error of the prediction that would have been caught, whichever its sign.

        It is a factor for an error rate or a CCDF, and otherwise has the quantity's unit.
        """
        return self._factor if has_band(self.quantity) else self.allowed + abs(self.observed - self.expected)

    @property
    def agrees(self) -> bool:
        """Whether the prediction holds, and an error that matters would have been caught."""
        if self.failed_assumption or self.is_mismatch:
            return False
        if has_band(self.quantity):
            return self.resolution <= FACTOR_RESOLUTION
        if self.quantity in _RATES:
            return self.resolution <= RATE_RESOLUTION
        return self.quantity in _OF_SOLVERS or self.resolution <= RELATIVE_RESOLUTION * abs(self.expected)

    @property
    def strain(self) -> float:
        """The gap as a share of what is allowed. A number that is not finite strains without limit."""
        gap = abs(self.observed - self.expected)
        if gap == 0:
            return 0.0
        return gap / self.allowed if math.isfinite(gap) and self.allowed > 0 else math.inf

    @property
    def is_mismatch(self) -> bool:
        """Whether the prediction claims to hold here, and does not."""
        return not self.failed_assumption and self.strain > 1

    def row(self) -> list[str]:
        """The cells of this check in the report."""
        numbers = (f"{self.expected:.6g}", f"{self.observed:.6g}", f"{self.observed - self.expected:+.2g}")
        return [self.quantity, *numbers, f"{self.allowed:.2g}", self.point]


def has_band(quantity: str) -> bool:
    """Whether it is a counted probability, which spans decades, so that its errors are factors."""
    return quantity == "ccdf" or quantity in _COUNTED_AMONG


def _number(values: PointValues, name: str, default: float = math.nan) -> float:
    value = float(values.get(name, math.nan))
    return default if math.isnan(value) else value


def _holds(values: PointValues, name: str) -> bool:
    return name in values and not np.isnan(values[name]).all()


def lacks_model_error(values: PointValues, name: str) -> bool:
    """Whether NAME is predicted with neither a model error nor a band, as by a plug-in that states none."""
    stated = _holds(values, f"{name}_model_error") or _holds(values, f"{name}_model_high")
    return _holds(values, f"{name}_analytic") and not stated


def _predicted_names(values: PointValues) -> list[str]:
    """Each NAME whose NAME_analytic is one number: ours in their usual order, then any that a plug-in supplied."""
    predictions = [name for name in values if name.endswith("_analytic") and np.ndim(values[name]) == 0]
    names = {name.removesuffix("_analytic") for name in predictions} - set(_RESCALED)
    return [name for name in _FIRST if name in names] + sorted(names - set(_FIRST))


def _tail() -> float:
    """The chance that a correct simulation falls beyond one side of its allowance."""
    return float(special.ndtr(-SIGMAS))


def _sigmas(values: PointValues) -> float:
    """4.5, or Student's t of the same tail, since a standard error is itself estimated from a few units."""
    symbols = _number(values, "symbols")
    if math.isnan(symbols):
        return SIGMAS
    units = max(_UNITS_IN_A_BLOCK, _number(values, "samples", 0) / _SAMPLES_IN_A_UNIT)
    if not math.isnan(states := _number(values, "fading_states")):  # a unit holds whole states
        units = max(min(units, states), 2)
    return float(-special.stdtrit(min(symbols, units) - 1, _tail()))


def _binomial_limits(hits: Array, trials: float) -> tuple[Array, Array]:
    """The exact (Clopper–Pearson) limits of a probability, with the tail of 4.5σ on each side."""
    misses = trials - hits
    least = special.betaincinv(np.where(hits > 0, hits, 1), misses + 1, _tail())
    most = special.betaincinv(hits + 1, np.where(misses > 0, misses, 1), 1 - _tail())
    return np.where(hits > 0, least, 0), np.where(misses > 0, most, 1)


def _against_band(values: PointValues, name: str, simulated: Array, least: Array, most: Array) -> tuple[Array, Array]:
    """The gap that is allowed, and the resolution as a factor, for a simulation with the limits `least` and `most`.

    At that gap, the limits just meet the band from NAME_model_low to NAME_model_high. A prediction without a band is
    its own band. One that lies outside its band is allowed nothing. Without a counted event, no factor is caught.
    """
    predicted = values[f"{name}_analytic"]
    low, high = (values.get(f"{name}_model_{side}", math.nan) for side in ("low", "high"))
    low = np.where(np.isnan(low), predicted, low)
    high = np.where(np.isnan(high), predicted, high)
    inside = (low <= predicted * (1 + _BAND_ROUNDING)) & (predicted <= high * (1 + _BAND_ROUNDING))
    model_error = _number(values, f"{name}_model_error", 0)  # a plug-in may state that in place of a band
    low, high = low - model_error, high + model_error
    upwards = (high - predicted) + (simulated - least)
    downwards = (predicted - low) + (most - simulated)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        factor = np.where((low > 0) & (least > 0), np.maximum(most / low, high / least), math.inf)
    return np.where(inside, np.where(simulated > predicted, upwards, downwards), 0), factor


def _resolving(check: Check, factor: float) -> Check:
    check._factor = float(factor)
    return check


def is_for_finite_n(values: PointValues, name: str) -> bool:
    """Whether NAME_finite_n is the prediction to compare, since NAME_analytic is only its limit for N → ∞."""
    return _holds(values, f"{name}_finite_n")


def _estimate_of(values: PointValues, name: str) -> str:
    """An error rate, and what a plug-in records, is a bare NAME."""
    return f"{name}_simulated" if f"{name}_simulated" in values else name


def _check_mean(values: PointValues, name: str, point: str, reason: str) -> Iterator[Check]:
    """|simulated − predicted| ≤ 4.5 standard errors + NAME_model_error.

    A NaN with a standard error or a model error beside it is a fault, not an absence, and so a mismatch.
    """
    estimate = _estimate_of(values, name)
    predicted = _number(values, f"{name}_analytic")
    model_error = _number(values, f"{name}_model_error", _FLOAT32_ROUNDING * abs(predicted))
    if is_for_finite_n(values, name):
        predicted = _number(values, f"{name}_finite_n")
        model_error = _number(values, f"{name}_finite_n_model_error", model_error)
    if not _holds(values, f"{estimate}_stderr"):
        return
    if math.isnan(predicted) and (reason or not _holds(values, f"{name}_model_error")):
        return
    allowed = _sigmas(values) * _number(values, f"{estimate}_stderr") + model_error
    if name == "clip_probability":
        allowed += _RARE_SAMPLES / _number(values, "samples", math.inf)  # rare clipping may not occur at all
    yield Check(point, name, predicted, _number(values, estimate), allowed, reason)


def _independent_trials(values: PointValues, name: str) -> float:
    """How many independent trials an error count is worth: fewer than were sent, if errors come in bursts.

    This is Korn and Graubard's effective sample size, p(1 − p) / stderr². Without errors there is no spread to
    measure, and the point's own 95 % limit says it, since that limit is −ln(0.025) / trials.
    """
    sent = _number(values, _COUNTED_AMONG[name])
    name = _estimate_of(values, name)
    rate = _number(values, name)
    stderr = _number(values, f"{name}_stderr", 0) * _sigmas(values) / SIGMAS
    if rate == 0 and _number(values, f"{name}_high", 0) > 0:
        return min(sent, -math.log(0.025) / _number(values, f"{name}_high"))
    return min(sent, rate * (1 - rate) / stderr**2) if stderr > 0 and 0 < rate < 1 else sent


def _error_rate_limits(values: PointValues, name: str, rate: Array) -> tuple[Array, Array]:
    """With the tail of 4.5σ on each side. A semi-analytic rate has its 95 % limits, as factors, stretched."""
    share = _number(values, _COUNTS.get(name, "")) / _number(values, _COUNTED_AMONG[name])
    if math.isnan(share) or math.isclose(share, rate):
        trials = _independent_trials(values, name)
        return _binomial_limits(rate * trials, trials)
    low, high = (np.array(_number(values, f"{name}_{side}")) for side in ("low", "high"))
    if not low:  # only the upper limit is known
        return low, high
    stretch = _sigmas(values) / special.ndtri(0.975)
    return rate * (low / rate) ** stretch, rate * (high / rate) ** stretch


def _check_error_rate(values: PointValues, name: str, point: str, reason: str) -> Iterator[Check]:
    """The 4.5σ limits of the simulated rate must meet the prediction's band, which allows for bursts of clipping."""
    if not (_holds(values, f"{name}_analytic") and _number(values, _COUNTED_AMONG[name]) > 0):
        return
    rate = np.array(_number(values, _estimate_of(values, name)))
    allowed, factor = _against_band(values, name, rate, *_error_rate_limits(values, name, rate))
    check = Check(point, name, _number(values, f"{name}_analytic"), float(rate), float(allowed), reason)
    yield _resolving(check, float(factor))


def ccdf_checks(values: PointValues, point: str = "", reason: str = "") -> list[Check]:
    """As for an error rate, at each threshold."""
    predicted = values["ccdf_analytic"]
    hits = values["exceedances"]
    symbols = values["symbols"]
    simulated = values.get("ccdf_simulated", hits / symbols)
    if np.allclose(simulated * symbols, hits, equal_nan=True):
        usable = ~np.isnan(hits)
        least, most = _binomial_limits(hits, symbols)
    else:  # importance sampling, whose hits have weights
        stderr = values["ccdf_simulated_stderr"]
        usable = (hits >= _LEAST_HITS) & (stderr < _MOST_RELATIVE_STDERR * simulated)
        least, most = simulated - SIGMAS * stderr, simulated + SIGMAS * stderr
    allowed, factors = _against_band(values, "ccdf", simulated, least, most)
    checks = []
    for at in np.flatnonzero(usable):
        where = f"{point}, at {values['papr_threshold_db'][at]:g} dB"
        checks.append(_resolving(Check(where, "ccdf", predicted[at], simulated[at], allowed[at], reason), factors[at]))
    return checks


def _check_ccdf(values: PointValues, point: str, reason: str) -> Iterator[Check]:
    """The threshold that strains the band most stands for the curve.

    The curve's resolution is that of its best threshold below a CCDF of ½. Nearer to 1, any model is right,
    unless the curve is a step that falls from there straight to 0.
    """
    if checks := ccdf_checks(values, point, reason):
        falling = [check for check in checks if 0 < check.expected < 0.5]
        is_step = not falling and any(check.expected == 0 for check in checks)
        finest = min((check.resolution for check in (checks if is_step else falling)), default=math.inf)
        yield _resolving(max(checks, key=lambda check: check.strain), finest)


def compare(values: PointValues, point: str = "") -> list[Check]:
    """Every check that the quantities of one point allow. `point` names it in the checks.

    >>> values = {"mi_analytic": 2.0, "mi_model_error": 0.01, "mi_simulated": 2.1, "mi_simulated_stderr": 0.002}
    >>> [(check.quantity, round(check.allowed, 3), check.is_mismatch) for check in compare(values)]
    [('mi', 0.019, True)]
    """
    reason = values.get("failed_assumption", "")
    checks: list[Check] = []
    if _number(values, "symbols", math.inf) > 1:
        for name in _predicted_names(values):
            check = _check_error_rate if name in _COUNTED_AMONG else _check_mean
            checks += check(values, name, point, reason)
    if _holds(values, "exceedances") and _holds(values, "ccdf_analytic"):
        checks += _check_ccdf(values, point, reason)
    if _holds(values, "mi_upper_bound") and _holds(values, "mi_analytic"):
        excess = _number(values, "mi_analytic") - _number(values, "mi_upper_bound")
        checks.append(Check(point, BOUND, 0.0, max(excess, 0.0), _BOUND_ROUNDING))
    for name in _DEVIATIONS:
        if _holds(values, name):
            checks.append(Check(point, name, 0.0, _number(values, name), _SOLVER_ACCURACY))
    return checks


def mismatches(values: PointValues) -> list[str]:
    """The quantities of one point whose predictions claim to hold, and do not."""
    return [check.quantity for check in compare(values) if check.is_mismatch]

"""What a study reports of a channel that changes: ergodic means, the outage, and the distribution of the rate.

`ergodic_predictions` predicts them, and `with_states` estimates them from a simulation.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array, Values
from simulator.chain.estimators import error_rate
from simulator.chain.fading import STRENGTHS
from simulator.chain.simulation import StateTally
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.notices import Notice
from simulator.settings.keys import Settings
from simulator.studies.design import Design
from simulator.theory.ergodic import StateLinks, equivalent_link, quantiles

SHARES = np.array([*np.outer([1e-4, 1e-3, 1e-2], [1, 2, 5]).round(4).ravel(), *np.arange(1, 10) / 10, 0.95, 0.99])
"""The outage probabilities at which the rate is given."""

_WITHOUT_A_MEAN = ("evm_", "subcarrier_sndr_")
"""The deepest fades decide the mean of the first, and the brightest states that of the second, so neither is given."""

_ERROR_RATES = ("ber_", "ser_")
_SIGMAS = 4.0  # of the error of a mean over a sample of states. It is estimated from 8 parts; this covers 99.5 %.
_NEGLIGIBLE_SHARE = 0.01  # of the states, or of the errors, in which an assumption may fail unmentioned

# The regression of the simulated MI on the states' strength.
_BIN = float(STRENGTHS[1] - STRENGTHS[0])
_SMOOTHING = 0.12  # in strength; a parabola follows the MI over that width to about 1e-3 bit
_RIDGE = 1e-4  # keeps the fit flat where too few bins decide its slope
_KERNEL_VARIANCE = 1.19  # of a parabola's value under Gaussian weights, over that of a plain mean of as much weight
_WITHIN_BIN = (np.arange(16) + 0.5) / 16 - 0.5
_LEAST_STATES = 10  # beyond a quantile


class Outage(NamedTuple):
    """How a state's MI, in bit per data subcarrier, becomes bit/s, and how many of those it needs."""

    symbol_rate: float
    side_rate: float
    least_bit_rate: float | None

    def bit_rates(self, mi: Array) -> Array:
        return np.maximum(mi - self.side_rate, 0) * self.symbol_rate

    def occurs(self, mi: Array) -> Array:
        return self.bit_rates(mi) < (self.least_bit_rate or 0.0)


def fading_notices(settings: Settings, link: Link) -> Iterator[Notice]:
    if link.fading is None:
        if settings.fading.outage_bit_rate is not None:
            yield Notice("outage-without-fading", "fading.outage_bit_rate has no effect: no plug-in gives gains")
    elif settings.shaping.loading == "bits" or (settings.shaping.loading != "none" and settings.has_code):
        yield Notice(
            "loaded-for-the-average",
            "the loading meets its error rate on the fixed channel of the same ergodic rate; fades cause more errors",
        )


def loaded_on_average(load: Callable[[Link], Design], link: Link, power: float) -> Design:
    """Loading is chosen for a fixed link, which under fading is the `equivalent_link` at that power in mA²."""
    if link.fading is None:
        return load(link)
    design = load(equivalent_link(link, power))
    return design._replace(link=link.with_bias(design.link.led.bias_ma))


def _sampling_error(by_part: Array) -> float:
    """The allowance for a mean over a distribution that is itself a sample; 0 for one that is not."""
    return _SIGMAS * float(np.std(by_part, ddof=1)) / math.sqrt(len(by_part)) if len(by_part) > 1 else 0.0


def _errors_by_link(each: list[Values], weights: Array) -> Array:
    """How much each link counts in the mean BER. The weights are those of an interpolation, so some are negative."""
    return abs(weights) * np.array([values.get("ber_analytic", 0.0) for values in each])


def _failed_assumption(each: list[Values], weights: Array) -> str:
    """The commonest reason, unless the states that have one are too rare to matter."""
    reasons = np.array([values.get("failed_assumption", "") for values in each])
    errors = _errors_by_link(each, weights)
    shares = {reason: weights[reasons == reason].sum() for reason in np.unique(reasons) if reason}
    if sum(shares.values()) <= _NEGLIGIBLE_SHARE and errors[reasons != ""].sum() <= _NEGLIGIBLE_SHARE * errors.sum():
        return ""
    reason = max(shares, key=shares.__getitem__)
    return str(reason) if shares[reason] > 1 - _NEGLIGIBLE_SHARE else f"in some of the channel's states, {reason}"


def _error_rate_caveat(each: list[Values], weights: Array) -> Values:
    """It holds for the mean if it holds for the states that make most of the errors."""
    errors = _errors_by_link(each, weights)
    if errors @ [bool(values.get("error_rate_caveat")) for values in each] <= errors.sum() / 2:
        return {}
    return {"error_rate_caveat": "the errors come in bursts, unlike those of Gaussian noise: see ber_model_high"}


def _means(states: StateLinks, each: list[Values]) -> Values:
    """Of all that every state predicts, the allowances included. Those then grow by the error of the mean itself."""
    names = [name for name, value in each[0].items() if not isinstance(value, str) and all(name in one for one in each)]
    names = [name for name in names if not name.startswith(_WITHOUT_A_MEAN)]
    weights = states.weights()
    by_part = {name: weights @ np.array([values[name] for values in each]) for name in names}
    if rates := [name for name in names if name.startswith(_ERROR_RATES)]:
        in_states = states.error_rates_in_states(np.array([[values[name] for name in rates] for values in each]))
        by_part |= dict(zip(rates, (states.distribution.parts @ in_states).T, strict=True))

    means: Values = {name: np.maximum(parts.mean(axis=0), 0) for name, parts in by_part.items()}
    for name in (name for name in names if name.endswith(("_analytic", "_finite_n")) and by_part[name].ndim == 1):
        base, error = name.removesuffix("_analytic"), _sampling_error(by_part[name])
        if f"{base}_model_error" in means:
            means[f"{base}_model_error"] += error
        if f"{base}_model_low" in means:
            means[f"{base}_model_low"] = max(min(means[f"{base}_model_low"], means[name]) - error, 0.0)
            means[f"{base}_model_high"] = max(means[f"{base}_model_high"], means[name]) + error
    by_link = weights.mean(axis=0)
    return means | {"failed_assumption": _failed_assumption(each, by_link)} | _error_rate_caveat(each, by_link)


def _predicted_outage(states: StateLinks, each: list[Values], entropy: float, outage: Outage) -> Values:
    """Its band is the outage with the MI moved by its allowance, and holds one more or one fewer of the states."""
    name = "mi_finite_n" if "mi_finite_n" in each[0] else "mi_analytic"
    allowance = f"{name}_model_error" if f"{name}_model_error" in each[0] else "mi_model_error"
    mi = states.in_states(np.array([values[name] for values in each])).clip(0, entropy)
    margin = states.in_states(np.array([values.get(allowance, 0.0) for values in each]))
    is_dark = states.distribution.states.gains == 0
    mi[is_dark] = margin[is_dark] = 0
    parts, probabilities = states.distribution.parts, states.distribution.probabilities
    found: Values = {
        "outage_probability": SHARES,
        "outage_rate_analytic": outage.bit_rates(mi[quantiles(mi, probabilities, SHARES)]),
    }
    unresolved = 0.0
    if states.distribution.draws:
        unresolved = _SIGMAS / states.distribution.draws  # so rare an outage may be missing from the sample
        found["outage_rate_analytic"][unresolved > SHARES] = math.nan
    if outage.least_bit_rate is None:
        return found
    error = _sampling_error(parts @ outage.occurs(mi)) + unresolved
    return found | {
        "outage_analytic": min(float(probabilities @ outage.occurs(mi)), 1.0),
        "outage_model_low": max(float(probabilities @ outage.occurs(mi + margin)) - error - 1e-12, 0.0),
        "outage_model_high": min(float(probabilities @ outage.occurs(mi - margin)) + error, 1.0),
    }


def ergodic_predictions(link: Link, signal: Signal, predict: Callable[[Link], Values], outage: Outage) -> Values:
    """From what `predict` says of a fixed link."""
    if "mi_analytic" not in (nominal := predict(link.in_state(1.0))):
        return {"failed_assumption": nominal.get("failed_assumption") or "the rates in each state are not predicted"}
    states = StateLinks(link, signal.mean_power)
    each = [predict(state) for state in states.links]
    values = _means(states, each)
    return values | _predicted_outage(states, each, signal.mean_entropy, outage) if "mi_analytic" in values else values


def _mi_of_states(signal: Signal, tally: StateTally) -> tuple[Array, Array, Array]:
    """The MI of the simulated states, its standard error, and their shares.

    One state's few symbols measure its MI too roughly: their scatter would pass for fading. So the MI is a local
    regression on the states' strength, over all that are about as strong. Those in the dark have none.
    """
    bins = np.flatnonzero(tally.symbols[1:]) + 1
    symbols = tally.symbols[bins]
    measured = signal.mean_entropy - tally.equivocations[bins] / (symbols * signal.choice.size)

    offsets = (bins - bins[:, None]) * (_BIN / _SMOOTHING)  # [bin that is fitted, bin]
    kernel = np.exp(-(offsets**2) / 2)
    weights = kernel * symbols
    terms = [weights, weights * offsets, weights * offsets**2]
    sums = [term.sum(axis=1) for term in (*terms, terms[2] * offsets, terms[2] * offsets * offsets)]
    normal = (
        np.transpose([sums[row : row + 3] for row in range(3)]) + np.diag([0, _RIDGE, _RIDGE]) * symbols[:, None, None]
    )
    mi, slope, _ = np.linalg.solve(normal, np.transpose([term @ measured for term in terms])[..., None])[..., 0].T
    symbol_variance = weights @ (measured - mi) ** 2 / kernel.sum(axis=1)
    stderr = np.sqrt(_KERNEL_VARIANCE * symbol_variance / sums[0])

    spread = (mi[:, None] + np.outer(slope, _WITHIN_BIN * (_BIN / _SMOOTHING))).clip(0, signal.mean_entropy)
    shares = np.append(tally.symbols[0], (symbols / _WITHIN_BIN.size).repeat(_WITHIN_BIN.size)) / tally.symbols.sum()
    return np.append(0.0, spread), np.append(0.0, stderr.repeat(_WITHIN_BIN.size)), shares


def _simulated_outage(signal: Signal, tally: StateTally, outage: Outage) -> Values:
    """The interval counts the states, and allows for the error of the MI at the threshold."""
    mi, mi_stderr, shares = _mi_of_states(signal, tally)
    rates = outage.bit_rates(mi[quantiles(mi, shares, SHARES)])
    is_resolved = np.minimum(SHARES, 1 - SHARES) * tally.count >= _LEAST_STATES
    values: Values = {
        "fading_states": tally.count,
        "outage_probability": SHARES,
        "outage_rate_simulated": np.where(is_resolved, rates, math.nan),
    }
    if outage.least_bit_rate is None:
        return values
    share, most, least = (min(float(shares @ outage.occurs(mi + sign * mi_stderr)), 1.0) for sign in (0, -1, 1))
    stderr = math.hypot(math.sqrt(share * (1 - share) / tally.count), (most - least) / 2)
    rate = error_rate(share * tally.count, tally.count, stderr)
    names = ("outage_simulated", "outage_simulated_stderr", "outage_simulated_low", "outage_simulated_high")
    return values | dict(zip(names, rate, strict=False))


def with_states(values: Values, signal: Signal, tally: StateTally, outage: Outage) -> Values:
    """A link's estimates, as they stand under fading."""
    kept = {name: value for name, value in values.items() if not name.startswith(_WITHOUT_A_MEAN)}
    return kept | _simulated_outage(signal, tally, outage)

"""Short runs on a channel that changes, and the links that they share."""

import math

import pytest

import simulator
from simulator.runner.sources import open_scenario
from simulator.settings.point import build_link

GAMMA_GAMMA = {"fading.model": "gamma-gamma", "fading.alpha": 4, "fading.beta": 1.9}
UNCLIPPED = {"led.i_min_ma": -math.inf, "led.i_max_ma": math.inf, "noise.ebn0_db": 10}
TWO_BITS = {"fading.outage_bit_rate": 2 * simulator.make_link().symbol_rate}

quietly = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")


def run(keys, symbols=8192, study="link", **options):
    return simulator.run({"study": study, "stop.symbols": symbols} | keys, **{"threads": 1} | options)


def link_of(keys):
    return build_link(open_scenario({"study": "link"} | keys).point(()))


def agrees(result, name, expected, rounding=0.0):
    """Within 4 standard errors."""
    estimate = f"{name}_simulated" if f"{name}_simulated" in result else name
    return abs(result[estimate] - expected) <= 4 * result[f"{estimate}_stderr"] + rounding


def validates(result, *names):
    """Whether these quantities were compared, and nothing that was compared is out of its allowance."""
    report = simulator.validate(result)
    compared = {check.quantity for check in report.checks if not check.failed_assumption}
    return not report.mismatches and set(names) <= compared

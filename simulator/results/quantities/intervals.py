"""What a result says about its own confidence intervals."""

from simulator.results.quantities.quantity import Quantity

QUANTITIES = {
    "interval_caveat": Quantity("1", "Why the intervals of the rates and error rates may be too short"),
    "minor_interval_caveat": Quantity("1", "Which other intervals may be too short, and why"),
}

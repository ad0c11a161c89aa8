"""The quantities of the study papr."""

from simulator.results.quantities.quantity import BY_THRESHOLD, Quantity

QUANTITIES = {
    "ccdf": Quantity("1", "Pr(PAPR ≥ threshold)", BY_THRESHOLD),
    "exceedances": Quantity("1", "Simulated symbols that reach the threshold", BY_THRESHOLD),
}

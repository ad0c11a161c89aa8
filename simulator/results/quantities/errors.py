"""The quantities that go with the error rates."""

from simulator.results.quantities.quantity import Quantity

QUANTITIES = {
    "evm": Quantity("1", "Error vector magnitude, rms, as a share of the rms symbol"),
    "error_rate_caveat": Quantity("1", "Why the predicted error rates are too hopeful, if they are"),
}

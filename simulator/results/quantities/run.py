"""The quantities that describe the run of a point."""

from simulator.results.quantities.quantity import Quantity

QUANTITIES = {
    "symbols": Quantity("1", "OFDM symbols simulated"),
    "samples": Quantity("1", "Samples simulated, without prefixes"),
    "stop_reason": Quantity("1", "Why the simulation ended"),
    "failed_assumption": Quantity("1", "Why the prediction does not apply"),
    "failure": Quantity("1", "Why the point failed"),
}

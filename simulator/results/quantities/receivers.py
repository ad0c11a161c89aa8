"""The quantities of the receivers that undo clipping, and the limit that they approach."""

from simulator.results.quantities.quantity import BIT, Quantity

QUANTITIES = {
    "peak_capacity": Quantity("bit/sample", "Capacity of the peak-limited flat channel"),
    "peak_capacity_upper_bound": Quantity("bit/sample", "Upper bound on the capacity of the peak-limited channel"),
    "mi_finite_n": Quantity(BIT, "Mutual information that the receiver ep is estimated to reach at this N"),
    "gmi_finite_n": Quantity(
        BIT, "Generalised mutual information that the receiver ep is estimated to reach at this N"
    ),
    "receiver_rounds": Quantity("1", "Mean rounds that the receiver needed"),
}

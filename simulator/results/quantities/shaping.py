"""The quantities of the optimisers."""

from simulator.results.quantities.quantity import BIT, Quantity

QUANTITIES = {
    "mi_upper_bound": Quantity(BIT, "Certified upper bound on MI"),
    "history": Quantity(BIT, "Objective of PGD; mean, least and most over the starts", ("iteration",)),
    "iterations": Quantity("1", "Iterations of PGD; mean over the starts"),
    "start_iterations": Quantity("1", "Iterations from each start", ("start",)),
    "start_rate": Quantity(BIT, "Final objective from each start", ("start",)),
    "optimal_rate": Quantity(BIT, "Objective of the method optimal"),
    "seconds_exact": Quantity("s", "Time of the exact projection"),
    "seconds_bisection": Quantity("s", "Time of Algorithm 2"),
    "seconds_general": Quantity("s", "Time of the general solver"),
    "deviation_exact": Quantity("1", "Largest gap of the exact projection to the general solver"),
    "deviation_bisection": Quantity("1", "Largest gap of Algorithm 2 to the general solver"),
    "general_solver": Quantity("1", "Name of the general solver"),
    "constellation_size": Quantity("1", "Number of points"),
}

"""Current-to-light curves. Each maps drive current to light: the optical power over the efficiency η, both in mA."""

from collections.abc import Callable

import numpy as np

from simulator.arrays import Array


def measured(current: Array, table_ma: Array, table_mw: Array, efficiency: float) -> Array:
    """Piecewise cubic interpolation of a table that never overshoots its rows (PCHIP; Fritsch and Butland, 1984)."""
    from scipy.interpolate import PchipInterpolator

    return np.asarray(PchipInterpolator(table_ma, table_mw)(current)) / efficiency


def rapp(current: Array, knee: float) -> Array:
    """Rapp's soft saturation, u/(1 + (u/U)^2k)^(1/2k), with u counted from the lower limit and U the whole range.

    A large knee k gives the ideal LED.
    """
    above_limit = current - current[0]
    share_of_range = above_limit / above_limit[-1]
    compression = (1 + share_of_range ** (2 * knee)) ** (1 / (2 * knee))
    return current[0] + above_limit / compression


SATURATIONS: dict[str, Callable[[Array, float], Array]] = {"rapp": rapp}
"""Models by the name that `led.saturation` gives. They take currents that span the LED's range, and `led.knee`."""

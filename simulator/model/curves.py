"""Current-to-light curves. Each maps drive current to optical power over the nominal efficiency, both in mA."""

from collections.abc import Callable

import numpy as np

from simulator.arrays import Array


def measured(current: Array, table_ma: Array, table_mw: Array, efficiency: float) -> Array:
    """Monotone cubic (PCHIP) interpolation of a table, which never overshoots its rows."""
    from scipy.interpolate import PchipInterpolator

    return np.asarray(PchipInterpolator(table_ma, table_mw)(current)) / efficiency


def rapp(current: Array, knee: float) -> Array:
    """Soft saturation, x/(1 + (x/span)^(2k))^(1/2k) with x counted from the lower limit; a large k is the ideal LED."""
    x = current - current[0]
    return current[0] + x / (1 + (x / x[-1]) ** (2 * knee)) ** (1 / (2 * knee))


SATURATIONS: dict[str, Callable[[Array, float], Array]] = {"rapp": rapp}
"""Models by the name that `led.saturation` gives. They take currents that span the LED's range, and `led.knee`."""

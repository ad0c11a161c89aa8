"""What a plug-in is: a user's NumPy code that changes stages of the chain."""

from collections.abc import Callable
from typing import Any, NamedTuple

from simulator.model.constellation import Constellation
from simulator.model.link import Link

OUTWARD = ("symbols", "waveform", "optical_power", "photocurrent")
"""The stages at which plug-ins act in the order written."""

HOMEWARD = ("received", "equalised", "llr")
"""The stages at which they act in reverse order."""

STAGE_METHODS = OUTWARD + HOMEWARD


class Plugin:
    """Your own idea, as a class with a method for each stage of the chain that it changes.

    A method is called as `method(values, batch)`. It gets the stage's array, with one row for each OFDM symbol, and
    returns the replacement, of the same shape. Consecutive rows follow each other in time.

    | Method | Columns | Unit |
    |---|---|---|
    | `symbols` | Data subcarriers, complex | mA |
    | `waveform` | Samples with the prefix, before clipping and bias | mA |
    | `optical_power` | The same, after the LED's curve | mW |
    | `photocurrent` | The same, after the LED's bandwidth and the channel | mA |
    | `received` | The same, with noise and the ADC | mA |
    | `equalised` | Data subcarriers, complex: the estimate of `symbols` | mA |
    | `llr` | Data subcarriers, then bits, the most significant first | ln P(0)/P(1) |

    `batch` offers `link`, `constellation`, `rms_ma`, `rng`, `kept`, `noise_variance`, `batch[stage]` for the earlier
    stages, and `record(name, values)`. The simulator makes a new instance for each block of symbols, with the
    scenario's keys as keyword arguments.

    >>> class SoftLimiter(Plugin):
    ...     def __init__(self, limit_ma=400.0):
    ...         self.limit_ma = limit_ma
    ...     def waveform(self, x, batch):
    ...         return self.limit_ma * np.tanh(x / self.limit_ma)
    >>> import numpy as np, simulator
    >>> link = simulator.make_link()
    >>> points = simulator.set_drive(link, "16-qam", rms_ma=300)
    >>> stages = simulator.waveforms(link, points, 100, plugins=[SoftLimiter(250)])
    >>> bool(abs(stages["waveform"]).max() < 250)
    True
    """

    def predict(self, plain: dict[str, Any], link: Link, constellation: Constellation) -> dict[str, Any]:
        """The predictions that hold with this plug-in, given the `plain` ones that hold without it.

        Both go by their names in a result without `_analytic`, such as "mi" or "ccdf". By default none holds.
        """
        return {}

    def side_information(self, link: Link) -> float:
        """The bits of each OFDM symbol that the receiver is told through `batch.kept`. Net rates are less these."""
        return 0.0


class PluginUse(NamedTuple):
    """A plug-in as a scenario names it."""

    name: str  # of its table, [plugins.NAME]
    make: Callable[[], Plugin]  # gives a new instance, with the table's arguments

"""What a plug-in is: a user's NumPy code that changes stages of the chain."""

import dis
import inspect
from collections.abc import Callable
from itertools import pairwise
from types import CodeType, FunctionType
from typing import Any, NamedTuple

from simulator.model.constellation import Constellation
from simulator.model.link import Link

TRANSMITTER_STAGES = ("symbols", "waveform", "optical_power", "photocurrent")
"""The stages at which plug-ins act in the order written."""

RECEIVER_STAGES = ("received", "equalised", "llr")
"""The stages at which they act in reverse order."""

STAGE_METHODS = TRANSMITTER_STAGES + RECEIVER_STAGES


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

    For fading, a method `gain(h, batch)` returns the optical gain of each symbol, [OFDM symbol, 1], relative to the
    link's. `h` holds ones, or the gains of the table `fading`. The receiver knows the result. It is called once for
    each block, before any symbol is sent, on an instance of its own.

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


_METHODS = (*STAGE_METHODS, "predict", "side_information")


def _reads_own_gain(code: CodeType) -> bool:
    """Whether this code reads an attribute `gain` other than that of a link or a channel."""
    pairs = pairwise(dis.get_instructions(code))
    if any(
        "ATTR" in b.opname or "METHOD" in b.opname for a, b in pairs if b.argval == "gain" and not _is_link(a.argval)
    ):
        return True
    return any(_reads_own_gain(inner) for inner in code.co_consts if isinstance(inner, CodeType))


def _is_link(name: object) -> bool:
    return str(name[-1] if isinstance(name, tuple) and name else name).endswith(("link", "channel"))


def has_other_methods(kind: type) -> bool:
    """Whether the simulator calls any method of this plug-in but `gain`."""
    return any(getattr(kind, name, None) is not getattr(Plugin, name, None) for name in _METHODS)


def looks_like_gain(kind: type) -> bool:
    """Whether it has a method `gain(h, batch)`. Where that is all it has, the two arguments may have any names."""
    if not inspect.isroutine(method := getattr(kind, "gain", None)):
        return False
    names = list(inspect.signature(method).parameters)
    names = names[isinstance(inspect.getattr_static(kind, "gain"), FunctionType) :]  # without self
    return len(names) >= 2 and (names[1] == "batch" or not has_other_methods(kind))


def gives_gains(kind: type) -> bool:
    """Whether that method is for the simulator. It is a helper if another of the plug-in's methods calls it."""
    if not looks_like_gain(kind):
        return False
    members: list[Any] = [getattr(kind, name, None) for name in dir(kind) if name != "gain"]
    codes = [inspect.unwrap(member).__code__ for member in members if hasattr(member, "__code__")]
    return not (has_other_methods(kind) and any(map(_reads_own_gain, codes)))


class PluginUse(NamedTuple):
    """A plug-in as a scenario names it."""

    name: str  # of its table, [plugins.NAME]
    make: Callable[[], Plugin]  # gives a new instance, with the table's arguments

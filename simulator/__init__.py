"""pcs-ofdm: optical OFDM with probabilistic constellation shaping under LED clipping.

`__all__` is the public interface; docs/python.md describes it. Names are imported on first use, which keeps the start
of the command quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from simulator.errors import InputError, ModelWarning
from simulator.version import __version__

if TYPE_CHECKING:
    from simulator.api import export, load, plot, run, validate
    from simulator.blocks import bussgang, gmi, make_link, mi, optimise, receive, set_drive, transmit, waveforms
    from simulator.files.result import Result
    from simulator.model.constellation import Constellation
    from simulator.model.families import constellation
    from simulator.shaping.projection import project

__all__ = [
    "Constellation",
    "InputError",
    "ModelWarning",
    "Result",
    "__version__",
    "bussgang",
    "constellation",
    "export",
    "gmi",
    "load",
    "make_link",
    "mi",
    "optimise",
    "plot",
    "project",
    "receive",
    "run",
    "set_drive",
    "transmit",
    "validate",
    "waveforms",
]

_HOMES = {
    "Constellation": "model.constellation",
    "constellation": "model.families",
    "Result": "files.result",
    "project": "shaping.projection",
} | dict.fromkeys(("export", "load", "plot", "run", "validate"), "api")


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'simulator' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"simulator.{_HOMES.get(name, 'blocks')}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__

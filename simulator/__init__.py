"""pcs-ofdm: optical OFDM with probabilistic constellation shaping under LED clipping.

`__all__` is the public interface; docs/python.md describes it. Names are imported on first use, which keeps the start
of the command quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from simulator.errors import InputError, ModelWarning
from simulator.version import __version__

if TYPE_CHECKING:
    from simulator.api.blocks import bussgang, gmi, make_link, mi, optimise, peak_capacity, set_drive
    from simulator.api.coding import LdpcCode, Matcher, ldpc_code
    from simulator.api.designs import design
    from simulator.api.lab import receive_capture, transmit_frame
    from simulator.api.reports import export, parameters, plot, required_ebn0
    from simulator.api.runs import load, run, validate
    from simulator.api.stages import propagate, receive, transmit, waveforms
    from simulator.api.symbols import demap, measure
    from simulator.model.constellation import Constellation, constellation
    from simulator.model.plugin import Plugin
    from simulator.model.scheme import Scheme
    from simulator.results.result import Result
    from simulator.shaping.projection import project

__all__ = [
    "Constellation",
    "InputError",
    "LdpcCode",
    "Matcher",
    "ModelWarning",
    "Plugin",
    "Result",
    "Scheme",
    "__version__",
    "bussgang",
    "constellation",
    "demap",
    "design",
    "export",
    "gmi",
    "ldpc_code",
    "load",
    "make_link",
    "measure",
    "mi",
    "optimise",
    "parameters",
    "peak_capacity",
    "plot",
    "project",
    "propagate",
    "receive",
    "receive_capture",
    "required_ebn0",
    "run",
    "set_drive",
    "transmit",
    "transmit_frame",
    "validate",
    "waveforms",
]

_NAMES_BY_MODULE = {
    "api.runs": ("load", "run", "validate"),
    "api.reports": ("export", "parameters", "plot", "required_ebn0"),
    "api.blocks": ("bussgang", "gmi", "make_link", "mi", "optimise", "peak_capacity", "set_drive"),
    "api.stages": ("propagate", "receive", "transmit", "waveforms"),
    "api.symbols": ("demap", "measure"),
    "api.coding": ("LdpcCode", "Matcher", "ldpc_code"),
    "api.designs": ("design",),
    "api.lab": ("receive_capture", "transmit_frame"),
    "model.constellation": ("Constellation", "constellation"),
    "model.scheme": ("Scheme",),
    "model.plugin": ("Plugin",),
    "results.result": ("Result",),
    "shaping.projection": ("project",),
}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'simulator' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"simulator.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__

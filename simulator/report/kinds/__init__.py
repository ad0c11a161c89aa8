"""The kinds of figure. Each module of this package defines one as a subclass of `Kind`, and is found by itself.

A new kind also adds its name to `FigureKind` in settings/sections/studies.py, so that a scenario may ask for it.
"""

import importlib
import pkgutil
from collections.abc import Mapping

from simulator.errors import InputError
from simulator.report.kinds.kind import KINDS, Choices, Kind
from simulator.results.result import Result

for _module in pkgutil.iter_modules(__path__, f"{__name__}."):
    importlib.import_module(_module.name)


def kind_for(results: Mapping[str, Result], choices: Choices) -> type[Kind]:
    """The kind that was chosen, or else the one that suits the first result best. All must have what it needs."""
    first = next(iter(results.values()))
    if choices.kind and choices.kind not in KINDS:
        raise InputError(f"plot.kind = {choices.kind}: expected one of {', '.join(KINDS)}")
    overlaid = len(results) > 1
    kind = KINDS.get(choices.kind or "") or max(KINDS.values(), key=lambda each: each.suits(first, choices, overlaid))
    for name, result in results.items():
        if (result["stop_reason"] == "pending").all():
            raise InputError(f"{name}: no point has been computed yet, so there is nothing to draw")
        if kind.needs and kind.needs not in result:
            raise InputError(f"{name}: a figure of the kind {kind.name} needs {kind.needs}, which this result lacks")
    return kind

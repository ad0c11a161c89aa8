"""What a figure is to show: the caller's wishes, then the scenario's `plot` keys, then what suits the result."""

import tomllib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from simulator.errors import InputError
from simulator.results.quantities import EBN0_AXES
from simulator.results.result import Result

_MOST_PANEL_AXES = 2


class Choices(NamedTuple):
    """The `plot` keys, for one x. None leaves the choice to the kind of figure."""

    kind: str | None = None
    x: str | None = None
    y: str | None = None
    envelope: str | None = None
    panels: Sequence[str] = ()


def _listed(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _stored_keys(result: Result) -> dict[str, Any]:
    try:
        keys = tomllib.loads(result.attrs["scenario"]).get("plot", {})
    except ValueError:
        raise InputError("the result's scenario is damaged") from None
    return {name: value for name, value in keys.items() if name in Choices._fields}


def _check_axes(result: Result, given: Mapping[str, Any]) -> None:
    """The caller's axes must exist. A scenario's need not, since an override may have ended their sweep."""
    axes = ", ".join(result.sweep) or "none"
    for axis in _listed(given.get("panels")):
        if axis not in result.sweep:
            raise InputError(f"--panels {axis}: the sweep's axes are {axes}")
    for x in _listed(given.get("x")):
        if "." in x and x not in result.sweep and EBN0_AXES.get(x, x) not in result:
            raise InputError(f"--x {x}: the sweep's axes are {axes}")


def choose(result: Result, given: Mapping[str, Any]) -> list[Choices]:
    """One set of choices for each x. In `given`, None stands for no wish."""
    given = {name: value for name, value in given.items() if value is not None}
    _check_axes(result, given)
    stored = _stored_keys(result)
    if "y" in given:  # the scenario's bound, and a kind with its own y, were meant for another quantity
        stored.pop("envelope", None)
        if stored.get("kind") != "map":
            stored.pop("kind", None)
    keys = stored | given
    xs = list(dict.fromkeys(_listed(keys.pop("x", None))))
    panels = [axis for axis in _listed(keys.pop("panels", None)) if axis in result.sweep and axis not in xs]
    return [Choices(x=x, panels=panels[:_MOST_PANEL_AXES], **keys) for x in xs or (None,)]

"""Keys that take effect only together with another.

Otherwise a point drops them, so that points which differ in nothing else are computed once, and the user is told.
"""

import fnmatch
from collections.abc import Iterable

from simulator.settings.keys import FILES, KEYS, TABLES, Settings
from simulator.settings.needs import Need, Needs, is_set
from simulator.settings.values import value_of


def needs_by_key(rules: Needs) -> dict[str, list[Need]]:
    """With patterns such as "papr.*" spelt out."""
    found: dict[str, list[Need]] = {}
    for patterns, need in rules:
        for pattern in patterns:
            for name in fnmatch.filter(KEYS, pattern):
                found.setdefault(name, []).append(need)
    return found


_NEEDS = needs_by_key(
    (
        *(rule for table in TABLES.values() for rule in table.NEEDS),
        *((file.keys[1:], is_set(file.paths[0])) for file in FILES),
    )
)


def why_idle(name: str, needs: list[Need], settings: Settings) -> str:
    """The warning for the first need that is not met, or "" if all are."""
    return next((f"{name} has no effect {need.words}" for need in needs if not need.met(settings)), "")


def idle_keys(settings: Settings, among: Iterable[str] = KEYS) -> dict[str, str]:
    """For each such key that is not at its default: why it has no effect, or "" if it has one."""
    return {
        name: why_idle(name, _NEEDS[name], settings)
        for name in among
        if name in _NEEDS and value_of(settings, name) != KEYS[name].default
    }

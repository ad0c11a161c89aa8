"""Keys that take effect only together with another.

Otherwise a point drops them, so that points which differ in nothing else are computed once, and the user is told.
"""

import fnmatch

from simulator.settings.keys import FILES, KEYS, TABLES, Settings
from simulator.settings.needs import is_set
from simulator.settings.values import value_of

_RULES = [
    ([name for pattern in patterns for name in fnmatch.filter(KEYS, pattern)], need)
    for table in TABLES.values()
    for patterns, need in table.NEEDS
]
_RULES += [(list(file.keys[1:]), is_set(file.paths[0])) for file in FILES]


def idle_keys(settings: Settings) -> dict[str, str]:
    """For each such key that is not at its default: why it has no effect, or "" if it has one."""
    found: dict[str, str] = {}
    for names, need in _RULES:
        for name in names:
            if not found.get(name) and value_of(settings, name) != KEYS[name].default:
                found[name] = "" if need.met(settings) else f"{name} has no effect {need.words}"
    return found

"""Conditions under which a key takes effect."""

import json
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from simulator.settings.keys import Settings


class Need(NamedTuple):
    """`words` complete the sentence "KEY has no effect …", which the user reads if the need is not `met`."""

    words: str
    met: Callable[["Settings"], bool]


Needs = tuple[tuple[tuple[str, ...], Need], ...]
"""Dotted keys, and what they need. "table.*" stands for all keys of a table."""


def is_set(name: str) -> Need:
    value_in = operator.attrgetter(name)
    return Need(f"without {name}", lambda settings: value_in(settings) is not None)


def one_of(name: str, *values: str) -> Need:
    value_in = operator.attrgetter(name)
    words = f"without {name} = {' or '.join(map(json.dumps, values))}"
    return Need(words, lambda settings: value_in(settings) in values)

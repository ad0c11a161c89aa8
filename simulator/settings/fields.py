"""What the tables of a scenario are made of: keys, the files that they name, and when they take effect."""

import json
import operator
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from simulator.arrays import Arrays

if TYPE_CHECKING:
    from simulator.settings.inputs import Data
    from simulator.settings.keys import Settings

Flat = dict[str, Any]
"""Values by dotted key. None unsets a key."""


class FileKeys(NamedTuple):
    """The keys of one kind of user's data. It is read if the first of its `paths` is set."""

    kind: str  # its name in `Point.data`
    paths: tuple[str, ...]
    options: tuple[str, ...] = ()  # the keys that say how to read it

    @property
    def keys(self) -> tuple[str, ...]:
        return self.paths + self.options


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


class Section(BaseModel):
    """A table of a scenario: its keys, and the rules that tie them to other keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    EXCLUSIVE: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Groups of keys that say the same thing in different ways, so that only one of each may be set."""
    FILES: ClassVar[tuple[FileKeys, ...]] = ()
    NEEDS: ClassVar[Needs] = ()

    def read(self, kind: str, folder: Path) -> Arrays:
        """The data of one of the FILES. Readers are imported here, on demand, since most runs need none."""
        raise NotImplementedError

    def derived(self, settings: "Settings", data: dict[str, "Data"]) -> Flat:
        """The defaults that depend on other keys."""
        return {}


def key(default: Any, description: str, example: Any = None, **limits: Any) -> Any:
    """A key with its default. One that is unset by default has an example for the template."""
    return Field(default, description=description, examples=None if example is None else [example], **limits)


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _listed(value: object) -> object:
    return value if isinstance(value, tuple) else (value,)


Whole = Annotated[int, BeforeValidator(_whole)]
"""Also written as 1e6."""

ANY_CASE = BeforeValidator(_lower)
ONE_OR_MORE = BeforeValidator(_listed)

Columns = Annotated[tuple[str | int, ...], ONE_OR_MORE]

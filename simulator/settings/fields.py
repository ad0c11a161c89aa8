"""The kinds of value that scenario keys take."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


class Section(BaseModel):
    """A table of a scenario."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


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

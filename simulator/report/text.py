"""Plain text for a terminal."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

Item = TypeVar("Item")


def printable(text: str) -> str:
    """Without the control characters that would steer a terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1] for letter in text)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def by_kind(items: Iterable[Item], message: Callable[[Item], str]) -> list[list[Item]]:
    """Groups of items whose messages differ in their numbers alone."""
    groups: dict[str, list[Item]] = {}
    for item in items:
        groups.setdefault(re.sub(r"-?[\d.]+", "", message(item)), []).append(item)
    return list(groups.values())

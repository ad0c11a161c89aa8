"""Notices: what the user must be told of a run that is valid. Every warning of the package is raised here.

Their texts are written in these places:

    studies/notices.py          a point's settings that are unphysical or easy to overlook, such as a short prefix
    studies/channel_notices.py  the same for a measured channel
    the method `notices`        of a study or a receiver: what concerns it alone
    settings/idle_keys.py       keys that have no effect
    runner/preflight.py         what only the whole sweep shows
    results/notices.py          failed points, and the text quantities such as `failed_assumption`
    a call of `notify`          what concerns no point: a user's file or class, a saved run, a capture
"""

import contextlib
import inspect
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from typing import NamedTuple

from simulator.errors import ModelWarning
from simulator.user_errors import is_library_file


class Notice(NamedTuple):
    """Where several points of a sweep give one `code`, the user reads the text of the highest `severity` alone."""

    code: str  # the kind of notice, such as "short-prefix"
    text: str  # it names the key, and the value that cures it if there is one
    points: tuple[int, ...] = ()  # rows of the sweep in C order; none if it concerns the run as a whole
    severity: float = 0.0


_shown: ContextVar[list[Notice] | None] = ContextVar("shown", default=None)


@contextlib.contextmanager
def each_once() -> Iterator[list[Notice]]:
    """Within this no notice is shown twice. It gives those shown so far, since the outermost such block began."""
    shown = _shown.get()
    if shown is None:
        shown = []
    token = _shown.set(shown)
    try:
        yield shown
    finally:
        _shown.reset(token)


def _level_of_user() -> int:
    """The `stacklevel` from our caller to the nearest line of the user's own code."""
    level = 0
    frame = inspect.currentframe()
    while frame is not None and frame.f_back is not None and is_library_file(frame.f_code.co_filename):
        frame = frame.f_back
        level += 1
    return level


def show(*notices: Notice) -> None:
    """Each as a ModelWarning, which points at the user's line."""
    with each_once() as shown:
        for notice in notices:
            if all(notice.text != earlier.text for earlier in shown):
                shown.append(notice)
                warnings.warn(notice.text, ModelWarning, stacklevel=_level_of_user())


def notify(code: str, text: str) -> None:
    """Show a notice that concerns no point in particular."""
    show(Notice(code, text))

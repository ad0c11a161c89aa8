"""The progress bar."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator

from numba.core import event

Show = Callable[[float, str], None]
"""Takes the number of points done, and a few words on what is going on."""

_FORM = "{percentage:3.0f}%|{bar}| {n:.1f}/{total} points [{elapsed}<{remaining}{postfix}]"


class _Compiling(event.Listener):
    depth = 0

    def on_start(self, _: object) -> None:
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.depth -= 1


@contextlib.contextmanager
def progress_bar(points: int) -> Iterator[Show]:
    """A log file gets a line every ten seconds."""
    from tqdm import tqdm

    class Bar(tqdm):
        """With a lock for threads. That of tqdm is a semaphore, which would outlive the command's quick exit."""

    Bar.set_lock(threading.RLock())
    compiling = _Compiling()
    interval = 0.2 if sys.stderr.isatty() else 10
    with (
        Bar(total=points, bar_format=_FORM, mininterval=interval, miniters=0, smoothing=0.1) as bar,
        event.install_listener("numba:compile", compiling),
    ):

        def show(done: float, activity: str) -> None:
            bar.set_postfix_str("compiling, on first use only" if compiling.depth else activity, refresh=False)
            bar.update(max(done - bar.n, 0))

        yield show
        show(points, "")

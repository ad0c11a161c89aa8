"""The progress bar."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from numba.core import event

_FORM = "{percentage:3.0f}%|{bar}| {n:.1f}/{total} points [{elapsed}<{remaining}{postfix}]"


class _Compiling(event.Listener):
    depth = 0

    def on_start(self, _: object) -> None:
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.depth -= 1


@contextlib.contextmanager
def progress_bar(points: int) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the number of points done. A log file gets a line every ten seconds."""
    from tqdm import tqdm

    interval = 0.2 if sys.stderr.isatty() else 10
    with (
        tqdm(total=points, bar_format=_FORM, mininterval=interval, miniters=0, smoothing=0.1) as bar,
        event.install_listener("numba:compile", compiling := _Compiling()),
    ):

        def show(done: float) -> None:
            bar.set_postfix_str("compiling, on first use only" * (compiling.depth > 0), refresh=False)
            bar.update(done - bar.n)

        yield show
        show(points)

"""Timing on a machine that others may be using: CPU time, and the best of several runs taken in turn."""

import time
from collections.abc import Callable, Sequence

Action = Callable[[], object]
Clock = Callable[[], float]


def seconds(action: Action, at_least: float = 0.0, clock: Clock = time.process_time) -> float:
    """The mean time of a call, repeated until `at_least` seconds have passed."""
    start, calls = clock(), 0
    while True:
        action()
        calls += 1
        if (elapsed := clock() - start) >= at_least:
            return elapsed / calls


def best_seconds(
    actions: Sequence[Action], rounds: int, at_least: float = 0.0, clock: Clock = time.process_time
) -> list[float]:
    """Each action's least time. They take turns, so that a slow spell of the machine touches all of them."""
    times = [[seconds(action, at_least, clock) for action in actions] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]

"""The runs of a design. Each is one point in a result file of its own, where a repeated search finds it."""

import contextlib
import hashlib
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simulator.errors import InputError, ModelWarning
from simulator.notices import each_once
from simulator.results.result import Result
from simulator.runner.journal import load_latest
from simulator.runner.preflight import Plan, preflight
from simulator.runner.sweep import EveryPointFailed, run_sweep
from simulator.settings.fields import Flat
from simulator.settings.scenario import Scenario
from simulator.settings.toml_format import parse_toml
from simulator.settings.values import overridden


class Refused(Exception):
    """The keys contradict each other, or their point failed. The search goes on without them."""


@contextlib.contextmanager
def unwarned() -> Iterator[None]:
    """The notices of a design that is only tried would mislead."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        yield


def with_keys(scenario: Scenario, keys: Flat) -> Scenario:
    return Scenario(overridden(scenario.fixed, keys), (), scenario.inputs)


@dataclass
class Runs:
    """`threads`, `scheduler` and `fresh` are as for `simulator.run`."""

    scenario: Scenario
    folder: Path
    threads: int | None
    scheduler: Any
    fresh: bool
    shows_progress: bool
    _started: float = field(default_factory=time.monotonic)

    def say(self, text: str) -> None:
        if self.shows_progress:
            sys.stderr.write(f"{time.monotonic() - self._started:4.0f} s  {text}\n")

    def _checked(self, keys: Flat) -> tuple[Plan, Path]:
        """The file is named after the point's settings and data."""
        try:
            with unwarned():
                plan = preflight(with_keys(self.scenario, keys))
        except InputError as error:
            raise Refused(str(error)) from None
        point = plan.studies[0].point
        name = hashlib.sha256(point.identity + point.code_version.encode()).hexdigest()[:16]
        return plan, self.folder / f"{point.settings.study}-{name}.h5"

    def _run(self, keys: Flat, path: Path, fresh: bool) -> Result:
        try:
            return run_sweep(with_keys(self.scenario, keys), path, self.threads, self.scheduler, fresh, False)
        except EveryPointFailed as error:
            raise Refused(str(error)) from None

    def once(self, keys: Flat) -> Result:
        with each_once():  # the check has met the point's notices, so the run shows only those of the machinery
            _, path = self._checked(keys)
            return self._run(keys, path, self.fresh)

    def extended(self, keys: Flat, symbols_wanted: Callable[[Result], float]) -> Result:
        """Simulate one block, and extend the run for as long as `symbols_wanted` asks for more than it has."""
        keys = keys | {"stop.symbols": sys.maxsize >> 32}
        with each_once():
            plan, path = self._checked(keys)
            block = plan.studies[0].block_symbols
            symbols = block if self.fresh else max(block, _symbols_asked_of(path))
            result = self._run(keys | {"stop.symbols": symbols}, path, self.fresh)
            while result["stop_reason"] == "symbols" and (wanted := symbols_wanted(result)) > symbols:
                symbols = block * math.ceil(wanted / block)
                result = self._run(keys | {"stop.symbols": symbols}, path, fresh=False)
        return result


def _symbols_asked_of(path: Path) -> int:
    """By the run that was last under way in this file, if there was one."""
    try:
        with unwarned():
            return int(parse_toml(load_latest(path).attrs["scenario"], str(path))["stop"]["symbols"])
    except InputError:
        return 0

"""Checking every point of a scenario before any work starts."""

import functools
import math
import platform
import sys
from dataclasses import dataclass
from importlib import metadata

import numba
import numpy as np
import scipy

from simulator.errors import InputError
from simulator.limits import MAX_RESULT_BYTES
from simulator.notices import Notice, each_once, show
from simulator.results.notices import grouped, to_attribute
from simulator.runner.code_version import code_fingerprint
from simulator.runner.records import Layout, PointId
from simulator.runner.tasks import stop_of
from simulator.settings.fields import Flat
from simulator.settings.idle_keys import ignored_axes, sees_the_link
from simulator.settings.keys import KEYS, SECTIONS, Settings
from simulator.settings.scenario import Scenario
from simulator.settings.values import value_of
from simulator.studies import study_for
from simulator.studies.study import Study
from simulator.version import __version__

_KEPT_BYTES = 64 * 2**20  # the points whose results fit in this keep their studies, so as not to build them again

BYTES_PER_NUMBER = 8 * 4
"""A number of the result is held about four times at the peak: as a float64, in its record beside the state and the
tally that it came from, and in the image of the file."""
BYTES_PER_POINT = 4096
"""For a point's name, and for the names of its quantities in its record."""

_SAME_SNR = 1e-6  # relative


@dataclass
class Plan:
    scenario: Scenario
    layout: Layout
    studies: dict[int, Study]  # of the first points, by row

    def take(self, row: int) -> Study:
        """The study of the point in that row of the layout."""
        if study := self.studies.pop(row, None):
            return study
        return study_for(self.scenario.point(tuple(map(int, np.unravel_index(row, self.scenario.shape)))))


class _Memory:
    """Counts what a run will need. Every point gets the room of the largest, and all the thresholds of any point."""

    def __init__(self, points: int) -> None:
        self._points = points
        self._numbers = 0
        self._thresholds: set[float] = set()
        self._grids: set[bytes] = set()

    def add(self, study: Study) -> None:
        numbers = study.numbers()
        if (thresholds := getattr(study, "thresholds", None)) is not None:
            if thresholds.tobytes() not in self._grids:
                self._grids.add(thresholds.tobytes())
                self._thresholds.update(thresholds.tolist())
            numbers += 2 * (len(self._thresholds) - thresholds.size)  # padding, in the result and the file alone
        self._numbers = max(self._numbers, numbers)
        if (needed := self._points * self.bytes_per_point) > MAX_RESULT_BYTES:
            raise InputError(
                f"the sweep's {self._points} points would take {needed / 2**30:.1f} GiB of memory, above the "
                f"limit of {MAX_RESULT_BYTES / 2**30:.3g} GiB; split the sweep"
            )

    @property
    def bytes_per_point(self) -> int:
        return BYTES_PER_POINT + BYTES_PER_NUMBER * self._numbers


class _CommonValues:
    """The keys that have the same value at every point."""

    def __init__(self, first: Settings) -> None:
        self.values: Flat = {name: value_of(first, name) for name in KEYS}
        self._first = first

    def add(self, settings: Settings) -> None:
        for table, first in vars(self._first).items():
            other = getattr(settings, table)
            if other is first:
                continue
            if table not in SECTIONS:
                if other != first:
                    self.values.pop(table, None)
            elif vars(other) != vars(first):
                for name, value in vars(other).items():
                    if value != getattr(first, name):
                        self.values.pop(f"{table}.{name}", None)


@functools.cache
def _versions() -> str:
    libraries = [f"{library.__name__} {library.__version__}" for library in (np, numba, scipy)]
    libraries.append(f"h5py {metadata.version('h5py')}")  # which only a run with an output imports
    system = f"Python {platform.python_version()}, {sys.platform} {platform.machine()}"
    return ", ".join((f"pcs-ofdm {__version__}", *libraries, system))


def preflight(scenario: Scenario) -> Plan:
    """Raises InputError for the first point that cannot run. The notices shown so far go into the layout."""
    with each_once() as shown:
        plan = _checked(scenario)
        plan.layout.attrs["notices"] = to_attribute(shown)
    return plan


def _checked(scenario: Scenario) -> Plan:
    first = scenario.point(next(scenario.indices()))
    common = _CommonValues(first.settings)
    memory = _Memory(scenario.size)
    of_sweep = _SweepNotices(scenario)
    at_points: list[Notice] = []
    study_names: dict[str, None] = {}  # a set that keeps its order
    names = []
    studies = {}
    for row, index in enumerate(scenario.indices()):
        point = scenario.point(index) if row else first
        study = study_for(point)
        memory.add(study)
        common.add(point.settings)
        of_sweep.add(index, study)
        at_points += [notice._replace(points=(row,)) for notice in study.notices()]
        study_names[point.settings.study] = None
        names.append(str(PointId(point.identity.hex(), point.code_version, stop_of(study))))
        if row * memory.bytes_per_point < _KEPT_BYTES:
            studies[row] = study
    axes = {axis.name: axis.coordinates.tolist() for axis in scenario.axes}
    show(*of_sweep.notices(), *grouped(at_points, axes))

    attrs = {
        "study": " ".join(study_names),
        "title": first.settings.title,
        "scenario": scenario.toml(common.values),
        "derived": " ".join(name for name in KEYS if name in first.derivable and scenario.fixed.get(name) is None),
        "seed": first.settings.seed,
        "versions": _versions(),
        "code_fingerprint": code_fingerprint(),
    }
    return Plan(scenario, Layout(attrs, axes, names, scenario.inputs.used), studies)


def _holder_of_snr(study: Study) -> tuple[str, float] | None:
    """The key that holds the SNR whatever the link's gain is, and its value. None if the SNR follows the link."""
    settings = study.settings
    if not sees_the_link(settings):
        return None
    if axis := settings.noise.axis:
        return f"noise.{axis}", getattr(settings.noise, axis)
    if settings.drive.esn0_db is not None:
        return "drive.esn0_db", settings.drive.esn0_db
    if settings.drive.ebn0_db is not None:
        return "drive.ebn0_db", settings.drive.ebn0_db
    return None


def _cancelled(axis: str, holder: str) -> str:
    if holder.startswith("noise."):
        cause = f"{holder} sets the noise anew at each point"
        remedy = f"remove {holder} and set drive.rms_ma"
    else:
        cause = f"{holder} moves the drive to keep the SNR before clipping"
        remedy = "set drive.rms_ma in its place"
    return f"the sweep of {axis} changes the link's gain or noise, but {cause}; to see the effect on the SNR, {remedy}"


class _SweepNotices:
    """What takes the whole sweep to see: a key that has no effect at any point, and an axis that is cancelled."""

    def __init__(self, scenario: Scenario) -> None:
        self._axes = [axis.name for axis in scenario.axes]
        self._idle: dict[str, str] = {}
        self._idle_axes: dict[str, str] = {}
        self._cancelled: dict[str, str] = {}
        self._first_on_line: dict[tuple[object, ...], float] = {}
        # Only these axes can change the link's gain or noise.
        self._suspects = [
            number
            for number, axis in enumerate(scenario.axes)
            if any(name.startswith(("led.", "channel.", "receiver.")) for name in axis.keys)
        ]

    def add(self, index: tuple[int, ...], study: Study) -> None:
        self._merge(self._idle, study.point.idle)
        self._merge(self._idle_axes, ignored_axes(study.settings, self._axes))
        if self._suspects and (holder := _holder_of_snr(study)):
            noise = study.link.thermal_noise  # all that the link's budget comes down to
            for number in self._suspects:
                line = (number, holder, index[:number], index[number + 1 :])  # the points that differ in this axis only
                if not math.isclose(noise, self._first_on_line.setdefault(line, noise), rel_tol=_SAME_SNR):
                    self._cancelled[self._axes[number]] = _cancelled(self._axes[number], holder[0])

    @staticmethod
    def _merge(so_far: dict[str, str], at_point: dict[str, str]) -> None:
        """A key keeps its warning only while it has had no effect at any point."""
        for name, why in at_point.items():
            if so_far.get(name) != "":
                so_far[name] = why

    def notices(self) -> list[Notice]:
        cancelled = [Notice("sweep-cancelled", text) for text in self._cancelled.values()]
        idle = [Notice("no-effect", why) for why in (*self._idle.values(), *self._idle_axes.values()) if why]
        return cancelled + idle

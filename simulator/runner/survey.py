"""Checking every point of a scenario before any work starts."""

import platform
import sys
import warnings

from simulator.errors import InputError, ModelWarning
from simulator.limits import MAX_RESULT_BYTES
from simulator.runner.layout import Layout
from simulator.runner.records import code_fingerprint, point_id
from simulator.runner.tasks import stop_of
from simulator.settings.fields import Flat
from simulator.settings.keys import KEYS
from simulator.settings.point import DERIVED
from simulator.settings.scenario import Scenario
from simulator.settings.values import value_of
from simulator.studies.registry import study_for
from simulator.version import __version__

_MOST_NOTES = 8


def _versions() -> str:
    import h5py
    import numba
    import numpy
    import scipy

    libraries = (f"{library.__name__} {library.__version__}" for library in (numpy, numba, scipy, h5py))
    system = f"Python {platform.python_version()}, {sys.platform} {platform.machine()}"
    return ", ".join((f"pcs-ofdm {__version__}", *libraries, system))


def survey(scenario: Scenario) -> Layout:
    """Raises InputError for the first point that cannot run, and warns once about each thing worth knowing."""
    names, notes, studies, numbers = list[str](), dict[str, None](), dict[str, None](), 0
    common: Flat = {}
    idle: dict[str, str] = {}
    for index in scenario.indices():
        study = study_for(point := scenario.point(index))
        if not names:
            first, common = point.settings, {name: value_of(point.settings, name) for name in KEYS}
        if point.settings != first:
            common = {name: value for name, value in common.items() if value == value_of(point.settings, name)}
        names.append(point_id(point.key + bytes.fromhex(point.code_version), stop_of(study)))
        idle |= {name: idle.get(name, why) and why for name, why in point.idle.items()}  # idle at every point
        notes |= dict.fromkeys(study.notes())
        studies[point.settings.study] = None
        numbers = max(numbers, study.numbers())
        if (size := 8 * numbers * scenario.size) > MAX_RESULT_BYTES:
            raise InputError(
                f"the sweep's {scenario.size} points would make a result of {size / 2**30:.1f} GiB, above the limit "
                f"of {MAX_RESULT_BYTES // 2**30} GiB; split the sweep"
            )
    notes |= dict.fromkeys(filter(None, idle.values()))
    for note in list(notes)[:_MOST_NOTES]:
        warnings.warn(note, ModelWarning, stacklevel=4)
    attrs = {
        "study": " ".join(studies),
        "title": first.title,
        "scenario": scenario.toml(common),
        "derived": " ".join(name for name in DERIVED if scenario.fixed.get(name) is None),
        "seed": first.seed,
        "versions": _versions(),
        "code_fingerprint": code_fingerprint(),
    }
    return Layout(attrs, {axis.name: axis.coordinates.tolist() for axis in scenario.axes}, names, scenario.inputs.used)

"""Warnings that take the whole sweep to see: a key that has no effect at any point, and an axis that is cancelled."""

import math

from simulator.settings.scenario import Scenario
from simulator.settings.study_keys import ignored_axes, sees_the_link
from simulator.studies.study import Study

_SAME_SNR = 1e-6  # relative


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


class SweepNotes:
    """It is shown each point in turn."""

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

    def notes(self) -> list[str]:
        return [note for notes in (self._cancelled, self._idle, self._idle_axes) for note in notes.values() if note]

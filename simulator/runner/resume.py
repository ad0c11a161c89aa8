"""Which saved work a new run goes on from, and saving a result so that it can be extended.

A new point takes over a record that has the same settings and the same code of the user's, provided that its stop rules
would have let it come as far. The resumed run then ends with the numbers of an unbroken one.
"""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from simulator.errors import InputError
from simulator.notices import notify
from simulator.results.atomic import free_name, write_whole
from simulator.results.hdf5 import read_file, write_result
from simulator.results.integrity import DamagedResult
from simulator.results.result import Result
from simulator.runner.journal import (
    Journal,
    Origin,
    SavedState,
    journal_path,
    read_journal,
    read_state,
    read_state_of_format_1,
    remove_journal,
    signature,
    unfinished_result,
)
from simulator.runner.records import Layout, PointId, Record, Stop
from simulator.settings.code_keys import is_own_code, names_code
from simulator.settings.scenario import Scenario
from simulator.settings.sweep import Axis
from simulator.settings.toml_format import parse_toml


@dataclass
class _Reuse:
    reused: dict[str, Record] = field(default_factory=dict)  # under the names of the new points
    outdated: bool = False  # whether some point's numbers came from an earlier version of the user's code
    conflict: str = ""  # work that no new point can take over, in words
    conflict_may_be_an_edit: bool = True  # whether all such work came from code that the run no longer has


def _no_fewer(old: int | None, new: int | None) -> bool:
    """Whether a new target for a count of errors is reached no sooner. None is never reached."""
    return new is None or (old is not None and new >= old)


def _no_larger(old: float | None, new: float | None) -> bool:
    """The same for a target for an estimate's error."""
    return new is None or (old is not None and new <= old)


def _would_come_as_far(record: Record, old: Stop, new: Stop) -> bool:
    """Whether a run under the new rules would have come at least as far as this record did under the old ones."""
    if not record.symbols or new == old:
        return True
    return (
        record.symbols <= new.symbols
        and _no_larger(old.stderr, new.stderr)
        and _no_larger(old.relative_error, new.relative_error)
        and _no_fewer(old.bit_errors, new.bit_errors)
        and _no_fewer(old.frame_errors, new.frame_errors)
    )


def _match(records: Mapping[str, Record], new_names: Iterable[str]) -> _Reuse:
    by_settings = defaultdict(list)
    for point in map(PointId.parse, set(new_names)):
        by_settings[point.settings].append(point)
    present_code = {point.code for points in by_settings.values() for point in points}

    work = _Reuse()
    best: dict[PointId, tuple[bool, int]] = {}  # of several records for a point: its own, else the longest
    for name, record in records.items():
        old = PointId.parse(name)
        has_numbers = bool(record.values or record.symbols)
        if not has_numbers and not record.checkpoints:
            continue
        same_settings = by_settings[old.settings]
        same_code = [new for new in same_settings if new.code == old.code]
        successors = [new for new in same_code if _would_come_as_far(record, old.stop, new.stop)]
        for new in successors:
            unchanged = new == old and not record.failure
            if (rank := (unchanged, record.symbols)) > best.get(new, (False, -1)):
                best[new] = rank
                work.reused[str(new)] = record if unchanged else replace(record, reason="", failure="")
        if successors or not has_numbers:
            continue
        if same_code:
            work.conflict = "work that these stop rules might have ended sooner"
        elif same_settings:
            work.outdated = True
            continue
        else:
            work.conflict = "points that this scenario lacks"
        if not old.code or old.code in present_code:
            work.conflict_may_be_an_edit = False
    return work


def _agree(name: str, new: Any, old: Any) -> bool:
    if names_code(name) and is_own_code(new) and is_own_code(old):
        return True  # one class goes by several names
    return bool(new == old or new == (old,) or (new,) == old)


def _covers(new: Axis, old: Axis) -> bool:
    """Whether each step of the old axis is on the new one."""
    steps = [new.changes(index) for index in range(len(new.values))]
    return all(
        any(step.keys() == wanted.keys() and all(_agree(key, step[key], wanted[key]) for key in step) for step in steps)
        for wanted in map(old.changes, range(len(old.values)))
    )


def _asks_for_the_same(scenario: Scenario, saved_text: str) -> bool:
    """Whether the scenario differs from a saved one only in keys left at their defaults, or by longer axes."""
    try:
        saved = Scenario.from_table(parse_toml(saved_text, "the saved scenario"), scenario.inputs)
    except InputError:
        return False
    new_axes = {axis.name: axis for axis in scenario.axes}
    if new_axes.keys() != {axis.name for axis in saved.axes}:
        return False
    given = {name: value for name, value in scenario.fixed.items() if value is not None and name not in new_axes}
    return all(_covers(new_axes[axis.name], axis) for axis in saved.axes) and all(
        _agree(name, value, saved.fixed.get(name)) for name, value in given.items()
    )


class EarlierWork(NamedTuple):
    records: dict[str, Record]
    origin: Origin  # for the new journal
    finished: Result | None = None  # the output, if it already is this very run and can be left untouched


def _advice(path: Path, output: Path) -> str:
    """For a file that is in the way. --fresh is advised only where it costs no other file."""
    other = output if path != output else journal_path(output)
    if other.exists():
        return f"choose another output, or move {path.name} away; --fresh would discard {other.name} too"
    return "choose another output, or add --fresh to replace it"


def _read_output(output: Path) -> tuple[Result | None, SavedState]:
    """The result unless it is damaged, and what can be read of its state."""
    try:
        result, state, _ = read_file(output)
        if not state:
            raise InputError(f"{output}: it holds no run that could be extended")
    except DamagedResult:
        return None, replace(read_state(output.read_bytes()), is_damaged=True)
    except InputError as error:
        raise InputError(f"{error}; choose another output, or move it away") from None
    return result, read_state(state) if result.attrs["format_version"] > 1 else read_state_of_format_1(state)


def _is_this_run(saved: SavedState, layout: Layout) -> bool:
    return (
        saved.layout is not None
        and not saved.is_damaged
        and all(saved.layout.attrs.get(name) == layout.attrs[name] for name in ("scenario", "code_fingerprint"))
        and saved.layout.points == layout.points
        and not any(record.failure for record in saved.records.values())
    )


def _set_aside(path: Path, output: Path, saved: SavedState, label: str) -> Path:
    """Keep numbers that are about to be replaced, as OUT.LABEL.h5."""
    if path != output and saved.layout is not None:
        kept = output.with_name(f"{output.stem}.{label}{output.suffix}")
        write_result(kept, unfinished_result(saved.layout, saved.records), b"")
    else:
        kept = path.with_name(f"{path.stem}.{label}{path.suffix}")
        write_whole(kept, [path.read_bytes()])
    return kept


def _reusable(path: Path, output: Path, saved: SavedState, scenario: Scenario, layout: Layout) -> dict[str, Record]:
    """The records that the new run goes on from. Other work is set aside, or else the run is refused.

    `path` is the file that holds them: the output, or its journal.
    """
    work = _match(saved.records, layout.points)
    same_version = saved.origin.code == layout.attrs["code_fingerprint"]
    if work.conflict:
        # Changed code may have changed a default, and with it the points of the very same scenario.
        code_has_changed = not same_version or work.conflict_may_be_an_edit
        saved_text = saved.layout.attrs.get("scenario", "") if saved.layout else ""
        if not (code_has_changed and _asks_for_the_same(scenario, saved_text)):
            raise InputError(f"{path} is from a different scenario: it holds {work.conflict}; {_advice(path, output)}")
    reused = work.reused if same_version else {}

    if saved.is_damaged:
        text = f"{path} is damaged or cut short; the run goes on from its intact points ({len(reused)})"
        if path == output or not saved.records:  # it may hold what its entries do not tell
            kept = free_name(path, "damaged")
            write_whole(kept, [path.read_bytes()])
            text += f", and the old file is kept as {kept}"
        notify("damaged-file", text)
    if not same_version and (work.reused or work.outdated or work.conflict):
        kept = _set_aside(path, output, saved, re.sub(r"\W", "", saved.origin.code))
        why = f"{output} is from another version of pcs-ofdm, so it is computed anew"
        notify("other-version", f"{why}; the old numbers are in {kept}")
    elif work.outdated or work.conflict:
        kept = _set_aside(path, output, saved, "before-edit")
        why = "your plug-in or scheme has changed, so the points that use it are computed anew"
        notify("edited-code", f"{why}; the old numbers are in {kept}")
    return reused


def earlier_work(output: Path, scenario: Scenario, layout: Layout, fresh: bool) -> EarlierWork:
    """Records from the output and from its journal, which is the newer where there are both."""
    origin = Origin(layout.attrs["code_fingerprint"], signature(output), fresh)
    if fresh:
        return EarlierWork({}, origin)
    journal = read_journal(output)
    records: dict[str, Record] = {}
    if journal is not None and origin.replaces == journal.origin.replaces != "":
        # The output was dealt with when the journal began. It is needed only for what the journal has lost since.
        origin = origin._replace(is_fresh=journal.origin.is_fresh)
        with contextlib.suppress(InputError):
            if not origin.is_fresh and (saved := _read_output(output)[1]).origin.code == origin.code:
                records = _match(saved.records, layout.points).reused
    elif origin.replaces:
        result, saved = _read_output(output)
        if journal is None and _is_this_run(saved, layout):
            return EarlierWork({}, origin, result)
        records = _reusable(output, output, saved, scenario, layout)
    if journal is not None:
        records |= _reusable(journal_path(output), output, journal, scenario, layout)
    return EarlierWork(records, origin)


def save_result(output: Path, result: Result, journal: Journal) -> None:
    write_result(output, result, journal.close())
    with contextlib.suppress(PermissionError):  # Windows, while `show` reads it; the next run finds nothing new in it
        remove_journal(output)

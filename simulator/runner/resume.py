"""Which saved work a new run goes on from, and saving a result so that it can be extended.

A new point takes over a record that has the same settings and the same code of the user's, provided that its stop rules
would have let it come as far. The resumed run then ends with the numbers of an unbroken one.
"""

import contextlib
import io
import re
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from simulator.errors import InputError, ModelWarning
from simulator.results.atomic import write_whole
from simulator.results.hdf5 import read_resume_state, write_result
from simulator.results.result import Result
from simulator.runner.journal import Saved, journal_path, read_journal, remove_journal, signature, unfinished_result
from simulator.runner.records import Layout, PointId, Record, Stop, decode, encode, read_record
from simulator.settings.code_keys import is_own_code, names_code
from simulator.settings.scenario import Scenario
from simulator.settings.sweep import Axis
from simulator.settings.values import parse_toml

_ADVICE = "choose another output, or add --fresh to replace it"
_DAMAGE = (zlib.error, ValueError, TypeError, KeyError, AttributeError)


@dataclass
class SortedWork:
    reused: dict[str, bytes] = field(default_factory=dict)  # under the names of the new points
    outdated: bool = False  # whether some point's numbers came from an earlier version of the user's code
    conflict: str = ""  # work that no new point can take over, in words
    conflict_may_be_an_edit: bool = True  # whether all such work came from code that the run no longer has


def _no_fewer(old: int | None, new: int | None) -> bool:
    """Whether a new target for a count of errors is reached no sooner. None is never reached."""
    return new is None or (old is not None and new >= old)


def _would_come_as_far(record: Record, old: Stop, new: Stop) -> bool:
    """Whether a run under the new rules would have come at least as far as this record did under the old ones."""
    if not record.symbols or new == old:
        return True
    return (
        record.symbols <= new.symbols
        and (new.stderr is None or (old.stderr is not None and new.stderr <= old.stderr))
        and _no_fewer(old.bit_errors, new.bit_errors)
        and _no_fewer(old.frame_errors, new.frame_errors)
    )


def sort_out(records: Mapping[str, bytes], new_names: Iterable[str]) -> SortedWork:
    by_settings = defaultdict(list)
    for point in map(PointId.parse, set(new_names)):
        by_settings[point.settings].append(point)
    present_code = {point.code for points in by_settings.values() for point in points}

    work = SortedWork()
    best: dict[PointId, tuple[bool, int]] = {}  # of several records for a point: its own, else the longest
    for name, line in records.items():
        old = PointId.parse(name)
        record = read_record(line)
        has_numbers = bool(record.values or record.symbols)
        if not has_numbers and not record.checkpoints:
            continue
        same_settings = by_settings[old.settings]
        same_code = [new for new in same_settings if new.code == old.code]
        heirs = [new for new in same_code if _would_come_as_far(record, old.stop, new.stop)]
        for new in heirs:
            unchanged = new == old and not record.failure
            if (rank := (unchanged, record.symbols)) > best.get(new, (False, -1)):
                best[new] = rank
                work.reused[str(new)] = line if unchanged else encode(replace(record, reason="", failure=""))
        if heirs or not has_numbers:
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


def asks_for_the_same(scenario: Scenario, saved_text: str) -> bool:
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


def save_result(output: Path, result: Result, layout: Layout, records: dict[str, bytes]) -> None:
    """This empties `records`, to make room for the file."""
    state = io.BytesIO()
    packer = zlib.compressobj(level=1)
    state.write(packer.compress(encode(replace(layout, inputs={}))))
    for name in dict.fromkeys(layout.points):
        state.write(packer.compress(b"\n" + records.pop(name)))
    state.write(packer.flush())
    write_result(output, result, state.getvalue())
    with contextlib.suppress(PermissionError):  # Windows, while `show` reads it; the next run finds nothing new in it
        remove_journal(output)


def _saved_in(output: Path) -> Saved:
    try:
        head, *lines = zlib.decompress(read_resume_state(output)).split(b"\n")
        layout = Layout(**decode(head))
        return Saved(layout, dict(zip(dict.fromkeys(layout.points), lines, strict=True)))
    except InputError as error:
        raise InputError(f"{error}; {_ADVICE}") from None
    except _DAMAGE:
        raise InputError(f"{output}: its saved state is damaged; {_ADVICE}") from None


def is_finished(output: Path, layout: Layout) -> bool:
    """Whether the output already is this very run, so that it can be left untouched."""
    if journal_path(output).exists() or not output.exists() or not output.stat().st_size:
        return False
    saved = _saved_in(output)
    return (
        all(saved.layout.attrs.get(name) == layout.attrs[name] for name in ("scenario", "code_fingerprint"))
        and saved.layout.points == layout.points
        and not any(read_record(line).failure for line in saved.records.values())
    )


def _set_aside(output: Path, saved: Saved, is_journal: bool, label: str, why: str) -> None:
    """Keep numbers that are about to be replaced, as OUT.LABEL.h5."""
    kept = output.with_name(f"{output.stem}.{label}{output.suffix}")
    if is_journal:
        write_result(kept, unfinished_result(saved), b"")
    else:
        write_whole(kept, [output.read_bytes()])
    warnings.warn(f"{why}; the old numbers are in {kept}", ModelWarning, stacklevel=1)


def _reusable(output: Path, saved: Saved, is_journal: bool, scenario: Scenario, layout: Layout) -> dict[str, bytes]:
    """The saved records that the new run goes on from. Other work is set aside, or else the run is refused."""
    try:
        version = re.sub(r"\W", "", saved.layout.attrs["code_fingerprint"])
        work = sort_out(saved.records, layout.points)
    except _DAMAGE:
        raise InputError(f"{output}: its saved state is damaged; {_ADVICE}") from None
    same_version = version == layout.attrs["code_fingerprint"]

    if work.conflict:
        # Changed code may have changed a default, and with it the points of the very same scenario.
        code_has_changed = not same_version or work.conflict_may_be_an_edit
        if not (code_has_changed and asks_for_the_same(scenario, saved.layout.attrs.get("scenario", ""))):
            raise InputError(f"{output} is from a different scenario: it holds {work.conflict}; {_ADVICE}")

    if not same_version:
        if work.reused or work.outdated or work.conflict:
            why = f"{output} is from another version of pcs-ofdm, so it is computed anew"
            _set_aside(output, saved, is_journal, version, why)
        return {}
    if work.outdated or work.conflict:
        why = "your plug-in or scheme has changed, so the points that use it are computed anew"
        _set_aside(output, saved, is_journal, "before-edit", why)
    return work.reused


def earlier_work(output: Path, scenario: Scenario, layout: Layout) -> dict[str, bytes]:
    """Records from the output and from its journal, which is the newer where there are both."""
    journal = read_journal(output, as_writer=True)
    present = signature(output)
    records: dict[str, bytes] = {}
    if present and (journal is None or journal.replaces != present):
        records |= _reusable(output, _saved_in(output), False, scenario, layout)
    if journal is not None:
        records |= _reusable(output, journal, True, scenario, layout)
    return records

"""The output of a run: saving it so that it can be extended, and finding the earlier work that it holds.

Beside the result, the file keeps the run's state: its layout and then its records, one to a line, compressed.
"""

import contextlib
import io
import re
import warnings
import zlib
from dataclasses import replace
from pathlib import Path

from simulator.errors import InputError, ModelWarning
from simulator.results.atomic import write_whole
from simulator.results.hdf5 import read_resume_state, write_result
from simulator.results.result import Result
from simulator.runner.journal import Saved, journal_path, read_journal, remove_journal, signature, unfinished_result
from simulator.runner.layout import Layout
from simulator.runner.records import decode, encode, read_record
from simulator.runner.reuse import asks_for_the_same, sort_out
from simulator.settings.scenario import Scenario

_ADVICE = "choose another output, or add --fresh to replace it"
_DAMAGE = (zlib.error, ValueError, TypeError, KeyError, AttributeError)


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

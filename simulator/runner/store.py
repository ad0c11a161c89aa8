"""The output of a run: its lock, the earlier work that it holds, and whether a new scenario may take that over."""

import contextlib
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from simulator.errors import InputError, ModelWarning
from simulator.results.atomic import write_whole
from simulator.results.hdf5 import read_resume_state, write_result
from simulator.results.result import Result
from simulator.runner.journal import Saved, journal_path, read_journal, remove_journal, signature
from simulator.runner.layout import Layout, assemble
from simulator.runner.records import Record, Stop, decode, encode, split_id

_ADVICE = "choose another output, or add --fresh to replace it"


@contextlib.contextmanager
def locked(output: Path) -> Iterator[None]:
    """The operating system frees the lock however the process ends."""
    lock = FileLock(output.with_name(f".{output.name}.lock"), timeout=0)
    try:
        if output.exists() and not output.is_file():
            raise InputError(f"{output}: not a regular file; name an output such as {output / 'result.h5'}")
        output.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{output}: another run is writing it; wait for that run, or choose another output") from None
    except OSError as error:
        raise InputError(f"{output}: cannot write: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def save_result(output: Path, result: Result, layout: Layout, records: Mapping[str, bytes]) -> None:
    """The file keeps the layout and the records, one to a line, so that the run can be extended."""
    packer, names = zlib.compressobj(1), dict.fromkeys(layout.points)
    head = encode(replace(layout, inputs={}))
    parts = [packer.compress(head), *(packer.compress(b"\n" + records[name]) for name in names), packer.flush()]
    write_result(output, result, b"".join(parts))
    remove_journal(output)


def _saved_in(output: Path) -> Saved:
    try:
        head, *lines = zlib.decompress(read_resume_state(output)).split(b"\n")
        layout = Layout(**decode(head))
        return Saved(layout, dict(zip(dict.fromkeys(layout.points), lines, strict=True)))
    except InputError as error:
        raise InputError(f"{error}; {_ADVICE}") from None
    except (zlib.error, ValueError, TypeError):
        raise InputError(f"{output}: its saved state is damaged; {_ADVICE}") from None


def _continues(old: Stop, new: Stop, record: Record) -> bool:
    """Whether a run under the new rules would have come at least as far as this record."""
    no_fewer = all(b is None or (a is not None and b >= a) for a, b in zip(old[2:], new[2:], strict=True))
    no_looser = new.stderr is None or (old.stderr is not None and new.stderr <= old.stderr)
    return not record.symbols or (record.symbols <= new.symbols and no_fewer and no_looser)


def _taken_over(output: Path, saved: Saved, layout: Layout) -> dict[str, bytes]:
    """The saved records under the names of the new points. None of them may be left without a point."""
    names, stops, heirs = set(layout.points), defaultdict(list), dict[str, tuple[int, bytes]]()
    for name in names:
        key, stop = split_id(name)
        stops[key].append((name, stop))
    for old_name, line in saved.records.items():
        (key, old), record = split_id(old_name), Record(**decode(line))
        takers = [name for name, new in stops[key] if name == old_name or _continues(old, new, record)]
        if record.values and not takers:
            problem = (
                "work that these stop rules might have ended sooner"
                if stops[key]
                else "points that this scenario lacks"
            )
            raise InputError(f"{output} is from a different scenario: it holds {problem}; {_ADVICE}")
        for name in takers if record.values else ():
            same = name == old_name and not record.failure
            rank = record.symbols + (1 << 62) * same
            if rank > heirs.get(name, (-1, b""))[0]:
                heirs[name] = rank, line if same else encode(replace(record, reason="", failure=""))
    return {name: line for name, (_, line) in heirs.items()}


def is_finished(output: Path, layout: Layout) -> bool:
    """Whether the output already is this very run, so that it can be left untouched."""
    if journal_path(output).exists() or not output.exists() or not output.stat().st_size:
        return False
    saved = _saved_in(output)
    same = all(saved.layout.attrs[name] == layout.attrs[name] for name in ("scenario", "code_fingerprint"))
    return (
        same
        and saved.layout.points == layout.points
        and not any(decode(line)["failure"] for line in saved.records.values())
    )


def earlier_work(output: Path, layout: Layout) -> dict[str, bytes]:
    """Records from the output and from its journal, which is the newer where there are both."""
    journal, present = read_journal(output), signature(output)
    sources = [_saved_in(output)] if present and not (journal and journal.replaces == present) else []
    records: dict[str, bytes] = {}
    for saved in [*sources, *([journal] if journal else [])]:
        taken = _taken_over(output, saved, layout)
        if (code := saved.layout.attrs["code_fingerprint"]) == layout.attrs["code_fingerprint"]:
            records |= taken
        elif taken:
            kept = output.with_name(f"{output.stem}.{code}{output.suffix}")
            if saved is journal:
                write_result(kept, assemble(saved.layout, saved.records), b"")
            else:
                write_whole(kept, [output.read_bytes()])
            message = (
                f"{output} is from another version of pcs-ofdm, so it is computed anew; the old numbers are in {kept}"
            )
            warnings.warn(message, ModelWarning, stacklevel=1)
    return records

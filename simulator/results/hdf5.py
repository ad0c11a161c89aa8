"""Results as HDF5 files; docs/results.md describes the layout, and integrity.py the checks.

The HDF5 library only ever sees memory, so it takes no lock and never meets a full disk. On a damaged file it can
abort or hang. So a file without an intact seal is first read by a process of its own.
"""

import atexit
import contextlib
import faulthandler
import io
import json
import os
import pickle
import sys
import threading
from dataclasses import replace
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from typing import Any, NamedTuple

import h5py
import numpy as np

from simulator.arrays import Array, Arrays
from simulator.errors import InputError
from simulator.limits import MAX_RESULT_BYTES
from simulator.notices import notify
from simulator.results import integrity
from simulator.results.atomic import write_whole
from simulator.results.quantities import OWN_AXES, describe
from simulator.results.result import Result, with_valid_text

FORMAT_VERSION = 2
"""Format 1 has no seal and no checksums, and its `resume/state` is one zlib stream in place of packets."""

# The library is taken to hang if it reads for this many seconds, and one more for each megabyte.
_HANG_SECONDS = 5


class ResultFile(NamedTuple):
    result: Result
    state: bytes  # from which the run can be extended
    is_unchecked: bool  # whether its format has checksums, but they have been deleted


def _put(group: h5py.Group, name: str, values: Array) -> h5py.Dataset:
    if values.dtype == object:
        return group.create_dataset(name, data=values, dtype=h5py.string_dtype())
    dataset = group.create_dataset(name, data=values.astype(np.int8) if values.dtype == bool else values)
    if values.dtype == bool:
        dataset.attrs["dtype"] = "bool"  # xarray's convention; netCDF has no booleans
    return dataset


def _get(dataset: h5py.Dataset) -> Array:
    if dataset.nbytes > MAX_RESULT_BYTES:
        raise ValueError(f"{dataset.name} is above the limit of {MAX_RESULT_BYTES // 2**30} GiB")
    if h5py.check_string_dtype(dataset.dtype):
        return np.array(dataset.asstr()[()], object)
    return np.asarray(dataset[()], bool if dataset.attrs.get("dtype") == "bool" else None)


def _write_quantities(file: h5py.File, result: Result) -> None:
    """A dataset for each quantity and axis, with the axes attached as dimension scales, as netCDF has them."""
    datasets = {name: _put(file, name, values) for name, values in result.items()}
    axes = [name for name in result if result.dims[name] == (name,)]
    for name in axes:
        datasets[name].make_scale(name)
    for name, dataset in datasets.items():
        dataset.attrs["units"] = result.units[name]
        if name not in result.sweep:
            dataset.attrs["long_name"] = (OWN_AXES.get(name) or describe(name)).meaning
        if name not in axes:
            for number, axis in enumerate(result.dims[name]):
                h5py.h5ds.attach_scale(dataset.id, datasets[axis].id, number)
                h5py.h5ds.set_label(dataset.id, number, axis.encode())


def _write_inputs(file: h5py.File, result: Result) -> None:
    for number, (source, arrays) in enumerate(result.inputs.items()):
        group = file.create_group(f"inputs/{number}")
        group.attrs["source"] = source
        for name, values in arrays.items():
            _put(group, name, values)


def write_result(path: Path, result: Result, state: bytes) -> None:
    """`state` is that from which the run can be extended. The caller holds the lock on the path."""
    result = with_valid_text(replace(result, attrs=result.attrs | {"format_version": FORMAT_VERSION}))
    image = io.BytesIO()
    with h5py.File(image, "w", track_order=True) as file:
        private = file.create_group("resume", track_order=True)  # first, so that a file cut short keeps its points
        checksums = json.dumps(integrity.checksums(result)).encode()
        for name, data in {"state": state, "checksums": checksums, "seal": integrity.BLANK_SEAL}.items():
            private[name] = np.frombuffer(data, np.uint8)
        file.attrs.update({"format_version": FORMAT_VERSION, **result.attrs, "sweep": " ".join(result.sweep)})
        _write_quantities(file, result)
        _write_inputs(file, result)
    write_whole(path, integrity.sealed(image.getvalue()), exclusive=True)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _axes_of_ours(file: h5py.File) -> dict[str, tuple[str, ...]]:
    """The axes of each dataset. Those that others have added are left out, unless they have units and labelled axes."""
    found = {}
    for name, item in file["/"].items():  # in the order written, which the file itself forgets in h5py 3.11
        if isinstance(item, h5py.Dataset) and "units" in item.attrs:
            axes = (name,) if item.is_scale else tuple(dimension.label for dimension in item.dims)
            if all(axes):
                found[name] = axes
    return found


def _read_inputs(file: h5py.File) -> dict[str, Arrays]:
    groups = [file["inputs"][number] for number in sorted(file.get("inputs", ()), key=int)]
    return {group.attrs["source"]: {name: _get(item) for name, item in group.items()} for group in groups}


def _read_contents(file: h5py.File) -> Result:
    attrs = {name: _plain(value) for name, value in file.attrs.items()}
    if "format_version" not in attrs or "scenario" not in attrs:
        raise InputError("an HDF5 file, but not a result of pcs-ofdm")
    if (version := int(attrs["format_version"])) > FORMAT_VERSION:
        raise InputError(f"format version {version} needs a newer pcs-ofdm; this one reads {FORMAT_VERSION}")
    dims = _axes_of_ours(file)
    sweep = dims["stop_reason"]  # which every point has, and which has no axes of its own
    result = Result(
        arrays={name: _get(file[name]) for name in dims},
        dims=dims,
        units={name: file[name].attrs["units"] for name in dims},
        sweep=sweep,
        attrs=attrs,
        inputs=_read_inputs(file),
    )
    if " ".join(sweep) != attrs.pop("sweep") or result["stop_reason"].shape != result.shape:
        raise ValueError("its datasets do not fit its sweep")
    return result


def _compare(result: Result, checksums: bytes) -> None:
    """What others have added to the file has no checksum, and is not compared."""
    try:
        written = json.loads(checksums)
    except ValueError:
        raise ValueError("its checksums cannot be read") from None
    found = integrity.checksums(result)
    if changed := [name for name, checksum in written.items() if found.get(name) != checksum]:
        others = f" and {len(changed) - 1} more parts" if changed[1:] else ""
        raise ValueError(f"the checksum fails for {changed[0]}{others}")


def _read(content: bytes, is_sealed: bool) -> ResultFile:
    """Raises InputError for a sound file that is no result for us, and any other error for damage."""
    with h5py.File(io.BytesIO(content), "r") as file:
        result = _read_contents(file)
        # Listing a damaged group fails, whereas asking it for a name may just find none.
        names = list(file["resume"]) if "resume" in list(file["/"]) else []
        private = {name: _get(file["resume"][name]).tobytes() for name in ("state", "checksums") if name in names}
    if "checksums" in private and not is_sealed:
        _compare(result, private["checksums"])
    is_unchecked = result.attrs["format_version"] > 1 and "checksums" not in private
    return ResultFile(result, private.get("state", b""), is_unchecked)


def _serve_trials() -> None:
    """The other process. It says that it is ready, and then answers each file with the damage found, or with ""."""
    damage = ""
    while True:
        print(json.dumps(damage), flush=True)
        content = pickle.load(sys.stdin.buffer)
        faulthandler.dump_traceback_later(_HANG_SECONDS + len(content) / 1e6, exit=True)
        try:
            with contextlib.suppress(InputError):
                _read(content, is_sealed=False)
        except Exception as error:
            damage = str(error) or repr(error)
        faulthandler.cancel_dump_traceback_later()


class _TrialReader:
    """Has another process read a file first. That process is slow to start, so it is kept until it meets damage."""

    def __init__(self) -> None:
        self._process: Any = None
        self._lock = threading.Lock()
        atexit.register(self.end)

    def _start(self) -> bool:
        """Returns False where there is no Python to start, as inside some other programs."""
        command = [sys.executable or "", "-P", "-c", f"from {__name__} import _serve_trials; _serve_trials()"]
        paths = [str(Path(__file__).parents[2]), *map(str, sys.path)]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"}
        try:
            self._process = Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, env=environment)
        except OSError:
            return False
        return b'""' in map(bytes.strip, self._process.stdout)  # after whatever Python itself may print

    def end(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with contextlib.suppress(OSError), process:
                process.kill()

    def damage_in(self, content: bytes) -> str:
        """In words, or "" if none is found."""
        with self._lock, contextlib.ExitStack() as unless_sound:
            unless_sound.callback(self.end)
            if self._process is None or self._process.poll() is not None:
                self.end()
                if not self._start():
                    return ""
            pickle.dump(content, self._process.stdin)
            self._process.stdin.flush()
            answer = self._process.stdout.readline()
            damage: str = json.loads(answer) if answer else "the HDF5 library crashes or hangs on it"
            if not damage:
                unless_sound.pop_all()
            return damage


_TRIAL_READER = _TrialReader()


def _read_checked(content: bytes) -> ResultFile:
    is_sealed = integrity.is_sealed(content)
    try:
        if not is_sealed and (damage := _TRIAL_READER.damage_in(content)):
            raise ValueError(damage)
        return _read(content, is_sealed)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        if not integrity.bears_our_marks(content):
            raise InputError(f"not a result file, or a damaged one ({error})") from None
        raise integrity.DamagedResult(
            f"damaged, or changed by another program ({error}). Repeat the command that made it: that keeps the "
            "intact points, and computes the others again"
        ) from None


def read_file(path: Path) -> ResultFile:
    """A file holds numbers and text only, so reading one runs no code."""
    try:
        if not path.is_file():
            raise InputError("not a regular file" if path.exists() else "no such file")
        if path.stat().st_size > MAX_RESULT_BYTES:
            raise InputError(f"above the limit of {MAX_RESULT_BYTES // 2**30} GiB for a result")
        return _read_checked(path.read_bytes())
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_result(path: Path) -> Result:
    """A whole result, as it was written."""
    file = read_file(path)
    if file.is_unchecked:
        notify("unchecked-result", f"{path}: its checksums have been deleted, so damage to it would go unnoticed")
    return file.result

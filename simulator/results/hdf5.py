"""Results as HDF5 files; docs/results.md describes the layout.

The HDF5 library only ever sees a Python file object or memory, so it takes no lock and never meets a full disk.
"""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from simulator.arrays import Array, Arrays
from simulator.errors import InputError
from simulator.limits import MAX_RESULT_BYTES
from simulator.results.atomic import write_whole
from simulator.results.quantities import OWN_AXES, describe
from simulator.results.result import Result

FORMAT_VERSION = 1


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


def write_result(path: Path, result: Result, resume: bytes) -> None:
    """`resume` is the state from which the run can be extended. The caller holds the lock on the path."""
    image = io.BytesIO()
    with h5py.File(image, "w", track_order=True) as file:
        file.attrs.update({"format_version": FORMAT_VERSION, **result.attrs, "sweep": " ".join(result.sweep)})
        _write_quantities(file, result)
        _write_inputs(file, result)
        file["resume/state"] = np.frombuffer(resume, np.uint8)
    write_whole(path, [image.getbuffer()], exclusive=True)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    """A result file for reading. Whatever goes wrong while it is open becomes an InputError."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a regular file' if path.exists() else 'no such file'}")
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            if "format_version" not in file.attrs or "scenario" not in file.attrs:
                raise InputError(f"{path}: an HDF5 file, but not a result of pcs-ofdm")
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{path}: format version {version} needs a newer pcs-ofdm; this one reads {FORMAT_VERSION}"
                )
            yield file
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(f"{path}: not a result file, or a damaged one ({error})") from None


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


def read_result(path: Path) -> Result:
    """A whole result. A file holds numbers and text only, so reading one runs no code."""
    with _opened(path) as file:
        attrs = {name: _plain(value) for name, value in file.attrs.items()}
        dims = _axes_of_ours(file)
        sweep = dims["stop_reason"]  # which every point has, and which has no axes of its own
        if " ".join(sweep) != attrs.pop("sweep"):
            raise ValueError("its datasets do not fit its sweep")
        result = Result(
            arrays={name: _get(file[name]) for name in dims},
            dims=dims,
            units={name: file[name].attrs["units"] for name in dims},
            sweep=sweep,
            attrs=attrs,
            inputs=_read_inputs(file),
        )
        if result["stop_reason"].shape != result.shape:
            raise ValueError("its datasets do not fit its sweep")
        return result


def read_resume_state(path: Path) -> bytes:
    """What `write_result` was given as `resume`."""
    with _opened(path) as file:
        return _get(file["resume/state"]).tobytes()

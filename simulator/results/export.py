"""Results for spreadsheets and for MATLAB."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import InputError
from simulator.results.atomic import write_whole
from simulator.results.result import Result

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_MAT_BYTES = 2**31


def _cell(value: Any) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. NaN is an empty cell."""
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return (
        "" if math.isnan(value) else repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
    )


def _table(result: Result, own: tuple[str, ...], names: list[str]) -> Iterator[bytes]:
    """One row for each point and each place on the own axes. Rows that are all padding are left out."""
    axes = (*result.sweep, *own)
    rows = (
        [
            *(result[axis][at] for axis, at in zip(axes, index, strict=True)),
            *(result[name][index[: result[name].ndim]] for name in names),
        ]
        for index in np.ndindex(*(result[axis].size for axis in axes))
        if not own or not all(math.isnan(result[name][index]) for name in names if result[name].ndim == len(axes))
    )
    header: list[Any] = [*axes, *names]
    for row in itertools.chain([header], rows):
        line = io.StringIO()
        csv.writer(line).writerow(map(_cell, row))
        yield line.getvalue().encode()


def _export_csv(result: Result, path: Path) -> list[Path]:
    groups: dict[tuple[str, ...], list[str]] = {}
    for name, dims in result.dims.items():
        if dims != (name,):
            groups.setdefault(dims[len(result.sweep) :], []).append(name)
    # The CCDF is what a PAPR study is about, so it goes in the main table.
    main = ("papr_threshold_db",) if result.attrs["study"] == "papr" and ("papr_threshold_db",) in groups else ()
    if main:
        groups[main] += groups.pop(())
    files = {own: path if own == main else path.with_name(f"{path.stem}.{'.'.join(own)}.csv") for own in groups}
    for own, names in groups.items():
        write_whole(files[own], _table(result, own, names))
    return sorted(files.values(), key=lambda file: file != path)


def _export_mat(result: Result, path: Path) -> list[Path]:
    from scipy.io import savemat

    def field(name: str) -> str:
        return name.replace(".", "_")

    if (size := max(values.nbytes for values in result.values())) >= _MAT_BYTES:
        raise InputError(
            f"{path}: a quantity of {size / 2**30:.1f} GiB is too large for .mat; use h5read on the result"
        )
    variables: dict[str, Any] = {
        field(name): values.item() if not values.ndim else values.astype(float) if values.dtype.kind == "i" else values
        for name, values in result.items()
    }
    variables["units"] = {field(name): units for name, units in result.units.items()}
    variables["dimensions"] = {field(name): " ".join(map(field, dims)) for name, dims in result.dims.items()}
    variables["attributes"] = {name: value for name, value in result.attrs.items() if name.isidentifier()}
    if result.inputs:
        variables["inputs"] = np.array(
            [{"source": source, **arrays} for source, arrays in result.inputs.items()], object
        )
    image = io.BytesIO()
    savemat(image, variables, long_field_names=True, do_compression=True, oned_as="column")
    write_whole(path, [image.getbuffer()])
    return [path]


def export_result(result: Result, path: Path) -> list[Path]:
    writer = {".csv": _export_csv, ".mat": _export_mat}.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"{path}: export writes .csv or .mat")
    return writer(result, path)

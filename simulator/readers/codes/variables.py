"""The matrix among the variables of a MATLAB or NumPy file, which may be full or sparse."""

import contextlib
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.errors import InputError
from simulator.notices import notify
from simulator.readers.codes.matrices import DAMAGED, CodeOptions, Ones, StoredCode, checked_ones, from_table, oriented
from simulator.readers.table.columns import SPARSE_ROWS

_GENERATOR = re.compile(r"G|gen(erator)?(_?mat(rix)?)?", re.I)


def from_variables(path: Path, arrays: Arrays, options: CodeOptions) -> StoredCode:
    """The variable that `coding.variable` names, the only matrix, or the one called H."""
    source = str(path)
    if {"shape", "data"} <= arrays.keys() and (form := _scipy_format(path)):
        with _parts_checked():
            ones = _scipy_ones(form, arrays)
        return StoredCode(oriented(source, ones, options))

    sparse = [name.rpartition(".")[0] for name in arrays if name.endswith(f".{SPARSE_ROWS}")]
    full = {name: array for name, array in arrays.items() if name.rpartition(".")[0] not in sparse and array.size > 1}
    matrices = sparse + [name for name, array in full.items() if array.squeeze().ndim == 2]
    name = _chosen(source, matrices or list(full), [*sparse, *full], options.variable)
    if name in full:
        return from_table(source, full[name].squeeze() if full[name].ndim > 2 else full[name], options)
    with _parts_checked():
        ones = _matlab_ones(arrays, name)
    return StoredCode(oriented(source, ones, options))


@contextlib.contextmanager
def _parts_checked() -> Iterator[None]:
    """Refuse a sparse matrix of which a part is missing, or of the wrong kind."""
    try:
        yield
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, OverflowError):
        raise InputError(DAMAGED) from None


def _chosen(source: str, candidates: list[str], names: list[str], wanted: str | None) -> str:
    listed = ", ".join(repr(name[:40]) for name in candidates[:12])
    if not names:
        raise InputError("no numeric matrix; save H as a plain or sparse array")
    if wanted is not None:
        if wanted not in names:
            raise InputError(f"coding.variable = {wanted!r} is none of its matrices, which are {listed}")
        return wanted
    if len(candidates) == 1:
        if _GENERATOR.fullmatch(candidates[0].rpartition(".")[2]):
            raise InputError(
                f"by its name, {listed} is a generator matrix, which read as H would give the dual code; save the "
                "parity-check matrix, or name this one with coding.variable if it is that"
            )
        return candidates[0]
    called_h = [name for name in candidates if name.rpartition(".")[2] == "H"]
    if len(called_h) != 1:
        raise InputError(f"it holds {listed}; name the parity-check matrix with coding.variable")
    notify("code-file", f"{source}: of the matrices {listed}, {called_h[0]} is read; coding.variable chooses another")
    return called_h[0]


def _scipy_format(path: Path) -> str | None:
    """The three letters that name the layout, such as "csr", if the file is from `scipy.sparse.save_npz`."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.read("format.npy")[-3:].decode("latin-1")
    except (zipfile.BadZipFile, KeyError):
        return None


def _scipy_ones(form: str, arrays: Arrays) -> Ones:
    """SciPy lists coordinates, or compresses by row or by column."""
    if form == "coo":
        rows, columns = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
    elif form == "csr":
        rows, columns = _expanded(arrays["indptr"], arrays["indices"].size), arrays["indices"]
    elif form == "csc":
        rows, columns = arrays["indices"], _expanded(arrays["indptr"], arrays["indices"].size)
    else:
        raise InputError(f"SciPy's format {form!r} is not read; save H.tocsr()")
    return checked_ones(arrays["shape"], rows, columns, arrays["data"])


def _matlab_ones(arrays: Arrays, name: str) -> Ones:
    """MATLAB compresses by column: `jc` holds the columns' starts, and `ir` the rows. Both may have spare room."""
    starts = arrays[f"{name}.jc"].ravel()
    count = int(starts[-1])
    rows = arrays.get(f"{name}.ir", np.zeros(0, int)).ravel()[:count]
    values = arrays.get(f"{name}.data", np.zeros(0)).ravel()[:count]
    shape = (arrays[f"{name}.{SPARSE_ROWS}"].item(), starts.size - 1)
    return checked_ones(shape, rows, _expanded(starts, rows.size), values)


def _expanded(starts: Array, count: int) -> Array:
    """For each of `count` entries, the index of the row or column in whose span it lies."""
    lengths: Array = np.diff(starts.astype(np.int64))
    if starts[0] != 0 or starts[-1] != count or np.any(lengths < 0):
        raise InputError(DAMAGED)
    return np.repeat(np.arange(lengths.size), lengths)

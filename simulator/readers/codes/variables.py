"""Finding the matrix among the variables of a MATLAB or NumPy file."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from simulator.arrays import Arrays
from simulator.errors import InputError
from simulator.readers.codes.options import CodeOptions, Found
from simulator.readers.codes.sparse import DAMAGED, matlab_ones, oriented, scipy_format, scipy_ones
from simulator.readers.codes.tables import from_table
from simulator.readers.notes import note
from simulator.readers.table.matlab import SPARSE_ROWS

_GENERATOR = re.compile(r"G|gen(erator)?(_?mat(rix)?)?", re.I)


def from_variables(path: Path, arrays: Arrays, options: CodeOptions) -> Found:
    """The variable that `coding.variable` names, the only matrix, or the one called H."""
    source = str(path)
    if {"shape", "data"} <= arrays.keys() and (form := scipy_format(path)):
        with _parts_checked():
            ones = scipy_ones(form, arrays)
        return Found(oriented(source, ones, options))

    sparse = [name.rpartition(".")[0] for name in arrays if name.endswith(f".{SPARSE_ROWS}")]
    full = {name: array for name, array in arrays.items() if name.rpartition(".")[0] not in sparse and array.size > 1}
    matrices = sparse + [name for name, array in full.items() if array.squeeze().ndim == 2]
    name = _chosen(source, matrices or list(full), [*sparse, *full], options.variable)
    if name in full:
        return from_table(source, full[name].squeeze() if full[name].ndim > 2 else full[name], options)
    with _parts_checked():
        ones = matlab_ones(arrays, name)
    return Found(oriented(source, ones, options))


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
    note(f"{source}: of the matrices {listed}, {called_h[0]} is read; coding.variable chooses another")
    return called_h[0]

"""Finding the matrix among the variables of a MATLAB or NumPy file."""

from simulator.arrays import Arrays
from simulator.errors import InputError
from simulator.readers.codes.options import CodeOptions, Found
from simulator.readers.codes.sparse import is_scipy_sparse, matlab_ones, oriented, scipy_ones
from simulator.readers.codes.tables import from_table
from simulator.readers.notes import note

_SPARSE_MARK = ".sparse_rows"


def from_variables(source: str, arrays: Arrays, options: CodeOptions) -> Found:
    """The variable that `coding.variable` names, the only matrix, or the one called H."""
    sparse = [name.removesuffix(_SPARSE_MARK) for name in arrays if name.endswith(_SPARSE_MARK)]
    try:
        if is_scipy_sparse(arrays):
            ones = scipy_ones(arrays)
        else:
            full = {name: array for name, array in arrays.items() if name.rpartition(".")[0] not in sparse}
            matrices = [name for name, array in full.items() if array.squeeze().ndim == 2]
            name = _chosen(source, sparse + matrices or list(full), [*sparse, *full], options.variable)
            if name not in sparse:
                array = arrays[name]
                return from_table(source, array.squeeze() if array.ndim > 2 else array, options)
            ones = matlab_ones(arrays, name)
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, OverflowError):  # a part is missing, or of the wrong kind
        raise InputError("the sparse matrix is damaged; save it again") from None
    return Found(oriented(source, ones, options))


def _chosen(source: str, candidates: list[str], names: list[str], wanted: str | None) -> str:
    listed = ", ".join(repr(name[:40]) for name in candidates[:12])
    if not names:
        raise InputError("no numeric matrix; save H as a plain or sparse array")
    if wanted is not None:
        if wanted not in names:
            raise InputError(f"coding.variable = {wanted!r} is none of its matrices, which are {listed}")
        return wanted
    if len(candidates) == 1:
        return candidates[0]
    called_h = [name for name in candidates if name.rpartition(".")[2] == "H"]
    if len(called_h) != 1:
        raise InputError(f"it holds {listed}; name the parity-check matrix with coding.variable")
    note(f"{source}: of the matrices {listed}, {called_h[0]} is read; coding.variable chooses another")
    return called_h[0]

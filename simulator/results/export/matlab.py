"""A result as the variables of a .mat file, for MATLAB and Octave."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import InputError
from simulator.results.atomic import write_whole
from simulator.results.export.mat_format import LONGEST_NAME, mat_file
from simulator.results.result import Result

_MOST_BYTES = 2**31  # of one variable
_STRUCTS = ("units", "dimensions", "attributes", "inputs")

# The reserved words of MATLAB, and those that Octave adds.
_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|for|function|global|if|otherwise|parfor|persistent|return|spmd"
    "|switch|try|until|unwind_protect|unwind_protect_cleanup|while|end_try_catch|end_unwind_protect"
    "|end(arguments|classdef|enumeration|events|for|function|if|methods|parfor|properties|spmd|switch|while)?"
)


def variable_names(names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """For each name a distinct identifier that both languages accept.

    >>> list(variable_names(["drive.ebn0_db", "case", "_é", "units"], taken=["units"]).values())
    ['drive_ebn0_db', 'case_', 'x_e', 'units_']
    """
    used, chosen = set(taken), {}
    for name in names:
        letters = "".join(each for each in unicodedata.normalize("NFKD", name) if not unicodedata.combining(each))
        stem = re.sub(r"[^A-Za-z0-9]", "_", letters)
        stem = stem if stem[:1].isalpha() else f"x{stem}"
        variable, tail = stem[:LONGEST_NAME], ""
        while variable in used or _KEYWORDS.fullmatch(variable):
            tail += "_"
            variable = stem[: LONGEST_NAME - len(tail)] + tail
        used.add(variable)
        chosen[name] = variable
    return chosen


def _struct(fields: dict[str, Any]) -> dict[str, Any]:
    return {variable: fields[name] for name, variable in variable_names(fields).items()}


def export_mat(result: Result, path: Path) -> list[Path]:
    """A variable for each dataset, and structs that describe them.

    The axis `case` has a reserved word for its name, so it becomes `case_`. It is also written under its own name,
    for programs that read the file by names.
    """
    if (size := max(values.nbytes for values in result.values())) >= _MOST_BYTES:
        raise InputError(
            f"{path}: a quantity of {size / 2**30:.1f} GiB is too large for .mat; use h5read on the result"
        )
    renamed = variable_names(result, taken=_STRUCTS)
    sources = {variable: name for name, variable in renamed.items()}
    if "case" in result:
        sources["case"] = renamed["case"] = "case"
    variables: dict[str, Any] = {}
    for variable, name in sources.items():
        variables[variable] = result[name].astype(float) if result[name].dtype.kind == "i" else result[name]
    variables["units"] = {variable: result.units[name] for variable, name in sources.items()}
    variables["dimensions"] = {
        variable: " ".join(renamed[axis] for axis in result.dims[name]) for variable, name in sources.items()
    }
    variables["attributes"] = _struct({name: value for name, value in result.attrs.items() if name.isidentifier()})
    if result.inputs:
        inputs = [_struct({"source": source, **arrays}) for source, arrays in result.inputs.items()]
        variables["inputs"] = np.array(inputs, object)
    write_whole(path, mat_file(variables))
    return [path]

"""LDPC codes and the distribution matcher, on the user's own arrays."""

import os
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from simulator.coding.ldpc import LdpcCode, why_undecodable
from simulator.coding.matcher import Matcher
from simulator.errors import InputError
from simulator.notices import notify
from simulator.readers.codes import code_from_array
from simulator.settings.idle_keys import idle_keys
from simulator.settings.values import flatten, to_settings
from simulator.studies.codes import built_in_code

__all__ = ["LdpcCode", "Matcher", "ldpc_code"]


def ldpc_code(
    family: str | None = None,
    length: int | None = None,
    rate: str | float | Fraction | None = None,
    *,
    base_graph: int | None = None,
    file: str | os.PathLike[str] | None = None,
    matrix: Any = None,
    lifting: int | None = None,
    punctured: Sequence[int | str] | None = None,
    transpose: bool | None = None,
    variable: str | None = None,
) -> LdpcCode:
    """An LDPC code, by the keys of a scenario's table `coding`. What is left out has the key's default.

    The code turns k = `dimension` information bits into n = `sent_length` sent bits, at the rate k/n. It is one of the
    `family` "wifi" (IEEE 802.11n) or "nr" (5G NR), with n = `length` and k = rate·n, rounded. Or it is the set of words
    c with H·c = 0, for the H in a `file` or in a `matrix`, which is an array or a SciPy sparse matrix. With `lifting`,
    that holds the shifts of a base matrix. `punctured` lists the columns that are not sent, counted from 1.

    Eight frames of BPSK, at an Eb/N0 of 4 dB for each information bit:

    >>> import numpy as np
    >>> code = ldpc_code("nr", length=1000, rate=0.6)
    >>> rng = np.random.default_rng(1)
    >>> bits = rng.integers(0, 2, (8, code.dimension))
    >>> variance = 1 / (2 * code.rate * 10 ** (4 / 10))
    >>> received = rng.normal(1 - 2.0 * code.encode(bits), variance**0.5)
    >>> received.shape, np.array_equal(code.decode(2 * received / variance), bits)
    ((8, 1000), True)
    >>> ldpc_code(matrix=[[1, 1, 0, 1], [0, 1, 1, 1]], punctured=[1])
    LdpcCode(3, 2)
    """
    if matrix is not None and (file is not None or variable is not None):
        raise InputError("matrix takes the place of file and variable; give one or the other")
    arguments = {
        "family": family,
        "length": length,
        "rate": rate,
        "base_graph": base_graph,
        "file": file if matrix is None else "matrix",  # so that the keys which go with a file go with a matrix too
        "lifting": lifting,
        "punctured": punctured,
        "transpose": transpose,
        "variable": variable,
    }
    settings = to_settings(flatten({"study": "coded", "coding": arguments}))
    keys = settings.coding
    if matrix is not None:
        code = code_from_array(matrix, keys.options)
    elif keys.file is not None:
        code = keys.code_in(Path.cwd())
    else:
        code = built_in_code(keys)
    for why in filter(None, idle_keys(settings).values()):
        notify("no-effect", why)
    if text := why_undecodable(code):
        notify("undecodable", text)
    return code

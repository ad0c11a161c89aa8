"""The LDPC codes of 5G NR, for any length and rate. Section numbers are those of 3GPP TS 38.212.

A base graph, lifted by Z, has these columns, of which the sent bits are read from the left:

    | 2Z punctured | other information | fillers | 4Z core parity | extension parity, one bit for each further check |

Fillers are zeros that pad the information to 22Z or 10Z bits. Both ends know them, so their columns are dropped. A
further check whose own parity bit is not sent tells the decoder nothing, so it is dropped together with that bit.

This is one code block at redundancy version 0, without the CRC and the bit interleaver.
"""

import functools
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.coding.ldpc import LdpcCode, code_from
from simulator.coding.matrix import lifted, matrix_from_ones
from simulator.coding.nr_tables import BASE_GRAPH_1, BASE_GRAPH_2
from simulator.errors import InputError

MAX_LIFTING = 384
_PUNCTURED_COLUMNS = 2
_CORE_ROWS = 4
_SET_FACTORS = (2, 3, 5, 7, 9, 11, 13, 15)

SET_OF_LIFTING = {
    factor << doublings: index
    for index, factor in enumerate(_SET_FACTORS)
    for doublings in range(8)
    if factor << doublings <= MAX_LIFTING
}
"""Table 5.3.2-1: the 51 lifting sizes Z = a·2^j, each with the index of its set."""


class BaseGraph(NamedTuple):
    rows: int
    information_columns: int
    table: str

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.information_columns + self.rows

    @property
    def max_dimension(self) -> int:
        return self.information_columns * MAX_LIFTING

    def shifts(self, lifting: int) -> Array:
        """The base matrix for one lifting size: V mod Z, and −1 for a block of zeros (5.3.2)."""
        entries = np.array(self.table.split(), int).reshape(-1, 2 + len(_SET_FACTORS))
        base = np.full(self.shape, -1)
        base[entries[:, 0], entries[:, 1]] = entries[:, 2 + SET_OF_LIFTING[lifting]] % lifting
        return base


BASE_GRAPHS = {1: BaseGraph(46, 22, BASE_GRAPH_1), 2: BaseGraph(42, 10, BASE_GRAPH_2)}


def choose_base_graph(length: int, dimension: int) -> int:
    """Graph 2 serves short blocks and low rates (7.2.2). Where it would need several code blocks, graph 1 is taken."""
    rate = dimension / length
    if dimension <= 292 or (dimension <= 3824 and rate <= 0.67):
        return 2
    return 2 if rate <= 0.25 and dimension <= BASE_GRAPHS[2].max_dimension else 1


def choose_lifting(base_graph: int, dimension: int) -> int:
    """The least Z at which K_b columns hold the information. Short blocks use only a part of graph 2 (5.2.2)."""
    if base_graph == 1 or dimension > 640:
        used_columns = BASE_GRAPHS[base_graph].information_columns
    elif dimension > 560:
        used_columns = 9
    elif dimension > 192:
        used_columns = 8
    else:
        used_columns = 6
    return min(lifting for lifting in SET_OF_LIFTING if used_columns * lifting >= dimension)


@functools.lru_cache(maxsize=32)
def nr_code(length: int, dimension: int, base_graph: int | None = None) -> LdpcCode:
    """The code that sends `length` bits for `dimension` information bits, on the standard's choice of graph by default.

    >>> code = nr_code(1000, 900)
    >>> code, code.length, code.checks
    (LdpcCode(1000, 900), 1088, 188)
    """
    if not 1 <= dimension < length:
        raise InputError(f"a code of {length} bits cannot have {dimension} information bits")
    base_graph = base_graph or choose_base_graph(length, dimension)
    graph = BASE_GRAPHS[base_graph]
    if dimension > graph.max_dimension:
        raise InputError(
            f"{dimension} information bits are more than the {graph.max_dimension} of 5G NR's base graph {base_graph}; "
            f"at this rate, lengths up to {graph.max_dimension * length // dimension} work"
        )
    lifting = choose_lifting(base_graph, dimension)

    # Rate matching (5.4.2.1) reads a circular buffer, and so repeats bits once it has gone all the way round.
    first_parity = graph.information_columns * lifting
    buffer = np.concatenate((np.arange(dimension), first_parity + np.arange(graph.rows * lifting)))
    buffer = buffer[buffer >= _PUNCTURED_COLUMNS * lifting]
    sent = np.resize(buffer, length)

    checks = max(int(sent.max()) + 1 - first_parity, _CORE_ROWS * lifting)
    kept_columns = np.concatenate((np.arange(dimension), first_parity + np.arange(checks)))
    whole = lifted(graph.shifts(lifting), lifting)
    new_column_of = np.full(whole.length, -1)
    new_column_of[kept_columns] = np.arange(kept_columns.size)
    rows, columns = whole.rows, new_column_of[whole.columns]
    kept = (rows < checks) & (columns >= 0)
    return code_from(matrix_from_ones((checks, kept_columns.size), rows[kept], columns[kept]), new_column_of[sent])

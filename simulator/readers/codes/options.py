"""What the user says about a code's file, and what the readers of its formats find in it."""

from typing import NamedTuple

from simulator.coding.matrix import CheckMatrix
from simulator.readers.notes import note


class CodeOptions(NamedTuple):
    """The keys of the table `coding` that go with `file`. None leaves the matter to the file."""

    lifting: int | None = None
    punctured: tuple[int | str, ...] | None = None
    transpose: bool | None = None
    variable: str | None = None


class Found(NamedTuple):
    matrix: CheckMatrix
    lifting: int | None = None
    """Z, if the file holds a base matrix."""
    punctured: tuple[int, ...] = ()
    """The columns that the file itself punctures, as it has them, counted from 1."""


def needs_transposing(source: str, rows: int, columns: int, options: CodeOptions) -> bool:
    """Whether a matrix has a row for each bit. A code has fewer checks than bits, so the longer side is its length.

    The rank cannot tell: with a dependent check, both orientations are codes, of different rates.
    """
    if options.transpose is not None:
        return options.transpose
    if rows > columns:
        note(
            f"{source}: as written, the matrix has more checks ({rows}) than bits ({columns}), so it is read in the "
            "other orientation, transposed; coding.transpose = false reads it as written"
        )
    return rows > columns

"""The names of a text table's columns, from the lines above its data."""

import re
from typing import NamedTuple

from simulator.errors import InputError
from simulator.readers.table.cells import SPACES, filled_length, split
from simulator.readers.table.columns import Source, shown
from simulator.readers.table.units import is_unit

# Over data that spaces separate, a header's names may hold spaces themselves. It is then tried at each of these.
_OTHER_SEPARATORS = (
    r"[,;]",
    r"\t|\s\s",
    r"(?<=[)\]])\s",  # after a unit in brackets
    r"(?<![/\s])\s++(?![(\[/])",  # at any space but one that joins a name and its unit
)


class Layout(NamedTuple):
    """What a header has to match."""

    delimiter: str
    filled: list[int]  # the indices of the columns that are not empty
    width: int  # the number of all columns


class Header(NamedTuple):
    names: dict[int, str]  # by the column's index
    is_sure: bool  # the line splits just as the data does


NO_HEADER = Header({}, False)


def find_header(above: list[str], layout: Layout) -> Header:
    """From the last of the lines `above` the data, or the last two if units have a row of their own."""
    if not above:
        return NO_HEADER
    header = _fit(above[-1], layout)
    if len(above) > 1 and header.names and all(is_unit(name) for name in header.names.values() if name):
        upper = _fit(above[-2], layout)
        if upper.names and all(upper.names.get(index) for index, unit in header.names.items() if unit):
            return _with_units(upper, header.names)
    if header.is_sure and _is_title(above[-1], layout):
        return NO_HEADER
    return header


def refuse_misfit(path: Source, number: int, text: str, layout: Layout) -> None:
    """For a line above the data that gave no names: more cells in the rows may mean decimal commas."""
    if layout.delimiter == SPACES or len(layout.filled) == 1 or _is_title(text, layout):
        return
    raise InputError(
        f"{path}, line {number}: the header {shown(text)} has {filled_length(split(text, layout.delimiter))} cells but "
        f"the rows have {len(layout.filled)}; give each column one name, or start the line with # if it is a title"
    )


def _is_title(text: str, layout: Layout) -> bool:
    """One cell over several columns, which a spreadsheet pads with empty cells."""
    return len(layout.filled) > 1 and filled_length(split(text, layout.delimiter)) == 1


def _with_units(header: Header, units: dict[int, str]) -> Header:
    names = dict(header.names)
    for index, unit in units.items():
        if unit:
            names[index] += f" ({unit.strip('()[]')})"
    return Header(names, header.is_sure)


def _fit(text: str, layout: Layout) -> Header:
    """A line as one name for each column, if it can be."""
    cells = split(text, layout.delimiter)
    stands_above_its_columns = len(cells) > layout.filled[-1] and filled_length(cells) <= layout.width
    if stands_above_its_columns:
        return Header({index: cell for index, cell in enumerate(cells) if cell or index in layout.filled}, True)
    names = [cell for cell in cells if cell]
    if len(names) == len(layout.filled):
        return Header(dict(zip(layout.filled, names, strict=True)), True)
    if layout.delimiter in (SPACES, "\t") or len(cells) == 1:
        for separator in _OTHER_SEPARATORS:
            names = [name.strip() for name in re.split(separator, text) if name.strip()]
            if len(names) == len(layout.filled):
                return Header(dict(zip(layout.filled, names, strict=True)), False)
    return NO_HEADER

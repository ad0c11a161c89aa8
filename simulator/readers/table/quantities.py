"""Finding physical quantities among a table's columns, and converting them to a reader's own units."""

import math
import re
from dataclasses import dataclass

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.notices import notify
from simulator.readers.table.columns import Column, Selection, Table
from simulator.readers.table.names import BY_LOWER_CASE, factor_of, symbol_of, unit_of, words
from simulator.units import converted, symbols_of

FREQUENCY_WORDS = frozenset({"f", "freq", "freqs", "frequency", "frequencies", "omega"})
_RADIANS_A_SECOND = re.compile(r"rad(ians?)?(/|_per_|_)s", re.I)
_SURELY_HZ = 1e6  # in kHz this would be a gigahertz, and tables that reach that far are not written in kHz


@dataclass(frozen=True)
class Quantity:
    """What a reader looks for in a table."""

    name: str
    words: frozenset[str]
    """Words that name it in a header."""
    unit: str = ""
    """The reader's own, to which it is converted."""
    accepted: tuple[str, ...] = ()
    """The units in which a file may have it."""
    unit_key: str = ""
    """The scenario key that gives the unit where the header does not."""
    columns_key: str = ""
    """The key or the flag that chooses its column."""
    other_words: frozenset[str] = frozenset()
    """Words that mark a column as something else."""
    telling_units: frozenset[str] = frozenset()
    """Units that reveal it, but that no power of ten converts."""
    sure_words: frozenset[str] = frozenset()
    """Words that decide between columns which otherwise fit equally well."""

    @property
    def choices(self) -> str:
        return ", ".join(f'"{name}"' for name in self.accepted)

    def symbol(self, unit: str) -> str | None:
        """The accepted unit that is spelt like this, if there is one."""
        symbol = BY_LOWER_CASE.get(symbol_of(unit))
        return symbol if symbol in self.accepted else None

    def rank(self, column: Column) -> int:
        """How well a header fits: 2 for the unit (1 for a telling one) plus 1 for the name; -1 for something else."""
        found = set(words(column.name))
        if found & self.other_words:
            return -1
        unit = unit_of(column.name)
        for_unit = 2 if self.symbol(unit) else int(unit in self.telling_units)
        for_name = int(bool(found & self.words))
        return for_unit + for_name

    def convert(self, column: Column, unit: str | None) -> Array:
        """A column in the reader's unit, from the unit in its header or else `unit`, the value of `unit_key`."""
        written = unit_of(column.name)
        in_header = self.symbol(written)
        given = self.symbol(unit or "")
        if unit is not None and given is None:
            raise InputError(f"{self.unit_key} = {unit!r} is not one of {self.choices}")
        if written and in_header is None:
            raise InputError(
                f"{column.path}: {column} is not a {self.name} in one of {self.choices}; convert it, "
                f"or choose another column with {self.columns_key}"
            )
        if in_header is not None and given not in (None, in_header):
            raise InputError(
                f"{column.path}: {column} contradicts {self.unit_key} = {unit!r}; remove the key or correct the header"
            )
        values = with_header_factor(column)
        stated = in_header or given
        if stated is None:
            raise InputError(
                f"{column.path}: no unit for the {self.name} in {column}; "
                f"put it in the header, or set {self.unit_key} to one of {self.choices}"
            )
        return converted(values, stated, self.unit)


def with_header_factor(column: Column) -> Array:
    """The column's real values, multiplied by a factor such as (x1e-6) in its name."""
    values = column.real()
    factor = factor_of(column.name)
    if factor is None:
        return values
    if factor.may_be_inverse:
        raise InputError(
            f"{column.path}: the numbers in {column} may need multiplying by {factor.value:g}, or may have been "
            "multiplied already; put just their true unit in the header"
        )
    column.refuse(abs(values) * factor.value > 1e100, "is too large with the factor in its header; correct it")
    notify("column", f"{column.path}: {column} is multiplied by {factor.value:g}, as its header says")
    return values * factor.value


def find_pair(table: Table, x: Quantity, y: Quantity, selection: Selection | None, key: str) -> list[Column]:
    """The columns of `x` and `y`: as the scenario key `key` selects, or by header, or the only two in their order."""
    if selection is not None:
        pair = table.select(selection, key)
        if len(pair) != 2:
            raise table.error(f"{key} must give two columns, {x.name} and {y.name}, but gives {len(pair)}")
        return table.aligned(pair, key)

    columns = table.data_columns if len(table.data_columns) > 1 else table.columns
    first = best_columns(columns, x, rival=y)
    second = best_columns(columns, y, rival=x)
    if len(first) == len(second) == 1:
        return table.aligned(first + second, key)
    if len(columns) == 2:
        is_swapped = first == columns[1:] or second == columns[:1]
        pair = columns[::-1] if is_swapped else columns
        order_is_known = first or second or not table.holds_variables
        if order_is_known and x.rank(pair[0]) >= 0 and y.rank(pair[1]) >= 0:
            return table.aligned(pair, key)
    raise table.error(
        f"cannot tell which columns are the {x.name} and the {y.name}; give both, in this order, in {key}"
    )


def best_columns(columns: list[Column], quantity: Quantity, rival: Quantity) -> list[Column]:
    """The columns that fit a quantity best, of those that fit it better than they fit its rival."""
    fitting = [column for column in columns if quantity.rank(column) > max(0, rival.rank(column))]
    top = max(map(quantity.rank, fitting), default=0)
    best = [column for column in fitting if quantity.rank(column) == top]
    return [column for column in best if quantity.sure_words.intersection(words(column.name))] or best


def is_frequency(column: Column) -> bool:
    """By its unit, or by a name such as `freq` or `f1`."""
    unit = unit_of(column.name)
    named = {word.rstrip("0123456789") for word in words(column.name)[:1]} | set(words(column.name)) - {"f"}
    return unit.endswith("hz") or (
        bool(named & FREQUENCY_WORDS) and not unit.startswith("db") and not column.is_complex
    )


def frequencies_hz(column: Column, unit: str | None, unit_key: str, columns_key: str) -> Array:
    """`unit` is the value of the scenario key `unit_key`."""
    if _RADIANS_A_SECOND.search(column.name):
        return with_header_factor(column) / (2 * math.pi)
    is_bare = unit is None and not unit_of(column.name) and "omega" not in words(column.name)
    if is_bare and column.real().max() >= _SURELY_HZ:
        notify("column", f"{column.path}: {column} has no unit, and is taken as Hz; {unit_key} sets another")
        unit = "Hz"
    return Quantity("frequency", FREQUENCY_WORDS, "Hz", symbols_of("Hz"), unit_key, columns_key).convert(column, unit)

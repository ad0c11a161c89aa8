"""Finding physical quantities among a table's columns, and converting them to a reader's own units."""

from dataclasses import dataclass

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.readers.notes import note
from simulator.readers.table.columns import Column, Selection, Table
from simulator.readers.table.units import factor_of, symbol_of, unit_of, words


@dataclass(frozen=True)
class Quantity:
    """What a reader looks for in a table."""

    name: str
    words: frozenset[str]
    """Words that name it in a header."""
    exponents: dict[str, int]
    """For each accepted unit, the power of ten that converts it to the reader's own."""
    unit_key: str = ""
    """The scenario key that gives the unit where the header does not."""
    other_words: frozenset[str] = frozenset()
    """Words that mark a column as something else."""
    telling_units: frozenset[str] = frozenset()
    """Units that reveal it, but that no power of ten converts."""
    sure_words: frozenset[str] = frozenset()
    """Words that decide between columns which otherwise fit equally well."""

    @property
    def choices(self) -> str:
        return ", ".join(f'"{name}"' for name in self.exponents)

    def exponent(self, unit: str) -> int | None:
        return {name.lower(): exponent for name, exponent in self.exponents.items()}.get(symbol_of(unit))

    def rank(self, column: Column) -> int:
        """How well a header fits: 2 for the unit (1 for a telling one) plus 1 for the name; -1 for something else."""
        found = set(words(column.name))
        if found & self.other_words:
            return -1
        unit = unit_of(column.name)
        for_unit = 2 if self.exponent(unit) is not None else int(unit in self.telling_units)
        for_name = int(bool(found & self.words))
        return for_unit + for_name

    def convert(self, column: Column, unit: str | None) -> Array:
        """A column in the reader's unit, from the unit in its header or else `unit`, the value of `unit_key`."""
        written = unit_of(column.name)
        in_header = self.exponent(written)
        given = self.exponent(unit or "")
        if unit is not None and given is None:
            raise InputError(f"{self.unit_key} = {unit!r} is not one of {self.choices}")
        if written and in_header is None:
            raise InputError(
                f"{column.path}: {column} is not a {self.name} in one of {self.choices}; convert it, "
                f"or choose another column with {self.unit_key.partition('.')[0]}.columns"
            )
        if in_header is not None and given not in (None, in_header):
            raise InputError(
                f"{column.path}: {column} contradicts {self.unit_key} = {unit!r}; remove the key or correct the header"
            )
        values = with_header_factor(column)
        exponent = given if in_header is None else in_header
        if exponent is None:
            raise InputError(
                f"{column.path}: no unit for the {self.name} in {column}; "
                f"put it in the header, or set {self.unit_key} to one of {self.choices}"
            )
        # Dividing by 1000 is exact where multiplying by 0.001 is not.
        return values * 10.0**exponent if exponent >= 0 else values / 10.0**-exponent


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
    note(f"{column.path}: {column} is multiplied by {factor.value:g}, as its header says")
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
        are_variables = table.named and not pair[0].lines  # of a .mat file, which come in no meaningful order
        order_is_known = first or second or not are_variables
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

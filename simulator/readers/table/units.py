"""Finding physical quantities among a table's columns, and their units in the header."""

import re
from dataclasses import dataclass

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.readers.table.columns import Column, Selection, Table

_UNIT = re.compile(r"[kmunp]?[awvs]|db[mw]?|lm|lx|m?cd|[kmg]?hz")
_SPELLINGS = {
    "[µμ]|micro": "u",
    "milli": "m",
    "nano": "n",
    "pico": "p",
    "amp(ere)?s?$": "a",
    "watts?$": "w",
    "sec(ond)?s?$": "s",
    "volts?$": "v",
}
_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


def words(name: str) -> list[str]:
    """The words of a column's name in lower case, without what stands in brackets.

    >>> words("OpticalPower_mW (typ.)")
    ['optical', 'power', 'mw']
    """
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", _BRACKETED.sub(" ", name)).lower())


def _symbol(text: str) -> str:
    """The symbol of a known unit in lower case, or nothing."""
    text = text.replace(" ", "").lower()
    for spelling, letter in _SPELLINGS.items():
        text = re.sub(spelling, letter, text)
    return text if _UNIT.fullmatch(text) else ""


def unit_of(name: str) -> str:
    """The unit in a column's name, in lower case, or nothing.

    >>> [unit_of(name) for name in ("I [mA]", "Power / µW", "time_ns", "Slope (W/A)", "h (1/s)", "gain")]
    ['ma', 'uw', 'ns', 'w/a', '1/s', '']
    """
    for text in _BRACKETED.findall(name):
        if unit := _symbol(text):
            return unit
    if ratio := re.search(r"(?<![^\W_])([^\W_]+)(?:/|_per_)([^\W_]+)\W*$", name):
        above, below = _symbol(ratio[1]), _symbol(ratio[2])
        if above or (below and ratio[1] == "1"):
            return f"{above or 1}/{below or ratio[2]}"
    if len(name) < 2 or not (found := words(name)):  # a lone `a` or `s` is just a name
        return ""
    parted = re.search(r"(?: [kmuµμnp]|milli|micro|nano|pico) \w+$", " ".join(found))  # `current_m_a` is not in A
    return (_symbol(parted[0]) if parted else "") or _symbol(found[-1])


def is_unit(cell: str) -> bool:
    """Whether a cell of a second header row is a unit, or says that there is none."""
    return bool(_symbol(cell) or re.fullmatch(r"[(\[].*[)\]]|[-%]|a\.? ?u\.?|°?[CK]|linear|\w+/\w+", cell))


@dataclass(frozen=True)
class Quantity:
    """What a reader looks for in a table."""

    name: str
    words: frozenset[str]
    """Words that name it in a header."""
    exponents: dict[str, int]
    """For each accepted unit, the power of ten that converts it to the reader's own."""
    unit_key: str = ""
    other_words: frozenset[str] = frozenset()
    """Words that mark a column as something else."""

    def _exponent(self, unit: str) -> int | None:
        return {name.lower(): exponent for name, exponent in self.exponents.items()}.get(_symbol(unit))

    def rank(self, column: Column) -> int:
        """How well a header fits: 2 for the unit and 1 for the name, or -1 if it is something else."""
        found = set(words(column.name))
        if found & self.other_words:
            return -1
        return 2 * (self._exponent(unit_of(column.name)) is not None) + bool(found & self.words)

    def convert(self, column: Column, unit: str | None) -> Array:
        """A column in the reader's unit, from the unit in its header or else `unit`, the value of `unit_key`."""
        choices = ", ".join(f'"{name}"' for name in self.exponents)
        written = unit_of(column.name)
        in_header, given = self._exponent(written), self._exponent(unit or "")
        if unit is not None and given is None:
            raise InputError(f"{self.unit_key} = {unit!r} is not one of {choices}")
        if written and in_header is None:
            raise InputError(
                f"{column.path}: {column} is not a {self.name} in one of {choices}; convert it, "
                f"or choose another column with {self.unit_key.partition('.')[0]}.columns"
            )
        if in_header is not None and given not in (None, in_header):
            raise InputError(
                f"{column.path}: {column} contradicts {self.unit_key} = {unit!r}; remove the key or correct the header"
            )
        values = column.real()
        if (exponent := given if in_header is None else in_header) is None:
            raise InputError(
                f"{column.path}: no unit for the {self.name} in {column}; "
                f"put it in the header, or set {self.unit_key} to one of {choices}"
            )
        return values * 10.0**exponent if exponent >= 0 else values / 10.0**-exponent


def find_pair(table: Table, x: Quantity, y: Quantity, selection: Selection | None, key: str) -> list[Column]:
    """The columns of `x` and `y`: as the scenario key `key` selects, or by header, or the only two in their order."""
    if selection is not None:
        pair = table.select(selection, key)
        if len(pair) != 2:
            raise table.error(f"{key} must give two columns, {x.name} and {y.name}, but gives {len(pair)}")
    else:
        numeric = [column for column in table.columns if column.is_numeric] if table.named else table.columns
        longest = max(map(len, numeric), default=0)
        columns = [column for column in numeric if len(column) > 1 or longest == 1]  # a .mat's scalars are settings
        columns = columns if len(columns) > 1 else table.columns
        first, second = _best(columns, x, y), _best(columns, y, x)
        if len(columns) == 2 and (len(first) != 1 or len(second) != 1):
            swapped = first == columns[1:] or second == columns[:1]
            a, b = reversed(columns) if swapped else columns
            # The variables of a .mat file come in no meaningful order.
            ordered = first or second or not table.named or a.lines
            first, second = ([a], [b]) if ordered and x.rank(a) >= 0 and y.rank(b) >= 0 else ([], [])
        if len(first) != 1 or len(second) != 1:
            raise table.error(
                f"cannot tell which columns are the {x.name} and the {y.name}; give both, in this order, in {key}"
            )
        pair = first + second
    table.check_lengths(pair, key)
    return pair


def _best(columns: list[Column], quantity: Quantity, rival: Quantity) -> list[Column]:
    """The columns that fit a quantity best, of those that fit it better than they fit its rival."""
    fitting = [column for column in columns if quantity.rank(column) > max(0, rival.rank(column))]
    top = max(map(quantity.rank, fitting), default=0)
    return [column for column in fitting if quantity.rank(column) == top]

"""Which columns of a table hold a frequency response."""

import re
from os.path import commonprefix
from typing import NamedTuple

from simulator.errors import InputError
from simulator.readers.frequencies import is_frequency
from simulator.readers.table.columns import Column, Selection, Table
from simulator.readers.table.units import TIME_EXPONENTS, unit_of, words

KEY = "channel.response_columns"

_REAL_WORDS = frozenset({"re", "real"})
_IMAGINARY_WORDS = frozenset({"im", "imag", "imaginary"})
_PHASE_WORDS = frozenset({"phase", "ph", "phi", "angle", "ang", "arg", "deg", "degree", "degrees", "rad", "radians"})
_MAGNITUDE_WORDS = frozenset({"magnitude", "mag", "abs", "gain", "amplitude", "response", "h", "db", "s21"})
_INDEX_WORDS = frozenset({"n", "k", "no", "index", "idx", "point", "sample", "bin", "subcarrier"})


class ResponseColumns(NamedTuple):
    frequency: Column
    values: Column  # complex values, real parts, or magnitudes in some form
    second: Column | None = None  # the imaginary parts or the phases
    is_cartesian: bool = False


def all_words(column: Column) -> set[str]:
    """Those of its name, in brackets too. A degree sign counts as `deg`."""
    return set(words(re.sub(r"[()\[\]{}]", " ", column.name).replace("°", " deg ")))


def is_phase(column: Column) -> bool:
    return bool(all_words(column) & _PHASE_WORDS)


def _is_real_part(column: Column) -> bool:
    return bool(all_words(column) & _REAL_WORDS)


def _is_imaginary_part(column: Column) -> bool:
    return bool(all_words(column) & _IMAGINARY_WORDS)


def names_a_response(table: Table) -> bool:
    return any(map(is_frequency, table.columns))


def find_columns(table: Table, selection: Selection | None, form: str | None) -> ResponseColumns:
    """`selection` and `form` are the values of channel.response_columns and channel.response_format."""
    chosen = table.data_columns if selection is None else table.select(selection, KEY)
    frequency = _frequency(table, chosen, is_selected=selection is not None)
    rest = [column for column in chosen if column is not frequency]
    if selection is None:
        rest = _likeliest(rest)
    if len(rest) not in (1, 2):
        raise _which(table)
    frequency, *rest = table.aligned([frequency, *rest], KEY)
    if len(rest) == 1:
        if form == "real-imag" or is_phase(rest[0]) or _is_real_part(rest[0]) or _is_imaginary_part(rest[0]):
            raise table.error(f"{rest[0]} is only half of a response; give both halves, after the frequency, in {KEY}")
        return ResponseColumns(frequency, rest[0])

    values, second = sorted(rest, key=lambda column: is_phase(column) or _is_imaginary_part(column))
    if form == "real-imag" or (form is None and _is_imaginary_part(second)):
        return ResponseColumns(frequency, values, second, is_cartesian=True)
    if is_phase(second) or (form is not None and (selection is not None or not table.named)):
        return ResponseColumns(frequency, values, second)
    raise table.error(
        f"cannot tell what {values} and {second} are. If they are two responses, choose one with {KEY}; otherwise set "
        'channel.response_format to "real-imag", or to "magnitude" or "db" if the second is a phase'
    )


def _which(table: Table) -> InputError:
    return table.error(
        f"cannot tell which columns hold the response; give the frequency, the response, and its phase or imaginary "
        f"part if it has one, in {KEY}"
    )


def _frequency(table: Table, chosen: list[Column], is_selected: bool) -> Column:
    named = list(filter(is_frequency, chosen))
    in_hz = [column for column in named if unit_of(column.name).endswith("hz")]
    if len(in_hz or named) == 1:
        return (in_hz or named)[0]
    if not named and is_selected and (others := list(filter(is_frequency, table.data_columns))):
        return _namesake(table, chosen[0], others)
    if any(unit_of(column.name) in TIME_EXPONENTS for column in chosen):
        raise table.error("this is a table of times, not of frequencies; give it as channel.impulse_response")
    are_variables = table.named and not table.columns[0].lines  # of a .mat file, which come in no meaningful order
    is_one_matrix = len({column.name for column in chosen}) == 1
    if len(chosen) > 1 and (is_selected or is_one_matrix or not (named or are_variables)):
        return chosen[0]
    raise _which(table)


def _namesake(table: Table, values: Column, frequencies: list[Column]) -> Column:
    """The frequencies whose name ends most like that of the values, as `f1_td` does for `Hf1_td`."""
    likeness = [len(commonprefix([values.name[::-1], column.name[::-1]])) for column in frequencies]  # noqa: RUF071
    if likeness.count(max(likeness)) > 1:
        raise _which(table)
    return frequencies[likeness.index(max(likeness))]


def _likeliest(columns: list[Column]) -> list[Column]:
    """Without row numbers, and without other columns if the names show which hold the transmission."""
    columns = [column for column in columns if not (column.name and all_words(column) <= _INDEX_WORDS)]
    columns = [column for column in columns if "s21" in column.name.lower()] or columns
    known_words = _MAGNITUDE_WORDS | _PHASE_WORDS | _REAL_WORDS | _IMAGINARY_WORDS
    known = [column for column in columns if column.is_complex or all_words(column) & known_words]
    is_whole = not all(map(is_phase, known))
    return known if len(columns) > 2 and is_whole else columns

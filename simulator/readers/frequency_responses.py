"""A channel's frequency response, from a table or a Touchstone file."""

from os.path import commonprefix
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.errors import InputError
from simulator.model.response import passband_row
from simulator.notices import notify
from simulator.readers.table import read_table
from simulator.readers.table.columns import Column, Selection, SheetChoice, Table
from simulator.readers.table.names import TIMES, all_words, unit_of
from simulator.readers.table.quantities import frequencies_hz, is_frequency, with_header_factor
from simulator.readers.touchstone import is_touchstone, read_touchstone

_FORMAT_KEY = "channel.response_format"
_REFLECTIONS = frozenset({"s11", "s22"})
_HZ_DECIMALS = 6  # frequencies that differ by less are the same
_NULL = 1e-30  # of the peak
_MOST_DB = 600
_MAY_BE_DB = 2  # a linear response seldom exceeds this
_LINEAR_WORDS = frozenset({"linear", "lin", "abs"})
_ROWS_OF_A_SPIKE = 5
_LEAST_SPIKE_DB = 1.5
_SPIKE_STEEPNESS = 4  # its mean step against the two that follow it
_MOST_DISAGREEMENT = 1.12  # 1 dB, between two rows of one frequency


_KEY = "channel.response_columns"

_REAL_WORDS = frozenset({"re", "real"})
_IMAGINARY_WORDS = frozenset({"im", "imag", "imaginary"})
_PHASE_WORDS = frozenset({"phase", "ph", "phi", "angle", "ang", "arg", "deg", "degree", "degrees", "rad", "radians"})
_MAGNITUDE_WORDS = frozenset({"magnitude", "mag", "abs", "gain", "amplitude", "response", "h", "db", "s21"})
_INDEX_WORDS = frozenset({"n", "k", "no", "index", "idx", "point", "sample", "bin", "subcarrier"})


class ResponseOptions(NamedTuple):
    """The values of the scenario keys that say how to read the file."""

    columns: Selection | None = None
    sheet: str | int | None = None
    form: str | None = None  # "magnitude", "power", "db" or "real-imag"
    decibels: str | None = None  # "20log" or "10log"
    frequency_unit: str | None = None
    phase_unit: str | None = None  # "deg" or "rad"


class _ResponseColumns(NamedTuple):
    frequency: Column
    values: Column  # complex values, real parts, or magnitudes in some form
    second: Column | None = None  # the imaginary parts or the phases
    is_cartesian: bool = False


def read_frequency_response(path: Path, options: ResponseOptions) -> Arrays:
    """`frequency_hz`, rising strictly from 0 or above, `magnitude`, and `phase_rad` if the file has a phase."""
    if is_touchstone(path):
        if options._replace(columns=None) != ResponseOptions():
            notify(
                "response-file",
                f"{path}: a Touchstone file states its own units and format, so only {_KEY} has an effect on it",
            )
        frequency_hz, values = read_touchstone(path, options.columns, _KEY)
    else:
        table = read_table(path, SheetChoice(options.sheet, "channel.response_sheet", _names_a_response))
        table = table.narrowed(options.columns, _KEY)
        columns = _find_columns(table, options.columns, options.form)
        frequency_hz = frequencies_hz(columns.frequency, options.frequency_unit, "channel.frequency_unit", _KEY)
        values = _values(columns, options)
    frequency_hz, values = _in_order(path, frequency_hz.round(_HZ_DECIMALS), values)
    values = np.where(abs(values) > _NULL * abs(values).max(), values, 0)
    _check_passband(path, frequency_hz, abs(values))
    response = {"frequency_hz": frequency_hz, "magnitude": abs(values)}
    if (values.imag != 0).any() or (values.real < 0).any():
        return response | {"phase_rad": np.angle(values)}
    notify(
        "response-file",
        f"{path} has no phase, so the minimum phase is used: that of the shortest response with these magnitudes",
    )
    return response


def _values(columns: _ResponseColumns, options: ResponseOptions) -> Array:
    """H at each row, which is real and not negative if the table has no phase."""
    _, values, second, is_cartesian = columns
    if all_words(values.name) & _REFLECTIONS:
        notify(
            "response-file",
            f"{values.path}: {values} is a reflection, but is taken as the link's response, which is usually S21",
        )
    if second is not None and is_cartesian:
        return with_header_factor(values) + 1j * with_header_factor(second)
    if values.is_complex and second is None:
        if options.form is not None:
            raise InputError(f"{values.path}: {values} is complex, and so needs no {_FORMAT_KEY}; remove the key")
        return values.numbers()
    magnitude = _magnitude(values, options)
    return magnitude if second is None else magnitude * np.exp(1j * _radians(second, options.phase_unit))


def _form(column: Column, given: str | None) -> str:
    """Whether a real column holds |H|, |H|² or dB."""
    named = all_words(column.name)
    if any(word.startswith("db") or word.endswith("db") for word in named):
        if given not in (None, "db"):
            raise InputError(f'{column.path}: {column} contradicts {_FORMAT_KEY} = "{given}"; remove the key')
        return "db"
    if given is not None:
        return given
    if "power" in named or "^2" in column.name or "²" in column.name:
        raise InputError(
            f'{column.path}: {column} may hold |H| or its square. Set {_FORMAT_KEY} to "magnitude" for optical power, '
            'to "power" for electrical power, or to "db"'
        )
    if (column.real() < 0).any() and not named & {"linear", "lin"} and not unit_of(column.name):
        notify(
            "response-file",
            f"{column.path}: {column} has negative values and no unit, so it is taken as dB; see {_FORMAT_KEY}",
        )
        return "db"
    if column.real().max() > _MAY_BE_DB and not named & _LINEAR_WORDS and not unit_of(column.name):
        notify(
            "response-file",
            f'{column.path}: {column} has no unit, and is taken as linear; if it is in dB, set {_FORMAT_KEY} = "db"',
        )
    return "magnitude"


def _magnitude(column: Column, options: ResponseOptions) -> Array:
    form = _form(column, options.form)
    if form == "db":
        return _from_decibels(column, options.decibels)
    if options.decibels is not None:
        raise InputError(
            f'{column.path}: channel.decibels is set, but {column} is not in dB; set {_FORMAT_KEY} = "db" if it is'
        )
    values = with_header_factor(column) / (100 if unit_of(column.name) == "%" else 1)
    column.refuse(values < 0, f'is negative, which no magnitude is; if these are dB, set {_FORMAT_KEY} = "db"')
    return np.sqrt(values) if form == "power" else values


def _from_decibels(column: Column, decibels: str | None) -> Array:
    """A null may be written as -inf."""
    column.refuse(~(column.values.real <= _MOST_DB), "is not a level in dB; correct it, or delete the row")
    if column.is_complex:
        column.refuse(column.values.imag != 0, "is complex, which no level in dB is")
    if decibels is None and unit_of(column.name) == "dbo":
        decibels = "10log"
        notify(
            "response-file",
            f'{column.path}: {column} is in optical dB, 10·log10|H|; channel.decibels = "20log" overrules that',
        )
    if decibels is None:
        notify(
            "response-file",
            f"{column.path}: the dB in {column} are taken as 20·log10|H|, as a network analyser shows them; "
            'channel.decibels = "10log" takes them as optical dB, 10·log10|H|',
        )
    levels = column.values.real / (10 if decibels == "10log" else 20)
    if all_words(column.name) & {"loss", "attenuation"} and np.median(levels) > 0:
        notify("response-file", f"{column.path}: {column} is a loss, so its sign is reversed")
        column.refuse(column.values.real < -_MOST_DB, "is not a loss in dB; correct it, or delete the row")
        levels = -levels
    return np.asarray(10.0**levels)


def _radians(column: Column, unit: str | None) -> Array:
    phase = column.real()
    written = {word[:3] for word in all_words(column.name)} & {"deg", "rad"}
    if unit is not None and written - {unit}:
        raise InputError(f'{column.path}: {column} contradicts channel.phase_unit = "{unit}"; remove the key')
    if unit is None and len(written) == 1:
        (unit,) = written
    if unit is None:
        unit = "rad" if abs(phase).max() <= 2 * np.pi else "deg"
        notify(
            "response-file",
            f'{column.path}: {column} has no unit, and is taken as "{unit}"; channel.phase_unit sets "deg" or "rad"',
        )
    return np.radians(phase) if unit == "deg" else phase


def _in_order(path: Path, frequency_hz: Array, values: Array) -> tuple[Array, Array]:
    """Sorted by frequency, with one row for each. The segments of a sweep often share their ends."""
    if (frequency_hz < 0).any():
        notify(
            "response-file",
            f"{path}: the rows with negative frequencies are left out, since a real link mirrors its positive ones",
        )
        values, frequency_hz = values[frequency_hz >= 0], frequency_hz[frequency_hz >= 0]
    distinct_hz, first_row, group = np.unique(frequency_hz, return_index=True, return_inverse=True)
    if distinct_hz.size < 2:
        raise InputError(f"{path}: a response needs at least two frequencies; a flat channel is just channel.gain")
    if not values.any():
        raise InputError(f"{path}: the response is 0 at every frequency; {_KEY} chooses other columns")
    first = abs(values[first_row])[group]
    disagrees = np.maximum(first, abs(values)) > _MOST_DISAGREEMENT * np.minimum(first, abs(values))
    if disagrees.any():
        raise InputError(
            f"{path}: the rows for {frequency_hz[disagrees.argmax()]:g} Hz differ by more than 1 dB; keep one response"
        )
    if distinct_hz.size < frequency_hz.size:
        notify("response-file", f"{path}: where a frequency is repeated, its first row is used")
    return distinct_hz, values[first_row]


def _is_phase(column: Column) -> bool:
    return bool(all_words(column.name) & _PHASE_WORDS)


def _is_real_part(column: Column) -> bool:
    return bool(all_words(column.name) & _REAL_WORDS)


def _is_imaginary_part(column: Column) -> bool:
    return bool(all_words(column.name) & _IMAGINARY_WORDS)


def _names_a_response(table: Table) -> bool:
    return any(map(is_frequency, table.columns))


def _find_columns(table: Table, selection: Selection | None, form: str | None) -> _ResponseColumns:
    """`selection` and `form` are the values of channel.response_columns and channel.response_format."""
    chosen = table.data_columns if selection is None else table.select(selection, _KEY)
    frequency = _frequency(table, chosen, is_selected=selection is not None)
    rest = [column for column in chosen if column is not frequency]
    if selection is None:
        rest = _likeliest(rest)
    if len(rest) not in (1, 2):
        raise _which(table)
    frequency, *rest = table.aligned([frequency, *rest], _KEY)
    _refuse_other_frequencies(table, frequency, rest)
    if len(rest) == 1:
        if form == "real-imag" or _is_phase(rest[0]) or _is_real_part(rest[0]) or _is_imaginary_part(rest[0]):
            raise table.error(
                f"{rest[0]} is only half of a response; give both halves, after the frequency, in {_KEY}, "
                "or name it magnitude if it is that"
            )
        return _ResponseColumns(frequency, rest[0])

    values, second = sorted(rest, key=lambda column: _is_phase(column) or _is_imaginary_part(column))
    if form == "real-imag" or (form is None and _is_imaginary_part(second)):
        return _ResponseColumns(frequency, values, second, is_cartesian=True)
    if _is_phase(second) or (form is not None and (selection is not None or not table.named)):
        return _ResponseColumns(frequency, values, second)
    if form is not None and not second.values.any():  # an analyser fills its second column with zeros
        return _ResponseColumns(frequency, values)
    numbers = [column.number for column in (frequency, values, second)]
    advice = f"{_KEY} = {numbers}"
    if form is None:
        advice += f', and {_FORMAT_KEY} to "db" or "magnitude"; if it is an imaginary part, set that key to "real-imag"'
    raise table.error(
        f"cannot tell what {values} and {second} are. For the first alone, set {_KEY} = {numbers[:2]}. If the second "
        f"is its phase, set {advice}"
    )


def _refuse_other_frequencies(table: Table, frequency: Column, halves: list[Column]) -> None:
    """Of tables side by side, one may give the phase to another only at the same frequencies."""
    first, last = min(column.number for column in halves), max(column.number for column in halves)
    for other in filter(is_frequency, table.data_columns if frequency.lines else ()):
        is_in_another_table = frequency.number < first < other.number < last
        if is_in_another_table and not np.array_equal(other.values[: len(frequency)], frequency.values):
            raise table.error(f"{_KEY} mixes two tables whose frequencies differ; choose from one table")


def _which(table: Table) -> InputError:
    axes = sum(map(is_frequency, table.data_columns))
    tables = "" if axes < 2 or table.holds_variables else f" among its {'two' if axes == 2 else axes} tables"
    return table.error(
        f"cannot tell which columns hold the response{tables}; give the frequency, the response, and its phase "
        f"or imaginary part if it has one, in {_KEY}"
    )


def _frequency(table: Table, chosen: list[Column], is_selected: bool) -> Column:
    named = list(filter(is_frequency, chosen))
    in_hz = [column for column in named if unit_of(column.name).endswith("hz")]
    if len(in_hz or named) == 1:
        return (in_hz or named)[0]
    if not named and is_selected and (others := list(filter(is_frequency, table.data_columns))):
        return _namesake(table, chosen[0], others)
    if any(unit_of(column.name) in TIMES for column in chosen):
        raise table.error("this is a table of times, not of frequencies; give it as channel.impulse_response")
    is_one_matrix = len({column.name for column in chosen}) == 1
    if len(chosen) > 1 and (is_selected or is_one_matrix or not (named or table.holds_variables)):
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
    columns = [column for column in columns if not (column.name and all_words(column.name) <= _INDEX_WORDS)]
    columns = [column for column in columns if "s21" in column.name.lower()] or columns
    known_words = _MAGNITUDE_WORDS | _PHASE_WORDS | _REAL_WORDS | _IMAGINARY_WORDS
    known = [column for column in columns if column.is_complex or all_words(column.name) & known_words]
    is_whole = not all(map(_is_phase, known))
    return known if len(columns) > 2 and is_whole else columns


def _check_passband(path: Path, frequency_hz: Array, magnitude: Array) -> None:
    """Warn if the row that gives the passband's level stands apart from a response that is smooth beside it.

    An analyser's first rows often lie below the range of its bridge, and a spur can be the peak.
    """
    row = passband_row(magnitude)
    outwards = magnitude[row:] if row < magnitude.size - 3 else magnitude[row::-1]
    level_db = 20 * np.log10(np.maximum(outwards[: _ROWS_OF_A_SPIKE + 3] / magnitude[row], _NULL))
    steps_db = abs(np.diff(level_db))
    for rows in range(1, level_db.size - 2):
        jump_db = level_db[rows]
        if abs(jump_db) > max(_LEAST_SPIKE_DB, _SPIKE_STEEPNESS * rows * steps_db[rows : rows + 2].max()):
            which = "the first row" if row == 0 else "the strongest row"
            culprits = "that row" if rows == 1 else f"the {rows} rows that stand apart"
            notify(
                "passband-level",
                f"{path}: the passband's level rests on {which}, at {frequency_hz[row]:g} Hz, which lies "
                f"{abs(jump_db):.3g} dB {'above' if jump_db < 0 else 'below'} the rows beside it. Eb/N0, Es/N0 and a "
                f"normalised response refer to that level; if it is a fault of the measurement, delete {culprits}",
            )
            return

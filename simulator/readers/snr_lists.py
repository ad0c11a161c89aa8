"""A list with the signal-to-noise ratio (SNR) of each subcarrier."""

import re
from pathlib import Path

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.errors import InputError
from simulator.notices import notify
from simulator.readers.table import read_table
from simulator.readers.table.columns import Column, Selection, SheetChoice, Table, as_one_column, is_one_row
from simulator.readers.table.names import all_words, unit_of
from simulator.readers.table.quantities import frequencies_hz, is_frequency

_KEY = "channel.snr_columns"
_NUMBER_WORDS = frozenset({"subcarrier", "subcarriers", "carrier", "sc", "bin", "tone", "k", "n", "index", "idx", "no"})
_SNR_NAMES = ("snr", "sndr", "sinr", "cnr", "signal to noise", "signal-to-noise")
_OTHER_WORDS = frozenset({"noise", "ber", "ser", "bits", "gain", "response", "s21"})
_PER_BIT = re.compile(r"eb[ /_]?n[0o]|per[ _]bit", re.I)
_MOST_DB = 200


def read_snr_list(
    path: Path,
    columns: Selection | None = None,
    sheet: str | int | None = None,
    unit: str | None = None,
    frequency_unit: str | None = None,
) -> Arrays:
    """`snr`, linear, and with it `subcarrier` or `frequency_hz` in ascending order if the file has either."""
    table = read_table(path, SheetChoice(sheet, "channel.snr_sheet", lambda table: any(map(_is_snr, table.columns))))
    place, ratios = _find_columns(table.narrowed(columns, _KEY), columns)
    _refuse_other_quantity(ratios)
    snr = _from_evm(ratios, unit) if _is_evm(ratios) else _linear(ratios, unit)
    if place is None:
        return {"snr": snr}
    if is_frequency(place) or frequency_unit is not None:
        name, places = "frequency_hz", frequencies_hz(place, frequency_unit, "channel.snr_frequency_unit", _KEY)
    else:
        name, places = "subcarrier", place.real()
        advice = "is not a subcarrier's number; if these are frequencies, set channel.snr_frequency_unit"
        place.refuse((places != places.round()) | (abs(places) > 1e5), advice)
    place.refuse_repeats(places, "repeats {}; keep one list")
    order = places.argsort()
    return {"snr": snr[order], name: places[order]}


def _is_snr(column: Column) -> bool:
    return any(name in column.name.lower() for name in _SNR_NAMES)


def _is_evm(column: Column) -> bool:
    return "evm" in column.name.lower() and not _is_snr(column)


def _refuse_other_quantity(column: Column) -> None:
    if _PER_BIT.search(column.name):
        raise InputError(
            f"{column.path}: {column} counts the energy of a bit, but the SNR of a symbol is needed; "
            "multiply by the bits in a symbol, and name the column snr_dB or snr_linear"
        )
    named = all_words(column.name)
    if named & _OTHER_WORDS and not (_is_snr(column) or "signal" in named):
        raise InputError(
            f"{column.path}: by its name, {column} holds no SNRs; if it does, name it snr_dB or snr_linear. "
            "A channel's gains belong in channel.frequency_response"
        )


def _from_evm(column: Column, unit: str | None) -> Array:
    """SNR = 1/EVM², for an error vector magnitude that refers to the rms symbol. In dB it is 20·log10(EVM)."""
    if unit_of(column.name) == "%":
        error_power = (column.real() / 100) ** 2
    elif unit_of(column.name) == "db" or unit == "db":
        error_power = _linear(column, unit)
    else:
        raise InputError(f'{column.path}: {column} is an EVM without a unit; name it "EVM (%)" or "EVM (dB)"')
    column.refuse(error_power < 10 ** (-_MOST_DB / 10), "is too small for an EVM; correct it")
    notify("snr-file", f"{column.path}: {column} is taken as a share of the rms symbol, so that the SNR is 1/EVM²")
    return 1 / error_power


def _find_columns(table: Table, selection: Selection | None) -> tuple[Column | None, Column]:
    """The column of subcarrier numbers or frequencies, if there is one, and that of the SNRs."""
    chosen = table.data_columns if selection is None else table.select(selection, _KEY)
    if len(chosen) > 2 and is_one_row(chosen):
        return None, as_one_column(chosen)
    if selection is None:
        table.refuse_decimal_commas("subcarrier,snr_dB")

    ratios = _ratios(table, chosen, is_selected=selection is not None)
    others = [column for column in table.data_columns if column is not ratios and len(column) == len(ratios)]
    if selection is not None and len(chosen) == 2:
        places = [column for column in chosen if column is not ratios]
    else:
        numbers = [column for column in others if all_words(column.name) & _NUMBER_WORDS and not _is_snr(column)]
        unnamed_first = chosen[:1] if len(chosen) == 2 and chosen[0].name in ("", ratios.name) else []
        places = list(filter(is_frequency, others)) or numbers or unnamed_first
    if not places:
        return None, ratios
    place, ratios = table.aligned([places[0], ratios], _KEY)
    return place, ratios


def _ratios(table: Table, chosen: list[Column], is_selected: bool) -> Column:
    """The one column whose name says so, or else the last of one or two."""
    named = list(filter(_is_snr, chosen))
    if len(named) == 1:
        return named[0]
    is_one_matrix = len({column.name for column in chosen}) == 1
    if len(chosen) in (1, 2) and (is_selected or is_one_matrix or not named):
        last = chosen[-1]
        if not (is_frequency(last) or all_words(last.name) & _NUMBER_WORDS):
            return last
    raise table.error(f"cannot tell which column holds the SNRs; give it, after any numbers or frequencies, in {_KEY}")


def _linear(column: Column, unit: str | None) -> Array:
    """A dead subcarrier may be written as 0, or as -inf dB."""
    named = all_words(column.name)
    written = "db" if any(word.endswith("db") for word in named) else "linear" if named & {"linear", "lin"} else None
    if unit is not None and written not in (None, unit):
        raise InputError(f'{column.path}: {column} contradicts channel.snr_unit = "{unit}"; remove the key')
    values = column.real() if column.is_complex else column.values
    unit = unit or written or ("db" if (values < 0).any() else None)
    if unit is None:
        raise InputError(f'{column.path}: {column} may be in dB or not; set channel.snr_unit to "dB" or "linear"')
    if unit == "db":
        column.refuse(~(values <= _MOST_DB), "is not an SNR in dB; write a number, or -inf for a dead subcarrier")
        return np.asarray(10 ** (values / 10))
    is_ratio = (values >= 0) & (values <= 10 ** (_MOST_DB / 10))
    column.refuse(~is_ratio, "is not a linear SNR; write a number, or 0 for a dead subcarrier")
    return values

"""A result in memory, and as the table that the terminal and a notebook show."""

import functools
import math
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Array, Arrays, Values
from simulator.errors import InputError
from simulator.results.notices import notices_of
from simulator.results.quantities import EBN0_AXES, ERROR_RATES, axis_text, is_built_in, sweeps_noise

Index = tuple[int, ...]
"""The place of a point in the sweep."""

_ROWS_IN_A_NOTEBOOK = 40
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")  # NUL, and the surrogates


@dataclass(frozen=True, eq=False, repr=False)
class Result(Mapping[str, Array]):
    """What a run found: a mapping from the names of quantities to NumPy arrays, as in `result["mi_simulated"]`.

    `run` and `load` return one. The name of an axis gives its coordinates.

    Every quantity has the `sweep` axes first, then its own; `dims[name]` lists them and `units[name]` gives the unit.
    `attrs` holds the resolved scenario, the seed and the versions, and `inputs` the user's data by its source.
    """

    arrays: Arrays
    dims: dict[str, tuple[str, ...]]
    units: dict[str, str]
    sweep: tuple[str, ...]
    attrs: dict[str, Any]
    inputs: dict[str, Arrays] = field(default_factory=dict)
    _selected: dict[str, int] = field(default_factory=dict)  # the place on each axis that `select` has taken out

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    def __repr__(self) -> str:
        axes = " × ".join(f"{self[name].size} {name}" for name in self.sweep) or "one point"
        return f"<Result of the study {self.attrs['study']}: {axes}>"

    def _repr_html_(self) -> str:
        """In a notebook, the table that `pcs-ofdm show` prints."""
        rows = rows_of(self, most_rows=_ROWS_IN_A_NOTEBOOK)
        if rows.hidden:
            rows.body.insert(len(rows.body) // 2, [f"… {rows.hidden} more rows"])
        heading = html_lines([self.attrs["title"] or repr(self).strip("<>")], bold=True)
        table = html_table([rows.names, rows.units, *rows.body], header_rows=2)
        return heading + table + html_lines(f"Note: {notice.text}" for notice in notices_of(self))

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis of the sweep."""
        return tuple(self[name].size for name in self.sweep)

    def select(self, values: Mapping[str, Any]) -> "Result":
        """The part at these values of some sweep axes: `result.select({"drive.ebn0_db": 15})`."""
        chosen = {name: self._place_on(name, value) for name, value in values.items()}
        kept = [name for name in self if name not in chosen]
        index = {name: (*(chosen.get(dim, slice(None)) for dim in self.dims[name]), ...) for name in kept}
        return replace(
            self,
            arrays={name: np.asarray(self[name][index[name]]) for name in kept},
            dims={name: tuple(dim for dim in self.dims[name] if dim not in chosen) for name in kept},
            units={name: self.units[name] for name in kept},
            sweep=tuple(name for name in self.sweep if name not in chosen),
            _selected=self._selected | chosen,
        )

    def _place_on(self, axis: str, value: Any) -> int:
        """Where a value stands on a sweep axis. It may be given as it is stored, or as the scenario wrote it."""
        if axis not in self.sweep:
            raise InputError(f"{axis} is not an axis of this sweep, which has {', '.join(self.sweep) or 'none'}")
        value = list(value) if isinstance(value, tuple) else value
        stored = self[axis].tolist()
        if value in stored:
            return int(stored.index(value))
        written = [_as_written(coordinate) for coordinate in stored]
        if value not in written:
            raise InputError(f"{axis} has no value {value!r}; it has {str(stored)[1:-1][:300]}")
        return written.index(value)

    def label(self, index: Index) -> str:
        """A point of the sweep in words."""
        parts = (f"{name} = {axis_text(self[name][at])}" for name, at in zip(self.sweep, index, strict=True))
        return ", ".join(parts) or "the only point"


def _as_written(coordinate: Any) -> Any:
    """An axis of lists, or of mixed values, is stored as TOML text."""
    try:
        return None if coordinate == "none" else tomllib.loads(f"value = {coordinate}")["value"]
    except ValueError:
        return coordinate


def selected_places(result: Result) -> dict[str, int]:
    """For each axis of its scenario that `Result.select` has taken out, the place on that axis."""
    return result._selected


def values_at(result: Result, index: Index) -> Values:
    """The quantities of one point, and the coordinates of their own axes."""
    names = (name for name in result if name not in result.sweep)
    return {name: result[name] if result.dims[name] == (name,) else result[name][index] for name in names}


def _stand_in(match: re.Match[str]) -> str:
    """Python holds a byte of a file name that is not UTF-8 as the surrogate U+DC00 + byte. It is read as Latin-1."""
    byte = ord(match[0]) - 0xDC00
    return chr(byte) if 0x80 <= byte <= 0xFF else "\N{REPLACEMENT CHARACTER}"


def _valid(value: Any) -> Any:
    if isinstance(value, str):
        return _NOT_TEXT.sub(_stand_in, value)
    if isinstance(value, dict):
        return {_valid(name): _valid(item) for name, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype == object and _NOT_TEXT.search("".join(map(str, value.flat))):
        return np.array([_valid(text) for text in value.flat], object).reshape(value.shape)
    return value


def with_valid_text(result: Result) -> Result:
    """Without the characters that HDF5, UTF-8 and fonts have no place for, which the user's text may bring."""
    return replace(result, arrays=_valid(result.arrays), attrs=_valid(result.attrs), inputs=_valid(result.inputs))


# The table, as rows of text.

_RUN = ("symbols", "stop_reason")
_SIGNAL = ("entropy", "rms_ma")
_RATES = ("mi_analytic", "mi_simulated", "mi_upper_bound", "gmi_analytic")

MAIN_COLUMNS = {
    "capacity": (*_RATES, *_SIGNAL, "bias_ma", "attenuation_analytic"),
    "link": (*_RATES, *_SIGNAL, "ber", *_RUN),
    "papr": _RUN,
    "coded": ("net_rate", "ngmi_simulated", "ber_raw", "ber", "fer", "frame_errors", "frames", "stop_reason"),
    "bench": (
        *("sndr_measured_db", "evm_measured", "mi_measured", "gmi_measured", "gmi_bit_rate_measured"),
        *("ber_raw", "ber", "fer", "clock_offset_ppm", "captured_frames"),
    ),
    "spectrum": ("out_of_band_db", "rms_ma", *_RUN),
    "scope": _SIGNAL,
    "required-ebn0": (
        "spectral_efficiency",
        *(f"required_{name}{end}" for name in EBN0_AXES.values() for end in ("", "_low", "_high", "_analytic")),
    ),
    "convergence": ("iterations", "mi_analytic", "optimal_rate"),
    "projection": ("seconds_exact", "seconds_bisection", "seconds_general", "general_solver"),
}
"""For each study, the quantities that a table has if none is named. Those that a result lacks are left out."""

_AGAINST_NOISE = ("ber_analytic", "ber", "ser_analytic", "ser", "mi_analytic", "mi_simulated", *_RUN)
_CCDF_LEVELS = (1e-2, 1e-3, 1e-4)
_LEAST_EXCEEDANCES = 10  # simulated symbols, from which a PAPR is read off
_LARGEST_WHOLE = 1e15  # float64 holds every count up to here


class Rows(NamedTuple):
    """The cells of a table. In a long one, `hidden` rows are left out after the first `len(body) // 2`."""

    names: list[str]
    units: list[str]
    body: list[list[str]]
    hidden: int


def papr_at(thresholds_db: Array, ccdf: Array, level: float) -> float:
    """The PAPR in dB at which a CCDF falls to a level, or NaN if it is not seen to."""
    seen = ccdf > 0
    if not seen.any():
        return math.nan
    return float(np.interp(-math.log(level), -np.log(ccdf[seen]), thresholds_db[seen], left=math.nan, right=math.nan))


def _number(value: float, digits: int = 5) -> str:
    if math.isnan(value):
        return "-"
    if abs(value) < _LARGEST_WHOLE and value == int(value):
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def cell(result: Result, name: str, index: Index) -> str:
    """One quantity at one point, with its standard error. An error rate without errors shows its upper limit."""
    value = result[name][index]
    if isinstance(value, str):
        return value
    if np.ndim(value):
        return " ".join(_number(each, 4) for each in value[~np.isnan(value)])
    if f"{name}_stderr" not in result or math.isnan(value):
        return _number(value)
    is_error_rate = name in ERROR_RATES
    if is_error_rate and value == 0:
        return f"< {result[f'{name}_high'][index]:.2g}"
    return f"{_number(value, 3 if is_error_rate else 5)} ± {_number(result[f'{name}_stderr'][index], 2)}"


def _papr_cell(result: Result, name: str, level: float, index: Index) -> str:
    """A simulated PAPR is left out if too few symbols reached it."""
    thresholds_db = result["papr_threshold_db"]
    papr_db = papr_at(thresholds_db, result[name][index], level)
    if name == "ccdf_simulated" and not math.isnan(papr_db):
        counts = result["exceedances"][index]
        seen = counts > 0
        exceedances = math.exp(np.interp(papr_db, thresholds_db[seen], np.log(counts[seen])))
        if round(exceedances) < _LEAST_EXCEEDANCES:
            return "-"
    return _number(papr_db, 4)


def _usual_names(result: Result) -> list[str]:
    """The study's main quantities, with whatever plug-ins recorded before those of the run."""
    names: list[str] = []
    for study in result.attrs["study"].split():
        against_noise = study in ("link", "capacity") and sweeps_noise(result.sweep)
        names += _AGAINST_NOISE if against_noise else MAIN_COLUMNS.get(study, ())
    if "gmi_analytic" in names and "gmi_analytic" not in result:
        names[names.index("gmi_analytic")] = "gmi_simulated"
    if "side_information" in result and "mi_simulated" in names:  # it comes off the bit rate, and not off the MI
        names.insert(names.index("mi_simulated") + 1, "bit_rate_simulated")
    recorded = [name for name in result if f"{name}_stderr" in result and not is_built_in(name)]
    of_the_run = [name for name in names if name in _RUN]
    if np.isin(result["stop_reason"], ("failed", "running", "pending")).any():
        of_the_run.append("stop_reason")
    names = [name for name in names if name not in _RUN] + recorded + of_the_run
    return [name for name in names if name in result]


def _columns(result: Result, names: Sequence[str]) -> dict[str, Callable[[Index], str]]:
    """For each heading, the function that gives its cell at a point."""
    available = [name for name in result if result.dims[name] != (name,)]
    if unknown := [name for name in names if name not in available]:
        raise InputError(f"the result has no quantity {unknown[0]}; it has {', '.join(available)}")
    columns: dict[str, Callable[[Index], str]] = {}
    if not names:
        for level in _CCDF_LEVELS:
            for kind in ("analytic", "simulated"):
                if f"ccdf_{kind}" in result:
                    columns[f"dB at {level:g}, {kind}"] = functools.partial(_papr_cell, result, f"ccdf_{kind}", level)
    return columns | {name: functools.partial(cell, result, name) for name in names or _usual_names(result)}


def rows_of(result: Result, names: Sequence[str] = (), most_rows: int | None = None) -> Rows:
    """A row for each point, with the study's main quantities or the named ones. A long table loses its middle."""
    columns = _columns(result, names)
    indices = list(np.ndindex(result.shape))
    hidden = max(len(indices) - most_rows, 0) if most_rows else 0
    half = (len(indices) - hidden) // 2
    body = []
    for index in indices[:half] + indices[half + hidden :]:
        place = [axis_text(result[axis][at]) for axis, at in zip(result.sweep, index, strict=True)]
        body.append(place + [cell_at(index) for cell_at in columns.values()])
    headings = [*result.sweep, *columns]
    units = [result.units.get(name, "1") for name in headings]
    return Rows(headings, ["" if each == "1" else each.removesuffix("/subcarrier") for each in units], body, hidden)


# The HTML by which a notebook shows tables. All text is escaped, so a user's names stay text.

# Notebooks would read what stands between two dollar signs as a formula.
_NO_FORMULAS = 'class="tex2jax_ignore mathjax_ignore"'


def html_table(rows: Sequence[Sequence[str]], header_rows: int = 1) -> str:
    """A table whose first `header_rows` are headings."""

    def line(row: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"

    head = "".join(line(row, "th") for row in rows[:header_rows])
    body = "".join(line(row, "td") for row in rows[header_rows:])
    return f"<table {_NO_FORMULAS}><thead>{head}</thead><tbody>{body}</tbody></table>"


def html_lines(lines: Iterable[str], bold: bool = False) -> str:
    """A paragraph for each line."""
    texts = (f"<b>{escape(line)}</b>" if bold else escape(line) for line in lines)
    return "".join(f"<p {_NO_FORMULAS}>{text}</p>" for text in texts)

"""The parameters of a result as a table, for a terminal, a notebook, or the methods section of a paper."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from simulator.report import latex
from simulator.report.labels import label_of, value_alone
from simulator.report.text import aligned, printable
from simulator.results.result import html_table

_MOST_LISTED = 6  # values; more numbers than that are given as a range
_MOST_COMPUTED = 3  # the same, where they have more digits than one would type
_DIGITS = 4  # of a value that was computed
_FULL_NAMES = {  # where a legend's short name would not do for a paper's reader
    "waveform.subcarriers": "FFT size N",
    "waveform.cyclic_prefix": "Cyclic prefix in samples",
    "led.i_min_ma": "Lower clipping level",
    "led.i_max_ma": "Upper clipping level",
}


def _distinct(values: Sequence[Any]) -> list[Any]:
    return list({repr(value): value for value in values}.values())


def _in_words(key: str, values: Sequence[Any]) -> str:
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        values = sorted(_distinct([float(f"{value:.6g}") if value % 1 else value for value in values]))
        are_computed = any(value % 1 and float(f"{value:.{_DIGITS}g}") != value for value in values)
        if len(values) > (_MOST_COMPUTED if are_computed else _MOST_LISTED):
            low, high = (float(f"{value:.{_DIGITS}g}") if value % 1 else value for value in (values[0], values[-1]))
            return f"{value_alone(key, low)} to {value_alone(key, high)}"
    return ", ".join(_distinct([value_alone(key, value) for value in values]))


class Parameters(dict[str, Any]):
    """By key: its value, or a list of its values where the points differ. It prints as a table."""

    def __init__(self, points: Sequence[Mapping[str, Any]], cases: Sequence[str], order: Sequence[str]) -> None:
        """`points` has the settings of each point, and `cases` the name of its case, or "". `order` is of the keys."""
        self._all_cases = _distinct(cases)
        self._by_case: dict[str, dict[str, list[Any]]] = {key: {} for key in order}
        for case, settings in zip(cases, points, strict=True):
            for key, value in settings.items():
                self._by_case.setdefault(key, {}).setdefault(case, []).append(value)
        found = {key: _distinct([*chain(*by_case.values())]) for key, by_case in self._by_case.items()}
        super().__init__({key: values if len(values) > 1 else values[0] for key, values in found.items() if values})

    def _cases_in_words(self, cases: list[str]) -> str:
        others = [case for case in self._all_cases if case not in cases]
        if not others:
            return ""
        return f"all but {'; '.join(others)}" if len(others) < len(cases) - 1 else "; ".join(cases)

    def _rows(self) -> list[tuple[str, str, str, str]]:
        """The key, its name, its values with their unit, and the cases that they hold for, unless that is all."""
        rows = []
        for key, by_case in self._by_case.items():
            cases_of: dict[str, list[str]] = {}
            for case, values in by_case.items():
                pooled = [*chain(*by_case.values())] if key == "stop.symbols" else values  # which vary by chance
                cases_of.setdefault(_in_words(key, pooled), []).append(case)
            label = label_of(key)
            table, _, rest = key.partition(".")
            name = _FULL_NAMES.get(key, label.words)
            if table == "plugins":
                name = f"Plug-in {rest.partition('.')[0]}" + ("" if key.endswith(".use") else f": {name.lower()}")
            for number, (text, cases) in enumerate(cases_of.items()):
                where = self._cases_in_words(cases)
                rows.append((*(("", "") if number else (key, name)), f"{text} {label.units}".strip(), where))
        return rows

    def _table(self) -> list[Sequence[str]]:
        rows: list[Sequence[str]] = [("key", "parameter", "value", "cases"), *self._rows()]
        return rows if any(row[3] for row in rows[1:]) else [row[:3] for row in rows]

    def __repr__(self) -> str:
        return aligned([[printable(text).replace("\n", " ") for text in row] for row in self._table()])

    def _repr_html_(self) -> str:
        return html_table(self._table())


def latex_table(parameters: Parameters) -> str:
    """Without the keys, which mean nothing to a paper's reader. Long cells are broken into lines."""
    head, *rows = (row[1:] for row in parameters._table())
    body = [[latex.words(name), latex.numbers_in(value), *map(latex.escaped, cases)] for name, value, *cases in rows]
    shares = (0.45, 0.42) if len(head) == 2 else (0.28, 0.24, 0.3)  # of the line's width
    columns = "".join(rf"p{{{share}\linewidth}}" for share in shares)
    ragged = [[rf"\raggedright {cell}" for cell in row[:-1]] + row[-1:] for row in body]
    return latex.tabular(columns, [[word.capitalize() for word in head]], ragged, ())

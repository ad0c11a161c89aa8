"""Tables for a paper, as a LaTeX `tabular` that needs no package. Whatever a user wrote stays text."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from simulator.errors import InputError
from simulator.report.labels import label_of, value_alone
from simulator.report.lookup import base_name
from simulator.results.notices import texts
from simulator.results.quantities import ERROR_RATES
from simulator.results.result import Index, Result, rows_of

_MOST_ROWS = 5000
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau upsilon"
_GREEK += " phi chi psi omega"
_CAPITALS = dict(
    zip("ΓΔΘΛΞΠΣΦΨΩ", ["Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"], strict=True)
)
_SIGNS = dict(
    zip("≤≥≈×·±∞→µ", ["leq", "geq", "approx", "times", "cdot", "pm", "infty", "rightarrow", "mu"], strict=True)
)
_IN_MATHS = {chr(ord("α") + at): name for at, name in enumerate(_GREEK.split()) if name != "o"} | _CAPITALS | _SIGNS
_WRITTEN = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{sign: f"{{{sign}}}" for sign in "[*`"},  # which mean something after \\, or after ! and ?
    **{sign: f"$\\{name}$" for sign, name in _IN_MATHS.items()},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "²": "$^2$",
    "°": r"$^\circ$",
    "−": "$-$",
    "–": "--",
    "—": "---",
}
_IN_EVERY_FONT = "ßæÆøØœŒłŁ³‘’“”…"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0306\u0307\u0308\u030b\u030a\u030c\u0327"  # that LaTeX puts on any letter
_SYMBOLS = {"Eb/N0": "$E_b/N_0$", "Es/N0": "$E_s/N_0$", "N0": "$N_0$"}
_SHORT = {"mi": "MI", "gmi": "GMI", "ngmi": "NGMI", "ber": "BER", "ser": "SER", "fer": "FER", "evm": "EVM"}
_SHORT |= {"ber_raw": "Raw BER", "mi_upper_bound": "Bound on MI", "rms_ma": "Drive", "bit_rate": "Bit rate"}
_OF_THE_RUN = ("symbols", "stop_reason", "frames", "frame_errors", "captured_frames")
_HEADING_LETTERS = 12  # in a line
_DOUBTS = {
    r"\dagger": "The model behind this prediction does not apply.",
    r"\ddagger": "This interval may be too short.",
}


def _letter(letter: str) -> str:
    if letter in _WRITTEN:
        return _WRITTEN[letter]
    if not letter.isprintable():
        return " "
    base, *accents = list(unicodedata.normalize("NFD", letter))
    is_latin_1 = base.isascii() and all(accent in _ACCENTS for accent in accents) and ord(letter) < 0x180
    if is_latin_1 or letter in _IN_EVERY_FONT:
        return letter
    return rf"\ifdefined\Umathcode {letter}\else{{[}}U+{ord(letter):04X}]\fi{{}}"  # pdfLaTeX has no font for it


def escaped(text: str) -> str:
    r"""Text that LaTeX prints as it stands.

    >>> print(escaped(r"50% of a_b \input{x}"))
    50\% of a\_b \textbackslash{}input\{x\}
    """
    runs = re.split("(?<=-)(?=-)", unicodedata.normalize("NFC", text))  # so that two hyphens make no dash
    return "{}".join("".join(map(_letter, run)) for run in runs)


def words(text: str) -> str:
    """One of our own labels, with its symbols as formulas."""
    return re.sub("|".join(_SYMBOLS), lambda found: _SYMBOLS[found[0]], escaped(text))


def _formula(number: str) -> str:
    """From a number as Python formats it, without the dollar signs."""
    mantissa, _, exponent = number.replace("inf", r"\infty").partition("e")
    if not exponent:
        return mantissa
    return rf"{mantissa} \times 10^{{{int(exponent)}}}".removeprefix(r"1 \times ")


def numbers_in(text: str) -> str:
    """Text of ours that holds numbers, which become formulas: 1e-16 reads as a power of ten."""
    parts = re.split(r"((?<![^\s\[])-?(?:inf|\d+\.?\d*(?:e[-+]\d+)?)(?![^\s,\]]))", text)
    return "".join(f"${_formula(part)}$" if at % 2 else escaped(part) for at, part in enumerate(parts))


def tabular(columns: str, head: Sequence[Sequence[str]], body: Sequence[Sequence[str]], notes: Sequence[str]) -> str:
    """From cells that are LaTeX already. `columns` has a letter for each, as LaTeX takes it."""

    def lines(rows: Sequence[Sequence[str]]) -> list[str]:
        return [" & ".join(row) + r" \\" for row in rows]

    below = [[rf"\multicolumn{{{len(head[0])}}}{{l}}{{\footnotesize {note}}}"] for note in notes]
    inside = [r"\hline", *lines(head), r"\hline", *lines(body), r"\hline", *lines(below)]
    return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *inside, r"\end{tabular}", ""])


def _with_error(value: float, stderr: float) -> str:
    """Rounded to the second digit of the standard error. A small value shares its power of ten with that."""
    if not 0 < stderr < math.inf or not math.isfinite(value):
        return _formula(f"{value:.4g}")
    exponent = math.floor(math.log10(abs(value))) if 0 < abs(value) < 1e-2 else 0
    value, stderr = value / 10.0**exponent, float(f"{stderr / 10.0**exponent:.2g}")
    decimals = min(max(1 - math.floor(math.log10(stderr)), 0), 6)
    pair = rf"{value:.{decimals}f} \pm {stderr:.{decimals}f}"
    return rf"({pair}) \times 10^{{{exponent}}}" if exponent else pair


def _doubt(result: Result, name: str, index: Index) -> str:
    """The footnote's sign, if the result holds a caveat on this number."""
    if name.endswith("_analytic"):
        caveats = ["failed_assumption", *(["error_rate_caveat"] if base_name(name) in ERROR_RATES else [])]
        return r"\dagger" if any(texts(result, caveat)[index] for caveat in caveats) else ""
    is_estimate = f"{name}_stderr" in result or f"{name}_low" in result
    return r"\ddagger" if is_estimate and texts(result, "interval_caveat")[index] else ""


def _cell(result: Result, name: str, index: Index) -> str:
    value = result[name][index]
    if isinstance(value, str):
        return escaped(value)
    if np.ndim(value):
        raise InputError(f"{name} has many numbers at each point, which a paper's table cannot hold; export to .csv")
    if math.isnan(value):
        return "--"
    scale = label_of(name).scale
    if name in ERROR_RATES and value == 0:
        formula = f"< {_formula(format(result[f'{name}_high'][index], '.1e'))}"
    elif f"{name}_stderr" in result:
        formula = _with_error(value / scale, result[f"{name}_stderr"][index] / scale)
    elif base_name(name) in ERROR_RATES and value:
        formula = _formula(f"{value:.4f}" if value >= 1e-2 else f"{value:.2e}")
    elif label_of(name).units == "dB":
        formula = _formula(f"{value:.2f}")
    else:
        is_whole = (
            round(float(value / scale), 9).is_integer()
            and (value == 0 or abs(value / scale) >= 1)
            and abs(value / scale) < 1e9
        )
        formula = _formula(f"{value / scale:.0f}" if is_whole else f"{value / scale:#.4g}".removesuffix("."))
    doubt = _doubt(result, name, index)
    return f"${formula}$" + (doubt and f"$^{doubt}$")


def _heading(name: str, beside_its_prediction: bool = False) -> str:
    """In several lines, so that a column is no wider than its numbers."""
    label = label_of(name)
    if name.startswith("required_") and name.endswith(("_low", "_high")):  # it stands beside its estimate
        label = label._replace(words=f"{label.words.rpartition(', ')[2].capitalize()} at 95 %")
    lines = [""]
    for word in (_SHORT.get(base_name(name)) or label.words.removesuffix(", per information bit")).split():
        if lines[-1] and len(lines[-1]) + len(word) >= _HEADING_LETTERS:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".strip()
    origin = {"analytic": "predicted", "simulated": "simulated"}.get(name.rpartition("_")[2])
    if name in ERROR_RATES and beside_its_prediction:  # a simulated error rate has no suffix
        origin = "simulated"
    units = label.units.removesuffix("/subcarrier")
    lines += filter(None, (origin, units and f"({units})"))
    return r"\begin{tabular}[b]{@{}c@{}}" + r"\\".join(map(words, lines)) + r"\end{tabular}"


def result_table(result: Result, names: Sequence[str] = ()) -> str:
    """A row for each point, with the named quantities, or else the main ones of the study."""
    if (points := math.prod(result.shape)) > _MOST_ROWS:
        raise InputError(f"{points} points are too many for a paper's table; choose some with `Result.select`")
    shown = rows_of(result, names)
    axes = len(result.sweep)
    headings = [_heading(axis) for axis in result.sweep]
    indices = list(np.ndindex(result.shape))
    columns = []
    for number, axis in enumerate(result.sweep):
        write = escaped if result[axis].dtype == object else numbers_in
        coordinates = [write(value_alone(axis, value)) for value in result[axis].tolist()]
        columns.append([coordinates[index[number]] for index in indices])
    for number, name in enumerate(shown.names[axes:], axes):
        if name not in result:  # read off a CCDF
            headings.append(r"\begin{tabular}[b]{@{}c@{}}" + _papr_heading(name) + r"\end{tabular}")
            columns.append([numbers_in(row[number]) if row[number] != "-" else "--" for row in shown.body])
        elif names or name not in _OF_THE_RUN:
            cells = [_cell(result, name, index) for index in indices]
            if names or set(cells) - {"--", ""}:
                headings.append(_heading(name, f"{name}_analytic" in shown.names))
                columns.append(cells)

    cells = [cell for column in columns[axes:] for cell in column]
    notes = [f"$^{sign}$ {note}" for sign, note in _DOUBTS.items() if any(f"$^{sign}$" in cell for cell in cells)]
    if any(cell.startswith("$<") for cell in cells):
        notes.insert(0, r"$<$ 95\,\% limit, where no error was seen.")
    if any(r" \pm " in cell for cell in cells):
        notes.insert(0, r"$\pm$ one standard error.")
    if not result.attrs["complete"]:
        notes.append("The run is unfinished.")
    return tabular("l" * axes + "r" * (len(columns) - axes), [headings], list(zip(*columns, strict=True)), notes)


def _papr_heading(name: str) -> str:
    """From a heading of the terminal's table, such as "dB at 0.01, analytic"."""
    level, _, origin = name.removeprefix("dB at ").partition(", ")
    power = _formula(f"{float(level):.0e}")
    return rf"PAPR\\at ${power}$\\{origin.replace('analytic', 'predicted')}\\(dB)"

"""What a column's name says: its words, its unit, and a factor such as (x1e-6)."""

import re
from typing import NamedTuple

from simulator.units import UNITS, symbols_of

TIMES = symbols_of("s")
BY_LOWER_CASE = {symbol.lower(): symbol for symbol in UNITS}
"""A header's unit is found in any case, as `unit_of` gives it."""

_DECIBELS = r"db(?:[mu]?[wv]|[moecru]|fs)?"  # dB, dBm, dBµW, dBV, optical dBo, electrical dBe, and the like
_SYMBOL = re.compile(rf"[kmunp]?[awvs]|{_DECIBELS}|[km]?lm|k?lx|m?cd|[kmg]?hz|%|ppm")
_SPELLINGS = {
    "[µμ]|micro": "u",
    "milli": "m",
    "nano": "n",
    "pico": "p",
    "amp(ere)?s?$": "a",
    "watts?$": "w",
    "sec(ond)?s?$": "s",
    "volts?$": "v",
    "lumens?$": "lm",
    "lux$": "lx",
    "candelas?$": "cd",
    "hertz$": "hz",
    "^(percent|pct)$": "%",
}
_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])")
_RATIO = re.compile(r"(?<![^\W_])([^\W_]+)(?:/|_per_)([^\W_]+)(?:\^-?\d)?\W*$")  # W/A, mW/cm^2 or lm_per_W at the end
_PER_TIME = re.compile(r"[(\[]([munpµμ]?s)\^?[({]?[-⁻][1¹][)}]?[)\]]")  # (s^-1) or [ns⁻¹]
_PARTED_PREFIX = re.compile(r"(?: [kmuµμnp]|milli|micro|nano|pico) \w+$")  # `current_m_a` is not in A
_OTHER_UNIT_CELL = re.compile(
    r"[(\[].*[)\]]|-|a\.? ?u\.?|°?[CK]|°|deg(rees?)?|rad|linear|counts?|\w+/\w+|[x×] ?1[\de^-]+"
)

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_SUPERSCRIPT_POWER = re.compile(r"(?<=10)[⁻⁺]?[⁰¹²³⁴-⁹]+")
_EXPONENT = r"[-+]?\d{1,2}"
_POWER_OF_TEN = re.compile(  # 10^-6, 10**-6, 10^(-6), 10^{-6}, and x10-6, which has lost its superscript
    rf"(?<![\d.])10(?:\^|\*\*)({_EXPONENT}|[({{]{_EXPONENT}[)}}])|(?<=[x×])10(-\d\d?)"
)
_SCIENTIFIC = r"\d{1,9}(?:\.\d+)?[eE][-+]?\d{1,2}"
_ROUND = r"(?:10{1,12}|0\.0{0,12}1)(?![\d.])"
_MULTIPLIED_BY = (
    r"(?<=[(\[])[xX×*·]\s?",  # any number in brackets, as in (x2.5)
    rf"(?:[×*·]|(?<=\s)[xX])\s?(?={_ROUND})",  # P ×1000, but not a 3×3 array
    rf"[xX×*·]\s?(?={_SCIENTIFIC})",  # gain_x1e-6
)
_BEFORE_POWER_OF_TEN = r"(?:/\s?|(?<=[\s(\[_])(?<!= ))(?=1(?:\.0+)?[eE][-+]?\d)"  # gain/1e-6 or (1e-9 s)
_FACTOR = re.compile(
    rf"(?:(?P<times>{'|'.join(_MULTIPLIED_BY)})|{_BEFORE_POWER_OF_TEN})(?P<number>{_SCIENTIFIC}|\d{{1,13}}(?:\.\d+)?)"
)
_PERCENT = re.compile(r"(?<!\d)(?<!\d )%")  # not the "10 % duty" of a test condition


class Factor(NamedTuple):
    """A header's factor, by which the numbers below it are to be multiplied."""

    value: float
    may_be_inverse: bool
    """`gain ×1e6` usually says that the numbers have been multiplied already."""


def factor_of(name: str) -> Factor | None:
    """The factor in a column's name, if it has one.

    >>> [factor_of(name).value for name in ("gain (x1e-6)", "h / 10^-6", "t [10⁻⁹ s]", "P (×10 mW)")]
    [1e-06, 1e-06, 1e-09, 10.0]
    """
    name = _in_e_notation(name)
    found = _FACTOR.search(name)
    if not found or float(found["number"]) in (0, 1):
        return None
    value = float(found["number"])
    scales_a_unit = bool(symbol_of(name[found.end() :].strip(" )]")))
    return Factor(value, may_be_inverse=bool(found["times"]) and value > 1 and not scales_a_unit)


def _in_e_notation(name: str) -> str:
    name = _SUPERSCRIPT_POWER.sub(lambda power: "^" + power[0].translate(_SUPERSCRIPTS), name)
    return _POWER_OF_TEN.sub(lambda power: "1e" + (power[1] or power[2]).strip("(){}"), name)


def _without_factor(name: str) -> str:
    return _FACTOR.sub(" ", _in_e_notation(name))


def words(name: str) -> list[str]:
    """The words of a column's name in lower case, without what stands in brackets.

    >>> words("OpticalPower_mW (typ.)")
    ['optical', 'power', 'mw']
    """
    bare = _BRACKETED.sub(" ", _without_factor(name))
    return re.findall(r"[^\W_]+", _CAMEL_HUMP.sub(" ", bare).lower())


def all_words(name: str) -> set[str]:
    """Those in brackets too. A degree sign counts as `deg`."""
    return set(words(re.sub(r"[()\[\]{}]", " ", name).replace("°", " deg ")))


def symbol_of(text: str) -> str:
    """The symbol of a known unit in lower case, or nothing."""
    text = text.replace(" ", "").lower()
    for spelling, letter in _SPELLINGS.items():
        text = re.sub(spelling, letter, text)
    return text if _SYMBOL.fullmatch(text) else ""


def unit_of(name: str) -> str:
    """The unit in a column's name, in lower case, or nothing.

    >>> [unit_of(name) for name in ("I [mA]", "Power / µW", "time_ns", "Slope (W/A)", "h (1/s)", "Flux %", "gain")]
    ['ma', 'uw', 'ns', 'w/a', '1/s', '%', '']
    """
    name = _without_factor(name)
    for text in _BRACKETED.findall(name):
        if unit := symbol_of(text):
            return unit
    if per_time := _PER_TIME.search(name):
        return f"1/{symbol_of(per_time[1])}"
    if _PERCENT.search(name):
        return "%"
    if ratio := _RATIO.search(name):
        above, below = symbol_of(ratio[1]), symbol_of(ratio[2])
        if above or (below and ratio[1] == "1"):
            return f"{above or 1}/{below or ratio[2]}"
    found = words(name)
    if len(name) < 2 or not found:  # a lone `a` or `s` is just a name
        return ""
    parted = _PARTED_PREFIX.search(" ".join(found))
    return (symbol_of(parted[0]) if parted else "") or symbol_of(found[-1])


def is_unit(cell: str) -> bool:
    """Whether a cell of a second header row is a unit, or says that there is none."""
    return bool(symbol_of(cell) or _OTHER_UNIT_CELL.fullmatch(cell))

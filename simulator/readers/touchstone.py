"""The transmission in a network analyser's Touchstone file, version 1 or 2."""

import contextlib
import io
import itertools
import math
import re
import warnings
from pathlib import Path

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.notices import notify
from simulator.readers.files import read_text
from simulator.readers.table.cells import is_number
from simulator.readers.table.columns import Selection

_SUFFIX = re.compile(r"\.(s\d{1,2}p|ts)", re.I)
_TOO_MANY_PORTS = re.compile(r"\[number of ports\]\s*\+?\d[\d_]{2}", re.I)
_OPTION_LINE = re.compile(r"^[ \t]*#", re.M)
_WHOLE_OPTION_LINE = re.compile(r"^[ \t]*#[ \t]*[kmg]?hz[ \t]+s[ \t]+(db|ma|ri)[ \t]+r[ \t]+\d", re.I | re.M)
_VERSION_2 = re.compile(r"^[ \t]*\[version\]", re.I | re.M)
_TEXT_SUFFIXES = (".txt", ".dat")


def is_touchstone(path: Path) -> bool:
    """By its suffix, or by its contents if it was saved as plain text."""
    if path.suffix.lower() in _TEXT_SUFFIXES:
        with contextlib.suppress(InputError):  # the reader of tables says what is wrong with it
            return bool(_true_suffix(read_text(path)))
    return bool(_SUFFIX.fullmatch(path.suffix))


def _true_suffix(text: str) -> str:
    """The suffix that a Touchstone file with this text should have, or nothing if it is none.

    With n ports, a frequency is followed by n² pairs of numbers. So only a line that starts one has an odd count.
    """
    if not _WHOLE_OPTION_LINE.search(text):
        return ""
    if _VERSION_2.search(text):
        return ".ts"
    rows = [cells for line in text.split("\n") if (cells := re.split("[!#]", line)[0].split())]
    if not rows or not all(map(is_number, rows[0])):
        return ""
    continued = itertools.takewhile(lambda cells: len(cells) % 2 == 0, rows[1:])
    count = len(rows[0]) + sum(map(len, continued))
    ports = math.isqrt(count // 2)
    return f".s{ports}p" if len(rows[0]) % 2 and count == 1 + 2 * ports**2 and 0 < ports < 100 else ""


def read_touchstone(path: Path, selection: Selection | None, key: str) -> tuple[Array, Array]:
    """Frequencies in Hz and complex values: those of S21, or of the parameter that the scenario key `key` selects."""
    frequency_hz, parameters = _parse(path)
    ports = parameters.shape[1]
    name = "S21" if ports > 1 else "S11"
    if selection is not None:
        name = " ".join(map(str, selection)).upper()
    elif ports != 2:
        notify(
            "touchstone",
            f"{path} has {ports} port(s), and its {name} is taken as the link's response; {key} names another",
        )
    found = re.fullmatch(r"S([1-9])([1-9])", name)
    if not found or max(int(found[1]), int(found[2])) > ports:
        raise InputError(
            f'{path} has {ports} port(s), so {key} must name one parameter, from "S11" to "S{ports}{ports}"'
        )
    to_port, from_port = int(found[1]) - 1, int(found[2]) - 1
    values = parameters[:, to_port, from_port]
    if selection is None and abs(parameters[:, from_port, to_port]).max() > 10 * abs(values).max():
        notify("touchstone", f'{path}: S12 is far stronger than S21; if the LED was on port 2, set {key} = "S12"')
    return frequency_hz, values


def _parse(path: Path) -> tuple[Array, Array]:
    """Frequencies in Hz, and complex[frequency, to port, from port].

    Only scikit-rf's parser of text is used. Its class Network would first try to unpickle the file.
    """
    from skrf.io.touchstone import Touchstone

    text = read_text(path)
    if _TOO_MANY_PORTS.search(text):
        raise InputError(f"{path}: more than 99 ports; save just the two of the link")
    stream = io.StringIO(text)
    # The suffix gives the number of ports.
    stream.name = path.name if _SUFFIX.fullmatch(path.suffix) else path.name + _true_suffix(text)
    try:
        with warnings.catch_warnings(action="ignore"):
            frequency_hz, parameters = Touchstone(stream).get_sparameter_arrays()
    except Exception as error:  # the library raises many types for a damaged file
        raise InputError(f"{path}: not a Touchstone file, or one that is damaged or cut short ({error})") from None
    if not frequency_hz.size:
        raise InputError(f"{path}: no data")
    if not _OPTION_LINE.search(text):
        notify(
            "touchstone",
            f"{path} has no line that starts with #, so it is read as the standard says: GHz, magnitude and degrees",
        )
    is_sound = np.isfinite(frequency_hz) & (abs(parameters) < 1e100).all(axis=(1, 2))
    if not is_sound.all():
        raise InputError(f"{path}: frequency number {is_sound.argmin() + 1} has a value that is not a finite number")
    return frequency_hz, parameters

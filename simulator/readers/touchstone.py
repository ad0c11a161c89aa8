"""The transmission in a network analyser's Touchstone file, version 1 or 2.

scikit-rf turns the numbers into S-parameters. It drops rows without a word, and misreads some legal layouts, so the
file is first checked here and rewritten in one plain form.
"""

import contextlib
import io
import itertools
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.notices import notify
from simulator.readers.files import read_text, refusing_damage
from simulator.readers.table.cells import is_number
from simulator.readers.table.columns import Selection, shown

_SUFFIX = re.compile(r"\.(?:s(\d{1,2})p|ts)", re.I)
_VERSION_2 = re.compile(r"^[ \t]*\[version\]", re.I | re.M)
_TEXT_SUFFIXES = (".txt", ".dat")
_OPTION_LINE = re.compile(r"^[ \t]*#([^!\n]*)", re.M)
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_INFORMATION = re.compile(r"^[ \t]*\[begin information\].*?\[end information\]", re.I | re.M | re.S)
_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "h", "g"), ("ma", "db", "ri"))  # each with its default first
_KEYWORDS = (
    *("version", "number of ports", "two-port data order", "number of frequencies", "number of noise frequencies"),
    *("reference", "matrix format", "mixed-mode order", "network data", "noise data", "end"),
)
_MOST_PORTS = 99
_NOISE_ROW = 5  # numbers: the frequency and four noise parameters


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Contents(NamedTuple):
    keywords: dict[str, list[str]]  # of version 2, in lower case, with the words that follow each
    rows: list[_Row]  # of the network's data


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
    if not any(_are_options(line.lower().split()) for line in _OPTION_LINE.findall(text)):
        return ""
    if _VERSION_2.search(text):
        return ".ts"
    rows = [cells for line in text.split("\n") if (cells := re.split("[!#]", line)[0].split())]
    if not rows or not all(map(is_number, rows[0])):
        return ""
    continued = itertools.takewhile(lambda cells: len(cells) % 2 == 0, rows[1:])
    count = len(rows[0]) + sum(map(len, continued))
    ports = math.isqrt(count // 2)
    least = 1 if re.search(r"#.*\sR\s+\d", text, re.I) else 2  # "# Hz dB" over three columns may be a table's header
    return f".s{ports}p" if len(rows[0]) % 2 and count == 1 + 2 * ports**2 and least <= ports <= _MOST_PORTS else ""


def _are_options(words: list[str]) -> bool:
    known = {"r", *itertools.chain(*_OPTIONS)}
    return bool(known.intersection(words)) and all(word in known or is_number(word) for word in words)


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

    stream = io.StringIO(_in_plain_form(path, read_text(path)))
    stream.name = "plain.ts"
    with refusing_damage(path):
        frequency_hz, parameters = Touchstone(stream).get_sparameter_arrays()
    is_sound = np.isfinite(frequency_hz) & (abs(parameters) < 1e100).all(axis=(1, 2))
    if not is_sound.all():
        raise InputError(f"{path}: frequency number {is_sound.argmin() + 1} has a value that is not a finite number")
    if (np.diff(frequency_hz) < 0).any() and (np.diff(frequency_hz) > 0).any():
        notify("touchstone", f"{path}: its frequencies step back; all rows are used, as one sweep in rising order")
    return frequency_hz, parameters


def _in_plain_form(path: Path, text: str) -> str:
    """Version 2, without comments or noise data, with all options in order, and with one line for each frequency."""
    keywords, rows = _contents(path, text)
    if not rows:
        raise InputError(f"{path}: no data")
    is_version_1 = not "".join(keywords.get("version", [])).startswith("2")
    ports = _ports(path, text, keywords)
    form = " ".join(keywords.get("matrix format", ["full"]))
    if form not in ("full", "upper", "lower"):
        raise InputError(f"{path}: [Matrix Format] is {shown(form)}; expected Full, Upper or Lower")
    is_triangle = form != "full"
    if is_version_1 and ports == 2:
        rows = _without_noise(rows)
    records = _records(path, rows, 1 + (ports * (ports + 1) if is_triangle else 2 * ports**2), is_version_1)
    _check_count(path, len(records), keywords)

    options, resistances = _options(path, text)
    # Version 1 gives Y, Z, H and G relative to its resistance.
    references = ["1"] if is_version_1 else keywords.get("reference") or resistances or ["50"]
    stated = {name: words for name, words in keywords.items() if name.startswith(("matrix", "mixed-mode"))}
    # A triangle is symmetric, so its order means nothing; and scikit-rf fills it rightly in only one of them.
    stated["two-port data order"] = ["12_21"] if is_triangle else keywords.get("two-port data order", ["21_12"])
    stated["reference"] = (references * ports)[:ports]
    head = ["[version] 2.0", f"# {' '.join(options)} r 50", f"[number of ports] {ports}"]
    head += [f"[{name}] {' '.join(words)}" for name, words in stated.items()]
    return "\n".join([*head, "[network data]", *map(" ".join, records)])


def _contents(path: Path, text: str) -> _Contents:
    text = _INFORMATION.sub(lambda block: "\n" * block[0].count("\n"), text)
    contents = _Contents({}, [])
    keyword = ""
    for number, line in enumerate(text.lower().split("\n"), 1):
        line = line.partition("!")[0].strip()
        if found := _KEYWORD.match(line):
            keyword, line = " ".join(found[1].split()), found[2]
            if keyword not in _KEYWORDS:
                raise InputError(
                    f"{path}, line {number}: the keyword {shown(keyword)} is not read; save the file again"
                )
            contents.keywords[keyword] = line.split()
        if line.startswith("#") or keyword == "noise data" or (found and keyword != "reference"):
            continue
        cells = line.split()
        for cell in itertools.filterfalse(_is_real, cells):
            raise InputError(
                f"{path}, line {number}: {shown(cell)} is not a number such as 1.5; a comment starts with !"
            )
        if (
            keyword == "reference"
            and not found
            and len(contents.keywords[keyword]) < _ports(path, text, contents.keywords)
        ):
            contents.keywords[keyword] += cells
        elif cells and not found:
            contents.rows.append(_Row(number, cells))
    return contents


def _is_real(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _ports(path: Path, text: str, keywords: dict[str, list[str]]) -> int:
    """Version 1 gives their number by the suffix alone."""
    suffix = _SUFFIX.fullmatch(path.suffix) or _SUFFIX.fullmatch(_true_suffix(text))
    stated = "".join(keywords.get("number of ports", [])) or (suffix and suffix[1]) or ""
    if not re.fullmatch(r"0*[1-9][0-9]?", stated):
        raise InputError(
            f"{path}: expected 1 to {_MOST_PORTS} ports, in a line such as `[Number of Ports] 2` or a name such as "
            "link.s2p; save just the two of the link"
        )
    return int(stated)


def _options(path: Path, text: str) -> tuple[list[str], list[str]]:
    """The unit, the parameter and the format; and the resistances. They come in any order, and only once."""
    line = _OPTION_LINE.search(_INFORMATION.sub("", text))
    words = line[1].lower().split() if line else []
    given = [[word for word in words if word in choices] for choices in _OPTIONS]
    if words and (not _are_options(words) or any(len(each) > 1 for each in given)):
        raise InputError(
            f"{path}: {shown('#' + ' '.join(words))} is no line of options, such as `# MHz S DB R 50`; "
            "a comment starts with !"
        )
    if not line:
        notify(
            "touchstone",
            f"{path} has no line that starts with #, so it is read as the standard says: GHz, magnitude and degrees",
        )
    options = [(each or choices)[0] for each, choices in zip(given, _OPTIONS, strict=True)]
    return options, list(filter(_is_real, words))


def _without_noise(rows: list[_Row]) -> list[_Row]:
    """In version 1, noise parameters follow without a keyword. They are shorter rows, whose frequencies start over."""
    end = len(rows)
    while end and len(rows[end - 1].cells) == _NOISE_ROW:
        end -= 1
    frequencies = [float(row.cells[0]) for row in rows[:end] if len(row.cells) % 2]
    return rows[:end] if frequencies and end < len(rows) and float(rows[end].cells[0]) <= max(frequencies) else rows


def _records(path: Path, rows: list[_Row], size: int, keeps_pairs: bool) -> list[list[str]]:
    """The `size` numbers of each frequency, which may run over several lines. Version 1 breaks no pair of them."""
    records: list[_Row] = []
    for row in rows:
        if not records or len(records[-1].cells) == size:
            records.append(_Row(row.line, []))
        elif keeps_pairs and len(row.cells) % 2:
            break
        records[-1].cells.extend(row.cells)
        if len(records[-1].cells) > size:
            break
    line, cells = records[-1]
    if len(cells) != size:
        raise InputError(
            f"{path}, line {line}: a frequency has {len(cells)} numbers, but needs {size}; the file "
            "is damaged or cut short, or its name gives the wrong number of ports"
        )
    return [record.cells for record in records]


def _check_count(path: Path, count: int, keywords: dict[str, list[str]]) -> None:
    declared = "".join(keywords.get("number of frequencies", []))
    if not re.fullmatch(r"[0-9]{1,15}", declared) or int(declared) == count:
        return
    mismatch = f"{path}: [Number of Frequencies] is {declared}, but {count} follow"
    if count < int(declared):
        raise InputError(f"{mismatch}; copy the file again if it is cut short, or correct that number")
    notify("touchstone", f"{mismatch}, which are all used")

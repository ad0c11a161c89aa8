"""Touchstone files in every layout that the standard allows, and damaged ones."""

import warnings

import numpy as np
import pytest

from simulator.errors import InputError
from simulator.readers.frequency_responses import ResponseOptions, read_frequency_response

pytestmark = pytest.mark.filterwarnings("error::simulator.ModelWarning")

MHZ = np.arange(1.0, 9)
S21 = 0.5 / (1 + 1j * MHZ / 8)
S11, S12, S22 = (np.full(MHZ.size, value) for value in (0.1 + 0j, 0.01j, 0.2 + 0j))
HALVES = {
    "ri": lambda value: (value.real, value.imag),
    "ma": lambda value: (abs(value), np.degrees(np.angle(value))),
    "db": lambda value: (20 * np.log10(abs(value)), np.degrees(np.angle(value))),
}


def rows(parameters=(S11, S21, S12, S22), form="ri", frequency=MHZ):
    columns = [frequency, *(half for each in parameters for half in HALVES[form](each))]
    return [" ".join(f"{number:.15g}" for number in row) for row in zip(*columns, strict=True)]


def version_2(*keywords, data, count=8, options="# MHz S RI R 50"):
    head = ["[Version] 2.0", options, "[Number of Ports] 2", f"[Number of Frequencies] {count}", *keywords]
    return [*head, "[Network Data]", *data, "[End]"]


def read(tmp_path, lines, name="link.s2p"):
    (tmp_path / name).write_text("\n".join(lines) + "\n")
    response = read_frequency_response(tmp_path / name, ResponseOptions())
    assert response["frequency_hz"] == pytest.approx(MHZ * 1e6)
    return response["magnitude"] * np.exp(1j * response["phase_rad"])


NOISE = ["2 1.1 0.3 40 0.2", "9 1.2 0.3 50 0.2"]
INFORMATION = ["[Begin Information]", "[Maker] Nobody", "# 3 of 4", "1 2 3", "[End Information]"]
LAYOUTS = {
    "no parameter": ["# MHz DB", *rows(form="db")],
    "unit last": ["# S DB R 50 MHz", *rows(form="db")],
    "resistance first": ["#R 75 ri mhz ! options", *rows()],
    "only a unit": ["# MHz", *rows(form="ma")],
    "only a format": ["# RI", *rows(frequency=MHZ / 1e3)],
    "impedance in a comment": ["! Port Impedance 50 ohm", "! Gamma rays: none", "# MHz S RI R 50", *rows()],
    "noise": ["# MHz S RI R 50", *rows(), *NOISE],
    "falling": ["# MHz S RI R 50", *rows()[::-1]],
    "wrapped": ["# MHz S RI R 50", *(row.replace(" 0 0.01", "\n0 0.01") for row in rows())],
    "information": version_2("[Two-Port Data Order] 21_12", *INFORMATION, data=rows()),
    "12_21": version_2("[Two-Port Data Order] 12_21", data=rows((S11, S12, S21, S22))),
    "references and noise": version_2("[Reference]", "50", "75", data=[*rows(), "[Noise Data]", *NOISE]),
}
LAYOUTS |= {
    f"{side} {order}": version_2(
        f"[Two-Port Data Order] {order}", f"[Matrix Format] {side}", data=rows((S11, S21, S22))
    )
    for side in ("Upper", "Lower")
    for order in ("21_12", "12_21")
}


@pytest.mark.parametrize("name", ["link.s2p", "link.txt"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_s21(tmp_path, layout, name):
    assert read(tmp_path, LAYOUTS[layout], name) == pytest.approx(S21, rel=1e-12)


@pytest.mark.parametrize(("kind", "sign"), [("Z", 1), ("Y", -1)])
def test_impedances_and_admittances_are_relative_only_in_version_1(tmp_path, kind, sign):
    s = np.moveaxis([[S11, S12], [S21, S22]], -1, 0)
    relative = (np.eye(2) + sign * s) @ np.linalg.inv(np.eye(2) - sign * s)
    columns = relative.transpose(2, 1, 0).reshape(4, -1)
    options = f"# MHz {kind} RI R 50"
    assert read(tmp_path, [options, *rows(columns)]) == pytest.approx(S21)
    assert read(tmp_path, version_2(data=rows(columns * 50.0**sign), options=options)) == pytest.approx(S21)


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        (["# MHz S RI R 50", *rows()[4:], *rows()[:4]], "step back"),
        (["# MHz S RI R 50", *rows()[::2], *rows()[1::2], *NOISE], "step back"),
        (version_2(data=rows(), count=5), "is 5, but 8 follow"),
    ],
)
def test_no_row_is_dropped(tmp_path, lines, warning):
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert read(tmp_path, lines) == pytest.approx(S21)
    assert [warning in str(each.message) for each in caught] == [True]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (version_2(data=rows(), count=11), "is 11, but 8 follow"),
        (["# MHz S RI R 50", *rows((S21,))[:6]], "line 2: a frequency has 3 numbers, but needs 9"),
        (["# MHz S RI R 50", *rows()[:7], "8 0.1 0 0.25 -0.25"], "line 9: a frequency has 5 numbers"),
        (["# MHz S RI R 50", *(row.replace(".", ",") for row in rows())], "line 2: '0,1' is not a number"),
        (["# MHz GHz S RI", *rows()], "no line of options"),
        (version_2("[Matrix Format] Diagonal", data=rows()), "expected Full, Upper or Lower"),
        (version_2("[Number of Ports] 100000", data=rows()), "1 to 99 ports"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, lines)

"""Any table, valid or not, gives a result that keeps the reader's promises, or an InputError."""

import contextlib
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.measured_curve import fit_curve
from simulator.readers.constellations import read_constellation
from simulator.readers.impulse_responses import read_impulse_response
from simulator.readers.led_curves import read_led_table
from tests.readers.test_oscilloscopes import LAYOUTS
from tests.readers.test_tables import mat5, npy

pytestmark = pytest.mark.filterwarnings("ignore::simulator.errors.ModelWarning")


def examples(count):
    return settings(derandomize=True, deadline=None, max_examples=count, database=None)


HEADERS = st.sampled_from(
    [
        *("", "mA,mW", "I (A),V (V),P (W)", "I (mA),P (dBm),lm", "mA,P (x1e99 W)", "time_ns,gain", "n,h (1/s)"),
        *("t (s),h x1e6", "i,q,label", "i,q,p", "r,phase_deg", "symbol,mapping", "label,bits", "f,H", "a,b,c", "i"),
        *("X,CH1,Start,Increment\nSequence,Volt,0,1e-8", "Sample Interval,1e-8\nTIME,CH1", "Record Length,2,,1,1"),
    ]
)
NUMBERS = st.integers(-1, 7).map(str) | st.floats(0, 1000).map(str)
ODD_CELLS = st.sampled_from(["", "nan", "-inf", "1e99", "-1e308", "1e-320", "1+2j", "1,200", "n/a", '"', "#", "x"])
OPTIONS = st.fixed_dictionaries(
    {
        "columns": st.none() | st.none() | st.lists(st.integers(0, 3), max_size=3),
        "scale": st.sampled_from([None, None, 2.0, -1e15, 0.0]),
        "spacing": st.sampled_from([None, 10.0]),
    }
)


@st.composite
def texts(draw):
    header = draw(HEADERS)
    width = draw(st.just(header.partition("\n")[0].count(",") + 1) | st.integers(1, 4))
    rows = draw(st.lists(st.lists(NUMBERS, min_size=width, max_size=width), min_size=1, max_size=5))
    for cell in draw(st.lists(ODD_CELLS, max_size=2)):
        rows[draw(st.integers(0, len(rows) - 1))][draw(st.integers(0, width - 1))] = cell
    return "\n".join([header, *map(",".join, rows)]).replace(",", draw(st.sampled_from(",;\t ")))


def workbook():
    book = openpyxl.Workbook()
    for row in (["mA", "mW"], [1, 2], [3, 4]):
        book.active.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


VALID_FILES = [
    mat5(led={"current_mA": [1.0, 2], "power_mW": [3.0, 4]}),
    mat5(True, points=[1, 1j, -1, -1j], mapping=[0, 1, 3, 2]),
    npy(np.eye(4, 2)),
    workbook(),
    *(text.encode() for text in LAYOUTS.values()),
]


def try_every_reader(path, columns=None, scale=None, spacing=None):
    with contextlib.suppress(InputError):
        current, power = read_led_table(path, columns, power_scale=scale)
        assert (np.diff(current) > 0).all()
        assert np.isfinite(power).all()
        assert power.min() >= 0
    with contextlib.suppress(InputError):
        time_s, gain = read_impulse_response(path, columns, tap_spacing_ns=spacing, tap_scale=scale)
        assert (np.diff(time_s) > 0).all()
        assert 0 < gain.sum() < np.inf
    try:
        points, labels, _ = read_constellation(path, columns=columns)
    except InputError:
        return
    assert Constellation(points, labels).size >= 2


@examples(200)
@given(texts(), OPTIONS)
def test_any_text(tmp_path_factory, text, options):
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_text(text)
    try_every_reader(path, **options)


@examples(100)
@given(st.sampled_from(VALID_FILES), st.lists(st.tuples(st.integers(0, 5000), st.binary(max_size=2)), max_size=3))
def test_any_damage(tmp_path_factory, content, damage):
    for position, replacement in damage:
        at = position % len(content)
        content = content[:at] + replacement + content[at + 1 :]
    (path := tmp_path_factory.getbasetemp() / "damaged").write_bytes(content)
    try_every_reader(path)


@examples(60)
@given(st.lists(st.tuples(st.floats(1e-6, 100), st.floats(-3, 20)), min_size=2, max_size=30))
def test_any_readings_give_a_curve_with_one_peak(steps):
    current, power = np.cumsum(steps, axis=0).T
    with contextlib.suppress(InputError):
        curve = fit_curve(current, np.maximum(power, 0), current[0], current[-1])
        light = curve.power_at(np.linspace(current[0], current[-1], 200))
        peak = light.argmax()
        assert light.min() > -1e-9
        assert (np.diff(light[: peak + 1]) > -1e-9).all()
        assert (np.diff(light[peak:]) < 1e-9).all()

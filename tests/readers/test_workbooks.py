"""Tables in Excel workbooks."""

import datetime
import zipfile

import openpyxl
import pytest

from simulator.errors import InputError, ModelWarning
from simulator.readers.files import Limits
from simulator.readers.led_curves import read_led_table
from simulator.readers.table import read_table

HEADER = ["Current (mA)", "Power (mW)"]
CURVE = [HEADER, [100, 44.5], [500, 220]]
DIMMER = [HEADER, [100, 22], [500, 110]]


def write(tmp_path, **sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(path := tmp_path / "led.xlsx")
    return path


def rewrite(path, old, new):
    """Edit the XML of the first sheet."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members["xl/worksheets/sheet1.xml"]
    members["xl/worksheets/sheet1.xml"] = members["xl/worksheets/sheet1.xml"].replace(old, new)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    "rows",
    [
        [
            ["LED 7"],
            [],
            ["Date", datetime.date(2024, 1, 2)],
            ["Temperature", 25],
            [],
            HEADER,
            [100, 44.5],
            [],
            [500, 220],
        ],
        [[], *([None, None, *row] for row in CURVE)],
        [["Current\n(mA)", 'Power "P"\n(mW)'], ["100", "44,5"], [500, 220, None, "hot"]],
        [["Current", "Power"], ["mA", "mW"], *CURVE[1:]],
        [["Current (mA);Power (mW)"], ["100;44,5"], ["500;220"]],
    ],
    ids=["title", "offset", "text", "units", "one column"],
)
def test_a_sheet_is_read_like_text(tmp_path, rows):
    path = write(tmp_path, Notes=[["Measured in the dark"]], Data=rows, Empty=[])
    assert [values.tolist() for values in read_led_table(path)] == [[100, 500], [44.5, 220]]


def test_the_only_sheet_that_fits_is_chosen_with_a_note(tmp_path):
    path = write(tmp_path, Spectrum=[["nm", "Power (mW)"], [400, 1], [450, 9]], Curve=CURVE)
    with pytest.warns(ModelWarning, match="'Curve' is read"):
        assert read_led_table(path)[1].tolist() == [44.5, 220]


def test_the_user_chooses_among_sheets_that_fit(tmp_path):
    path = write(tmp_path, Cold=CURVE, Hot=DIMMER)
    with pytest.raises(InputError, match=r"'Cold', 'Hot'.*led\.sheet"):
        read_led_table(path)
    for sheet in ("Hot", "hot", 2):
        assert read_led_table(path, sheet=sheet)[1].tolist() == [22, 110]
    with pytest.raises(InputError, match="none of its sheets"):
        read_led_table(path, sheet="Warm")


def test_a_bad_cell_is_named_by_its_sheet_and_row(tmp_path):
    with pytest.raises(InputError, match="sheet 'Data', line 5: '#DIV/0!'"):
        read_led_table(write(tmp_path, Data=[[], *CURVE, [600, "#DIV/0!"]]))


def test_limits_hold_after_unpacking(tmp_path):
    padded = rewrite(write(tmp_path, Data=CURVE), b"</sheetData>", b" " * 2**21 + b"</sheetData>")
    with pytest.raises(InputError, match="unpacks to 2 MiB"):
        read_table(padded, limits=Limits(2**20, 1000))
    far_down = rewrite(write(tmp_path, Data=CURVE), b'<row r="3"', b'<row r="999999999"')
    with pytest.raises(InputError, match="more than 1,000 cells"):
        read_table(far_down, limits=Limits(2**20, 1000))


def test_damaged_workbooks_and_xml_entities_are_refused(tmp_path):
    path = rewrite(write(tmp_path, Data=CURVE), b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "1">]><worksheet')
    with pytest.raises(InputError, match="damaged"):
        read_table(path)
    path.write_bytes(write(tmp_path, Data=CURVE).read_bytes()[:-30])
    with pytest.raises(InputError, match="damaged"):
        read_table(path)

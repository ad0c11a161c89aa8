"""Following a message's advice leads to the right numbers, and never back to the same message.

A case is a file and its steps. Each step is the words that the message must hold, and what a user then does: sets keys,
of which None removes one, or replaces text in the file.
"""

import re
import zipfile

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csr_array, save_npz

import simulator
from simulator.errors import InputError, ModelWarning
from simulator.readers.captures import read_capture
from simulator.readers.codes import read_code
from simulator.readers.codes.matrices import CodeOptions
from simulator.readers.constellations import read_constellation
from simulator.readers.frequency_responses import ResponseOptions, read_frequency_response
from simulator.readers.impulse_responses import read_impulse_response
from simulator.readers.led_curves import read_led_table
from simulator.readers.snr_lists import read_snr_list
from tests.readers.helpers import FIELD, HAMMING, dense
from tests.readers.test_workbooks import rewrite, write

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")


def follow(tmp_path, read, case, name="mine.csv"):
    """What `read` gives after the last step. In a file's text, / between spaces ends a line."""
    text, keys, *steps = case
    path = tmp_path / name
    messages = set()
    for advice, change in steps:
        path.write_text(text.replace(" / ", "\n"), "utf-8")
        with pytest.raises(InputError, match=re.escape(advice)) as refusal:
            read(path, **keys)
        assert str(refusal.value) not in messages
        messages.add(str(refusal.value))
        text, keys = (text, keys | change) if isinstance(change, dict) else (text.replace(*change), keys)
    path.write_text(text.replace(" / ", "\n"), "utf-8")
    return read(path, **keys)


def each(*cases):
    return pytest.mark.parametrize("case", cases, ids=[case[2][0] for case in cases])


STACKED = "I_mA,V / 0,0 / 100,3 / 200,3.2 / I_mA,P_mW / 0,0 / 100,40 / 200,70"


@each(
    (
        "I,P / 0,0 / 100,40 / 200,70",
        {},
        ("set led.current_unit", {"current_unit": "mA"}),
        ("set led.power_unit", {"power_unit": "mW"}),
    ),
    ("I_mA,P_mW / 0,0 / 100,40 / 200,70", {"current_unit": "A"}, ("remove the key", {"current_unit": None})),
    (
        "I_mA,flux_lm / 0,0 / 100,4 / 200,7",
        {"power_unit": "W"},
        ("remove the key, and give led.power_scale", {"power_unit": None, "power_scale": 10}),
    ),
    (
        "I_mA,PD_V / 0,0 / 100,-4 / 200,-7",
        {},
        ("set led.power_scale", {"power_scale": 10}),
        ("negative led.power_scale", {"power_scale": -10}),
    ),
    (
        "a,b,c / 0,1,0 / 100,1,40 / 200,1,70",
        {"current_unit": "mA", "power_unit": "mW"},
        ("in led.columns", {"columns": [1, 3]}),
    ),
    (
        "I_mA,V (V),Power (mW),x / 0,0,0,0 / 100,3,300,40 / 200,3,600,70",
        {},
        ("in led.columns", {"columns": [1, 4]}),
        ("set led.power_unit", {"power_unit": "mW"}),
    ),
    ("I_mA,P ×1000 / 0,0 / 100,40 / 200,70", {}, ("put just their true unit", ("×1000", "(mW)"))),
    ("I_mA,P_mW / 0,0 / 100,40 / 200,70 / 110", {}, ("start it with #", ("110", "# 110"))),
    (
        "Run 3,blue,new / 0,0 / 100,40 / 200,70",
        {"current_unit": "mA", "power_unit": "mW"},
        ("start the line with #", ("Run", "# Run")),
    ),
    ("I_mA,P_mW / 0,0 / 100,40 / 200,70", {"sheet": 1}, ("remove led.sheet", {"sheet": None})),
    ("I_mA,P_mW / 0,0 / 100,=A3*0.4 / 200,70", {}, ("'=A3*0.4' is a formula; save its value", ("=A3*0.4", "40"))),
    (STACKED, {}, ("two tables, whose numbers start on lines 2 and 6; choose with led.columns", {"columns": [3, 4]})),
    ("I_mA,P_mW / 0,0 / 100,40 / I_mA,P_mW / 200,70", {}, ("delete the text between", ("40 / I_mA,P_mW", "40"))),
)
def test_led_curves(tmp_path, case):
    np.testing.assert_allclose(follow(tmp_path, read_led_table, case), [[0, 100, 200], [0, 40, 70]])


@each(
    ("h / 0.5 / 0.25", {}, ("set channel.tap_spacing_ns", {"tap_spacing_ns": 10})),
    ("n,h / 0,0.5 / 1,0.25", {}, ("counts the taps; set channel.tap_spacing_ns", {"tap_spacing_ns": 10})),
    ("0,0.5 / 10,0.25", {}, ("set channel.time_unit", {"time_unit": "ns"})),
    ("0,0.5 / 10,0.25", {"tap_spacing_ns": 10}, ("just the column of taps", {"columns": [2]})),
    ("t_ns,h / 0,0.5 / 10,0.25", {"tap_spacing_ns": 5}, ("remove channel.tap_spacing_ns", {"tap_spacing_ns": None})),
    ("t_ns,h / 0,-0.5 / 10,-0.25", {}, ("negative channel.tap_scale", {"tap_scale": -1})),
    ("t_ns,a,S21 / 0,1,0.5 / 10,1,0.25", {}, ("in channel.columns", {"columns": [1, 3]})),
    ("0,5 / 0,25", {"tap_spacing_ns": 10}, ("if one, write decimal points", (",", "."))),
)
def test_impulse_responses(tmp_path, case):
    np.testing.assert_allclose(follow(tmp_path, read_impulse_response, case), [[0, 1e-8], [0.5, 0.25]])


def response(path, **keys):
    return read_frequency_response(path, ResponseOptions(**keys))


KEY = "channel.response_columns"
TWO_HALVES = "f_MHz,Data,Data 2 / 1,0,0 / 2,-20,-30"


@each(
    ("f,gain / 1,1 / 2,0.1", {}, ("set channel.frequency_unit", {"frequency_unit": "MHz"})),
    ("f_MHz,power / 1,1 / 2,0.01", {}, ('to "power" for electrical power', {"form": "power"})),
    ("f_MHz,gain_dB / 1,0 / 2,-20", {"form": "power"}, ("remove the key", {"form": None})),
    ("f_MHz,H / 1,1 / 2,0.1j", {"form": "db"}, ("remove the key", {"form": None})),
    ("f_MHz,linear / 1,0 / 2,-20", {}, ('set channel.response_format = "db"', {"form": "db"})),
    ("f_MHz,real gain / 1,1 / 2,0.1", {}, ("name it magnitude", ("real gain", "magnitude"))),
    ("f_MHz,gain_dB / 1,0 / 2,(20)", {}, ("line 3, column 2 ('gain_dB'): '(20)' is in brackets", ("(20)", "-20"))),
    ("f_MHz,gain_dB / 1,(0.0) / 2,(20)", {}, ("write -0.0", ("(0.0)", "-0.0")), ("write -20", ("(20)", "-20"))),
    ("f_MHz,gain_dB / 1,0 / 2,20-", {}, ("its sign at the end; write -20", ("20-", "-20"))),
    ("f_Hz;gain / 1 000 000;1 / 2 000 000;0,1", {}, ("write 1000000", (" 000", "000"))),
    (TWO_HALVES, {}, (f"For the first alone, set {KEY} = [1, 2]", {"columns": [1, 2]})),
    (TWO_HALVES, {}, (f'{KEY} = [1, 2, 3], and channel.response_format to "db"', {"columns": [1, 2, 3], "form": "db"})),
    (TWO_HALVES, {"form": "db"}, (f"its phase, set {KEY} = [1, 2, 3]. The", {"columns": [1, 2, 3]})),
    ("f_MHz,a,b / 1,1,0 / 2,0.06,0.08", {}, ('set that key to "real-imag"', {"form": "real-imag"})),
    ("f_MHz,U_V,gain / 1,3,1 / 2,4,0.1", {"columns": [2, 3, 1]}, ("cannot tell what", {"columns": [1, 3]})),
    (
        "U_V,x,gain / 3,1,1 / 4,2,0.1",
        {"columns": [1, 3], "frequency_unit": "MHz"},
        (f"another column with {KEY}", {"columns": [2, 3]}),
    ),
    ("f_MHz,dB,,f_MHz,deg / 1,0,,1,0 / 2,-20,,2,-9", {}, ("among its two tables", {"columns": [1, 2, 5]})),
    (
        "f_MHz,dB,,f_MHz,deg / 1,0,,1,0 / 2,-20,,3,-9",
        {"columns": [1, 2, 5]},
        ("choose from one table", {"columns": [1, 2]}),
    ),
    (
        "f_MHz,dB / 1,0 / 2,-20 / f_MHz,deg / 1,0 / 3,-9",
        {"columns": [1, 2, 4]},
        ("one table's columns", {"columns": [1, 2]}),
    ),
)
def test_frequency_responses(tmp_path, case):
    found = follow(tmp_path, response, case)
    np.testing.assert_allclose([found["frequency_hz"], found["magnitude"]], [[1e6, 2e6], [1, 0.1]])


@each(
    ("snr / 20 / 10", {}, ("set channel.snr_unit", {"unit": "db"})),
    ("snr_dB / 20 / 10", {"unit": "linear"}, ("remove the key", {"unit": None})),
    ("snr1_dB,snr2_dB / 1,20 / 2,10", {}, ("in channel.snr_columns", {"columns": ["snr2_dB"]})),
    ("x,snr_dB / 0.5,20 / 1.5,10", {"columns": [1, 2]}, ("set channel.snr_frequency_unit", {"frequency_unit": "MHz"})),
    ("gain / 20 / 10", {}, ("name it snr_dB", ("gain", "snr_dB"))),
    ("EVM / 10 / 31.6227766", {}, ('name it "EVM (%)"', ("EVM", "EVM (%)"))),
    ("20,0 / 10,0", {"unit": "db"}, ("if one, write decimal points", (",", "."))),
    ("2,10 / 1,20", {}, ("header such as subcarrier,snr_dB", ("2,10", "subcarrier,snr_dB / 2,10"))),
)
def test_lists_of_snrs(tmp_path, case):
    np.testing.assert_allclose(follow(tmp_path, read_snr_list, case)["snr"], [100, 10])


@each(
    ("a,b / 1,0 / 0,1", {}, ("name them i, q", ("a,b", "i,q"))),
    ("a,b / 1,0 / 0,1", {}, ("set constellation.columns", {"columns": [1, 2]})),
    ("1,0.0 / 0,1.0", {}, ("constellation.columns can give their numbers", {"columns": [1, 2]})),
    ("1,0.0 / 0,1.0", {}, ("add the header i,q", ("1,0.0", "i,q / 1,0.0"))),
    ("r,phase / 1,0 / 1,90", {}, ("name it phase_deg", ("phase", "phase_deg"))),
    ("i,q / 1,0 / 0,1 / 1,0.0", {}, ("keep each point once", (" / 1,0.0", ""))),
)
def test_constellations(tmp_path, case):
    np.testing.assert_allclose(follow(tmp_path, read_constellation, case).points, [1, 1j], atol=1e-12)


@each(
    ("v / 3 / 1 / 2 / 0", {}, ("with --rate", {"rate_hz": 1e3})),
    ("t,v / 0.1,3 / 0.1,1 / 0.2,2 / 0.2,0", {}, ("too few digits", {"rate_hz": 1e3})),
    ("t,v / 0,3 / 0.001,1 / 0.002,2 / 0.003,0 / t,v / 0,1 / 0.002,0", {}, ("choose with --column", {"column": "2"})),
)
def test_captures(tmp_path, case):
    capture = follow(tmp_path, read_capture, case)
    assert capture.rate_hz == pytest.approx(1e3)
    np.testing.assert_array_equal(list(capture.channels.values()), [[3, 1, 2, 0]])


@each(
    ("1 0 -1 0 / 0 -1 1 0", {}, ("give its Z as coding.lifting", {"lifting": 2})),
    ("4 2 2 / 1 0 -1 0 / 0 -1 1 0", {"lifting": 3}, ("remove coding.lifting", {"lifting": None})),
    ("4 2 2 / 1 0 -1 0 / 0 -1 1 0", {"transpose": True}, ("remove coding.transpose", {"transpose": None})),
    ("4 2 2 / 1 0 -1 0 / 0 -1 1 0", {"variable": "H"}, ("remove coding.variable", {"variable": None})),
    ("1 0 (1) 0 / 0 -1 1 0", {"lifting": 2}, ("write -1", ("(1)", "-1"))),
)
def test_codes(tmp_path, case):
    one, swap, zero = np.eye(2), np.eye(2)[::-1], np.zeros((2, 2))
    code = follow(tmp_path, lambda path, **keys: read_code(path, CodeOptions(**keys)), case)
    np.testing.assert_array_equal(dense(code), np.block([[swap, one, zero, one], [one, zero, swap, one]]))


MI = 3.884  # of unclipped 16-QAM at an Es/N0 of 20 dB, behind one pole at 8 MHz


def rate(path, **keys):
    link = {"study": "capacity", "led.i_min_ma": -np.inf, "led.i_max_ma": np.inf, "drive.esn0_db": 20}
    keys = {f"channel.{name}": value for name, value in (keys | {"frequency_response": str(path)}).items()}
    return simulator.run(link | keys)["mi_analytic"]


def test_an_analysers_two_tables():
    with pytest.raises(InputError, match=rf"two tables.*{KEY}.*\[1, 2\] and \[3, 4\]"):
        rate(FIELD / "two_tables.csv")
    with pytest.warns(ModelWarning) as caught:
        assert rate(FIELD / "two_tables.csv", response_columns=[1, 2]) == pytest.approx(MI, abs=1e-3)
    assert any("only lines 7 to 17 are read" in str(each.message) for each in caught)
    both = response(FIELD / "two_tables.csv", columns=[1, 2, 4], form="db")
    np.testing.assert_allclose(both["phase_rad"], -np.arctan(both["frequency_hz"] / 8e6), atol=1e-6)


def test_an_analysers_column_of_zeros():
    assert rate(FIELD / "zero_column.csv", response_format="db") == pytest.approx(MI, abs=1e-3)


def test_a_level_that_rests_on_the_first_row(tmp_path):
    with pytest.warns(ModelWarning, match="rests on the first row, at 1 Hz, which lies 26.1 dB above.*delete that row"):
        rate(FIELD / "first_row.s2p", response_level="normalised")
    options, _, *rows = (FIELD / "first_row.s2p").read_text().splitlines()
    (tmp_path / "mended.s2p").write_text("\n".join([options, *rows]))
    # The level is then that at 1 MHz, which is 0.07 dB below that at DC.
    assert rate(tmp_path / "mended.s2p", response_level="normalised") == pytest.approx(MI, abs=0.005)


@pytest.mark.parametrize(
    ("faults_db", "warns"),
    [({}, False), ({0: 4}, True), ({0: -5}, True), ({0: 26, 1: 20, 2: 9}, True), ({5: 12}, True)],
)
@pytest.mark.parametrize("pole_mhz", [8, 50])
def test_only_rows_that_stand_apart_draw_that_warning(tmp_path, recwarn, faults_db, warns, pole_mhz):
    levels = [-10 * np.log10(1 + (mhz / pole_mhz) ** 2) + faults_db.get(mhz, 0) for mhz in range(21)]
    np.savetxt(tmp_path / "a.csv", np.c_[range(21), levels], header="f_MHz gain_dB")
    response(tmp_path / "a.csv")
    assert any("level rests on" in str(each.message) for each in recwarn) == warns


def with_values(path, value):
    """Give every formula this saved value. openpyxl leaves it empty, in one of three spellings."""
    with zipfile.ZipFile(path) as archive:
        empty = re.search(rb"<v ?/>|<v></v>", archive.read("xl/worksheets/sheet1.xml"))[0]
    return rewrite(path, empty, f"<v>{value}</v>".encode())


@pytest.mark.parametrize("placeholder", ["", 0])
@pytest.mark.parametrize(
    ("rows", "cell"),
    [
        ([(1, "=-A2"), (2, "=-A3"), (3, "=-A4")], "B2"),
        ([(1, -1), (2, -2), ("=A3+1", "=-A4"), ("=A4+1", "=-A5")], "A4"),
        ([("=1", "=-1"), ("=2", "=-2")], "A2"),
    ],
)
def test_a_formula_without_a_value_is_named(tmp_path, rows, cell, placeholder):
    path = with_values(write(tmp_path, Sheet=[("f_MHz", "gain_dB"), *rows]), placeholder)
    with pytest.raises(InputError, match=f"cell {cell} holds a formula with no saved value"):
        response(path)


def test_saved_values_count_and_unused_formulas_do_no_harm(tmp_path):
    path = write(tmp_path, Sheet=[("f_MHz", "gain_dB"), (1, 0), (2, "=-20")])
    assert response(with_values(path, -20))["magnitude"] == pytest.approx([1, 0.1])
    path = write(tmp_path, Sheet=[("f_MHz", "gain_dB", "x"), (1, 0, "=A2"), (2, -20, "=A3"), (None, "=SUM(B2:B3)")])
    with pytest.warns(ModelWarning) as caught:
        assert response(path)["magnitude"] == pytest.approx([1, 0.1])
    assert any("cell C2 holds a formula" in str(each.message) for each in caught)


NR_ROWS = [(0, 0, 9, 174, 0), (0, 1, 117, 97, 0), (0, 2, 204, 166, 0), (0, 3, 26, 66, 0), (1, 0, 167, 27, 137)]
MERGED = [NR_ROWS[0], *((None, *row[1:]) for row in NR_ROWS[1:4]), NR_ROWS[4]]
ADDRESSES = [(0, 129, 242, 322, 566), (1, 54, 517, None, None)]


@pytest.mark.parametrize("options", [CodeOptions(), CodeOptions(lifting=384)])
@pytest.mark.parametrize(
    ("rows", "message"),
    [(NR_ROWS, 'TS 38.212.*coding.family = "nr"'), (MERGED, "TS 38.212"), (ADDRESSES, "DVB-S2.*Expand it into H")],
)
def test_the_tables_of_standards_are_named(tmp_path, rows, message, options):
    lines = [",".join("" if cell is None else str(cell) for cell in row) for row in rows]
    (tmp_path / "a.csv").write_text("\n".join(["i,j,set 0,set 1,set 2", *lines]))
    (tmp_path / "a.txt").write_text("\n".join(lines).replace(",", " "))
    np.save(tmp_path / "a.npy", np.array(rows, float))
    for path in (tmp_path / "a.csv", tmp_path / "a.txt", tmp_path / "a.npy", write(tmp_path, Sheet=rows)):
        with pytest.raises(InputError, match=message):
            read_code(path, options)


def test_a_table_of_addresses_expanded_as_the_manual_says(tmp_path):
    with pytest.raises(InputError, match=r"docs/coding\.md"):
        read_code(FIELD / "address_table.csv")
    table = [list(map(int, line.split(","))) for line in (FIELD / "address_table.csv").read_text().split()]
    k, checks = 720, 720
    matrix = np.hstack([np.zeros((checks, k)), np.eye(checks) + np.eye(checks, k=-1)])
    for i, j in np.ndindex(len(table), 360):
        matrix[(np.array(table[i]) + j * checks // 360) % checks, 360 * i + j] = 1
    save_npz(tmp_path / "h.npz", csr_array(matrix))
    np.testing.assert_array_equal(dense(read_code(tmp_path / "h.npz")), matrix)


def test_a_large_full_matrix_in_a_small_file(tmp_path):
    matrix = np.kron(np.eye(700), HAMMING[:, 1:].astype(float))
    assert matrix.shape == (2100, 4200)
    np.savez_compressed(tmp_path / "h.npz", H=matrix)
    savemat(tmp_path / "h.mat", {"H": matrix.astype("u1")}, do_compression=True)
    for name in ("h.npz", "h.mat"):
        assert np.array_equal(dense(read_code(tmp_path / name)), matrix)

"""Octave's text format, and version 4 of MATLAB's, against SciPy's writer of version 5."""

import contextlib

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from simulator.errors import InputError
from simulator.readers.codes import read_code
from simulator.readers.files import TABLE_LIMITS
from simulator.readers.led_curves import read_led_table
from simulator.readers.table.binary import load_arrays
from tests.readers.helpers import FIELD, HAMMING, dense

ROWS = "# rows: 2\n# columns: 3\n"
SCALAR = "# name: <cell-element>\n# type: scalar\n{}\n\n"
VARIABLES = {
    "matrix": (ROWS + " 1 2 3\n 4 -Inf 6e-3", [[1, 2, 3], [4, -np.inf, 0.006]]),
    "global float matrix": (ROWS + " 1 2 3\n 4 NA NaN", [[1, 2, 3], [4, np.nan, np.nan]]),
    "complex matrix": ("# rows: 1\n# columns: 2\n (1,-2) (0,3)", [[1 - 2j, 3j]]),
    "bool matrix": ("# ndims: 2\n 2 3\n 1\n 0\n 1\n 1\n 0\n 0", [[1, 1, 0], [0, 1, 0]]),
    "uint8 matrix": ("# ndims: 2\n 2 2\n  1\n  2\n  3\n  4", [[1, 3], [2, 4]]),
    "diagonal matrix": (ROWS + "5\n6", [[5, 0, 0], [0, 6, 0]]),
    "scalar": ("2.5", [[2.5]]),
    "complex scalar": ("(1,1)", [[1 + 1j]]),
    "bool": ("1", [[1]]),
    "range": ("# base, limit, increment\n0 0.29999999999999999 0.10000000000000001", [[0, 0.1, 0.2, 0.3]]),
    "double_range": ("# base, limit, increment\n5 0 -2", [[5, 3, 1]]),
    "string": ("# elements: 2\n# length: 2\n01\n# length: 2\n10", [[0, 1], [1, 0]]),
}


def variable(name, kind, body):
    return f"# name: {name}\n# type: {kind}\n{body}\n\n\n"


def arrays(tmp_path, *variables):
    return load_arrays(tmp_path, ("# Created by Octave 8.4.0\n" + "".join(variables)).encode(), TABLE_LIMITS)


@pytest.mark.parametrize("kind", VARIABLES)
def test_each_type(tmp_path, kind):
    body, expected = VARIABLES[kind]
    np.testing.assert_allclose(arrays(tmp_path, variable("a", kind, body))["a"], expected)


NESTED = [
    variable("note", "sq_string", "# elements: 1\n# length: 8\nblue LED"),
    variable("c", "cell", "# rows: 1\n# columns: 2\n" + SCALAR.format(7) + SCALAR.format(8)),
    variable("runs", "struct", "# ndims: 2\n 1 2\n# length: 1"),
    variable("seed", "cell", "# rows: 1\n# columns: 2\n" + SCALAR.format(3) + SCALAR.format(4)),
    variable("led", "scalar struct", "# ndims: 2\n 1 1\n# length: 2"),
    variable("current_mA", "range", "# base, limit, increment\n0 200 100"),
    variable("power_mW", "matrix", "# rows: 1\n# columns: 3\n 0 40 70"),
    variable("after", "scalar", "1"),
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_structs_give_their_fields_and_cells_are_left_out(tmp_path, encoding):
    assert list(arrays(tmp_path, *NESTED)) == ["runs.seed", "led.current_mA", "led.power_mW", "after"]
    (tmp_path / "led.mat").write_text("".join(NESTED), encoding, newline="\r\n")
    np.testing.assert_array_equal(read_led_table(tmp_path / "led.mat"), [[0, 100, 200], [0, 40, 70]])


def test_a_name_and_a_type_in_comments_make_no_octave_file(tmp_path):
    (tmp_path / "led.csv").write_text("# name: LED1\n# type: blue\nI_mA,P_mW\n0,0\n100,40\n")
    np.testing.assert_array_equal(read_led_table(tmp_path / "led.csv"), [[0, 100], [0, 40]])


def test_every_form_of_h_is_the_hamming_code(tmp_path):
    sparse = (FIELD / "octave_sparse.mat").read_text()
    texts = {
        "sparse": sparse,
        "logical": sparse.replace("sparse matrix", "sparse bool matrix") + variable("n", "scalar", "7"),
        "full": variable("H", "matrix", "# rows: 3\n# columns: 7\n" + str(HAMMING).replace("[", "").replace("]", "")),
        "bool": variable("H", "bool matrix", "# ndims: 2\n 3 7\n" + "\n".join(map(str, HAMMING.T.flat))),
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    savemat(tmp_path / "4.mat", {"H": HAMMING.astype(float)}, format="4")
    savemat(tmp_path / "4-sparse.mat", {"H": csc_array(HAMMING.astype(float))}, format="4")
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(dense(read_code(path)), HAMMING)


@pytest.mark.parametrize(
    ("kind", "body", "message"),
    [
        ("matrix", ROWS + " 1 2 3\n 4 5", "should have 6 numbers, and has 5"),
        ("matrix", "# rows: 100000\n# columns: 100000\n1", "more than 8,000,000 cells"),
        ("range", "0 1e15 1", "more than 8,000,000 cells"),
        ("sparse matrix", "# nnz: 1\n# rows: 2\n# columns: 1000000000\n1 1 1", "more than 8,000,000 cells"),
        ("sparse matrix", "# nnz: 1\n" + ROWS + "1 4 1", "outside its size"),
        ("matrix", "# rows: -100000\n# columns: 3\n1", "damaged"),
    ],
)
def test_damage_and_excess_are_refused(tmp_path, kind, body, message):
    with pytest.raises(InputError, match=message):
        arrays(tmp_path, variable("a", kind, body))


@pytest.mark.filterwarnings("ignore::simulator.ModelWarning")
def test_a_file_cut_anywhere_is_never_another_code(tmp_path):
    whole = (FIELD / "octave_sparse.mat").read_text()
    for length in range(len(whole)):
        (tmp_path / "cut.mat").write_text(whole[:length])
        with contextlib.suppress(InputError):
            np.testing.assert_array_equal(dense(read_code(tmp_path / "cut.mat")), HAMMING)

"""Constellations from users' files."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat, savemat

from simulator.errors import InputError, ModelWarning
from simulator.readers.constellations import read_constellation
from tests.links import SHARED as SHARED_DATA

pytestmark = pytest.mark.filterwarnings("error::simulator.errors.ModelWarning")

DATA = SHARED_DATA / "constellations"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the published constellations are absent")

QPSK = [1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]
X = [[1, 1], [-1, 1], [-1, -1], [1, -1]]
BITS, LABELS = [[0, 0], [0, 1], [1, 1], [1, 0]], [0, 1, 3, 2]
P = [0.1, 0.2, 0.3, 0.4]


def read(tmp_path, content, name="points.csv", **options):
    if isinstance(content, dict):
        savemat(path := tmp_path / "points.mat", content)
    else:
        (path := tmp_path / name).write_text(content)
    return tuple(None if part is None else part.tolist() for part in read_constellation(path, **options))


@pytest.mark.parametrize(
    ("content", "labels", "probabilities"),
    [
        ("i,q\n1,1\n-1,1\n-1,-1\n1,-1", None, None),
        ("1,1\n-1,1\n-1,-1\n1,-1", None, None),
        ("# my points\n1 1\n-1 1\n-1 -1\n1 -1", None, None),
        ("Im;Re\n1;1\n1;-1\n-1;-1\n-1;1", None, None),
        (",I (mA),Q (mA),note\n0,1,1,a\n1,-1,1,\n2,-1,-1,c\n3,1,-1,d", None, None),
        ("1+1i\n-1+1i\n-1-1i\n1-1i", None, None),
        ("i,q,probability\n1,1,.1\n-1,1,.2\n-1,-1,.3\n1,-1,.4", None, P),
        ("1 1 .1\n-1 1 .2\n-1 -1 .3\n1 -1 .4", None, P),
        ("symbol,p\n1+1j,.1\n-1+1j,.2\n-1-1j,.3\n1-1j,.4", None, P),
        ("label,i,q\n0,1,1\n1,-1,1\n3,-1,-1\n2,1,-1", LABELS, None),
        ("i,q,label\n1,1,00\n-1,1,01\n-1,-1,11\n1,-1,10", LABELS, None),
        ("i,q,bits\n1,1,0\n-1,1,1\n-1,-1,11\n1,-1,10", LABELS, None),
        ("i,q,b1,b2\n1,1,0,0\n-1,1,0,1\n-1,-1,1,1\n1,-1,1,0", LABELS, None),
        *(({"X": X, name: BITS}, LABELS, None) for name in ("Lbin", "L", "Labeling", "best_Lbin_BSA_full")),
        ({"M": 4, "mine": QPSK, "pmf": P}, None, P),
        ({"mine": np.transpose(X)}, None, None),
        ({"points": QPSK, "order": 4, "mapping": LABELS}, LABELS, None),
        ({"qpsk": {"points": QPSK, "order": 4, "mapping": LABELS}}, LABELS, None),
        ("index,i,q\n2,1,1\n0,-1,1\n1,-1,-1\n3,1,-1", None, None),
        ("0 1 1\n1 -1 1\n2 -1 -1\n3 1 -1", None, None),
        ("i,q,p (%)\n1,1,10\n-1,1,20\n-1,-1,30\n1,-1,40", None, P),
        ({"mine": X, "labels": LABELS}, LABELS, None),
    ],
)
def test_files_that_need_no_options(tmp_path, content, labels, probabilities):
    assert read(tmp_path, content) == (QPSK, labels, probabilities)


@pytest.mark.parametrize(
    ("content", "options", "assumption"),
    [
        ("symbol,i,q\n0,1,1\n1,-1,1\n3,-1,-1\n2,1,-1", {}, "taken as the label"),
        ("1 1 0\n-1 1 1\n-1 -1 3\n1 -1 2", {}, "taken as the label"),
        ("a,b,code\n1,1,00\n-1,1,01\n-1,-1,11\n1,-1,10", {"columns": [1, 2]}, "taken as the label"),
        ({"points": QPSK, "B": BITS}, {}, "taken as the label"),
        ({"points": QPSK, "order": LABELS}, {"columns": ["points"]}, "taken as the label"),
        ({"points": QPSK, "labels": [1, 2, 4, 3]}, {}, "count from 1"),
    ],
)
def test_labels_are_never_dropped_and_a_guess_is_told(tmp_path, content, options, assumption):
    with pytest.warns(ModelWarning, match=assumption):
        assert read(tmp_path, content, **options) == (QPSK, LABELS, None)


def test_a_mapping_that_may_run_either_way_draws_a_note(tmp_path):
    with pytest.warns(ModelWarning, match="label of each point"):
        assert read(tmp_path, {"points": QPSK, "mapping": [1, 2, 3, 0]})[1] == [1, 2, 3, 0]


def test_selected_labels_do_not_become_a_coordinate(tmp_path):
    assert read(tmp_path, "a,label\n-1,1\n1,0", columns=["a", "label"]) == ([-1, 1], [1, 0], None)


@pytest.mark.parametrize("content", ["r,phase_deg\n1,0\n2,90", f"amplitude,angle (rad)\n1,0\n2,{np.pi / 2}"])
@pytest.mark.parametrize("columns", [None, [1, 2]])
def test_polar_coordinates(tmp_path, content, columns):
    assert read(tmp_path, content, columns=columns)[0] == pytest.approx([1, 2j])


def test_a_point_may_have_two_labels(tmp_path):
    assert read(tmp_path, "i,label\n-1,0\n1,1\n1,2\n3,3") == ([-1, 1, 1, 3], [0, 1, 2, 3], None)


def test_pam_of_any_order_with_probabilities_as_found(tmp_path):
    assert read(tmp_path, "-2\n0\n2\n") == ([-2, 0, 2], None, None)
    assert read(tmp_path, "Run 3\nvolts\n-2\n0\n2\n") == ([-2, 0, 2], None, None)
    assert read(tmp_path, "level,probability\n-1,0.9\n1,-0.2\n") == ([-1, 1], None, [0.9, -0.2])


def test_the_row_of_a_mod_file_is_its_label(tmp_path):
    assert read(tmp_path, "#Symbol\t\tQ\n# 00\n1 1\n-1\t1\n-1 -1\n1 -1  \n", "a.mod") == (QPSK, [0, 1, 2, 3], None)


@pytest.mark.parametrize("columns", [["c", "B", "a"], [3, 2, 1], ["3", 2, "a"]])
def test_columns_by_name_or_number(tmp_path, columns):
    assert read(tmp_path, "a,b,c\n.1,1,1\n.2,1,-1\n.3,-1,-1\n.4,-1,1", columns=columns) == (QPSK, None, P)


def test_a_variable_name_stands_for_its_columns(tmp_path):
    assert read(tmp_path, {"old": X[::-1], "new": X, "w": P}, columns=["new", "w"]) == (QPSK, None, P)


def test_labels_from_a_second_file(tmp_path):
    points = "1 1\n-1 1\n-1 -1\n1 -1"
    np.savetxt(tmp_path / "a_Lbin.txt", BITS)
    np.save(other := tmp_path / "other.npy", [3, 2, 1, 0])
    assert read(tmp_path, points, "a_X.txt")[1] == LABELS
    assert read(tmp_path, points, "a_X.txt", labels_path=other)[1] == [3, 2, 1, 0]
    with pytest.raises(InputError, match="holds labels but no points"):
        read_constellation(tmp_path / "a_Lbin.txt")
    with pytest.raises(InputError, match=r"4 labels .* for 3 points"):
        read(tmp_path, "1\n2\n3", labels_path=other)
    other.rename(tmp_path / "a_Lbin.npy")
    with pytest.raises(InputError, match=r"different labels; choose with constellation\.labels_file"):
        read(tmp_path, points, "a_X.txt")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("i,q\n1,1\n", "1 point"),
        ("\n".join(map(str, range(1025))), "1025 point"),
        ("i,q\n1,0\n2,0\n1,-0\n", "line 4: .* repeats the point of line 2"),
        ("i,q\n1,0\n2,1j\n", "line 3: '1j' .* is complex"),
        ("i,label\n1,1\n2,1\n", "line 3: .* repeats the label of line 2"),
        ("i,label\n1,0\n2,2\n", "line 3: '2' .*counting from 0"),
        ("i,q,label\n1,1,0\n1,1,1\n", "repeats the point"),
        ({"X": X, "old": LABELS, "new": LABELS[::-1]}, "both look like labels"),
        ("i,label\n1,0.5\n2,1\n", "line 2: '0.5' .* not a label"),
        ({"X": X, "L": [[0, 0], [0, 1], [1, 2], [1, 0]]}, "row 3: 2 .* not a bit"),
        ({"Lbin": BITS}, "holds labels but no points"),
        ("0 0 0\n0 0 1\n0 1 0\n1 0 0\n1 1 0", "holds labels but no points"),
        ("amplitude,phase\n1,0\n1,90\n", "phase_deg or phase_rad"),
        ("i,q,probabilty\n1,0,.5\n2,0,.5\n", "constellation.columns"),
        ("i,q,wieght\n1,0,1\n2,0,2\n3,0,3\n4,0,4\n", "constellation.columns"),
        ("i,q,\n1,0,.5\n2,0,.5\n", "constellation.columns"),
        ("1 1 0\n-1 1 1\n-1 -1 2\n", "labels or probabilities.*constellation.columns"),
        ("-1 0.3\n1 0.7\n", "Q or probabilities.*constellation.columns"),
        ("-1,5\n-0,5\n0,5\n1,5\n", "decimal comma.*constellation.columns"),
        ({"X": np.arange(32).reshape(8, 4)}, "2-D constellation.*constellation.columns"),
        ({"old": X, "new": X}, "constellation.columns"),
        ({"X": X, "p": [0.5, 0.5]}, "has 4 rows but .* has 2"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"points\..*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize("columns", [[], [0], [5], ["z"], [1, 1], [1, 2, 3, 4]])
def test_a_wrong_selection_names_the_key(tmp_path, columns):
    with pytest.raises(InputError, match=r"constellation\.columns.*The file has column 1 \('a'\)"):
        read(tmp_path, "a,b,c,d\n1,2,3,4\n5,6,7,8\n", columns=columns)


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.data(), st.lists(st.complex_numbers(max_magnitude=1e6), min_size=2, max_size=20, unique=True), st.booleans())
def test_round_trip(tmp_path_factory, data, points, as_bits):
    width = (len(points) - 1).bit_length()
    labels = data.draw(st.permutations(range(2**width)))[: len(points)]
    rows = [f"{x.real},{x.imag},{n:{f'0{width}b' if as_bits else 'd'}}" for x, n in zip(points, labels, strict=True)]
    assert read(tmp_path_factory.getbasetemp(), "\n".join(["i,q,label", *rows])) == (points, labels, None)


@needs_data
@pytest.mark.parametrize("name", ["16APSK.mod", "16QAM_GRAY.mod", "16QAM_ANTI_GRAY.mod"])
def test_aff3ct_files(name):
    points, labels, _ = read_constellation(DATA / name)
    assert points.tolist() == (np.loadtxt(DATA / name) @ [1, 1j]).tolist()
    assert labels.tolist() == list(range(16))


@needs_data
@pytest.mark.parametrize(
    ("name", "labels_name", "variable"),
    [
        ("32QAM.mat", "32QAM.mat", "Labeling"),
        ("GS-AWGN-2D-16.mat", "GS-AWGN-2D-16.mat", "Lbin"),
        ("c2_16_X.txt", "c2_16_Lbin.mat", "best_Lbin_BSA_full"),
    ],
)
def test_eindhoven_files(name, labels_name, variable):
    points, labels, _ = read_constellation(DATA / name)
    coordinates = loadmat(DATA / name)["X"] if name.endswith(".mat") else np.loadtxt(DATA / name)
    assert points.tolist() == (coordinates @ [1, 1j]).tolist()
    assert labels.tolist() == [int("".join(map(str, row)), 2) for row in loadmat(DATA / labels_name)[variable]]
    assert (points.dtype, labels.dtype) == (np.complex128, np.int64)

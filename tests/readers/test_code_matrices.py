"""Codes as they come: punctured, transposed, as bare base matrices, and as full or sparse matrices."""

import contextlib
import io

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator.coding.nr import nr_code
from simulator.errors import InputError, ModelWarning
from simulator.readers.codes import read_code
from simulator.readers.codes.matrices import CodeOptions
from tests.coding.test_codes import assert_encodes, matrix_of
from tests.links import SHARED, needs_shared_data

H = np.array([[1, 1, 1, 0, 0, 0], [1, 0, 0, 1, 1, 0], [0, 1, 0, 1, 0, 1], [0, 0, 1, 0, 1, 1]])  # of rank 3
ROWS_FIRST = "4 6/3 2/3 3 3 3/2 2 2 2 2 2/1 2 3/1 4 5/2 4 6/3 5 6/1 2/1 3/1 4/2 3/2 4/3 4".replace("/", "\n")
BARE = "0 1 0 -1\n2 4 3 0\n"
PUNCTURED = f"4 2 5\n{BARE}\n0 1 1 1\n"


def read(folder, contents, **options):
    path = folder / "code"
    path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
    return read_code(path, CodeOptions(**options))


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def text(matrix, delimiter=" ", row="{1}"):
    return "\n".join(row.format(index, delimiter.join(map(str, cells))) for index, cells in enumerate(matrix))


def sparse_mat_73(matrix):
    stream, sparse = io.BytesIO(), scipy.sparse.csc_array(matrix)
    with h5py.File(stream, "w", userblock_size=512) as file:
        group = file.create_group("H")
        group.attrs["MATLAB_sparse"] = np.uint64(len(matrix))
        group.update(data=sparse.data * 1.0, ir=np.uint64(sparse.indices), jc=np.uint64(sparse.indptr))
    return stream.getvalue()


def workbook(matrix):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["Parity checks"], [], *matrix.tolist()]:
        book.active.append(row)
    return saved(book.save)


FORMS = {
    "spaces": text,
    "csv": lambda matrix: text(matrix, ","),
    "decimal commas": lambda matrix: text(matrix * 1.0, ";").replace(".", ","),
    "no separator": lambda matrix: text(matrix, ""),
    "size line": lambda matrix: f"{len(matrix)} {len(matrix[0])}\n{text(matrix)}",
    "named": lambda matrix: "My code\n,a,b,c,d\n-,-,-,-,-\n" + text(matrix, ",", "check{0},{1},seen"),
    "pandas": lambda matrix: text([["", *range(len(matrix[0]))]], ",") + "\n" + text(matrix, ",", "{0},{1}"),
    "pandas, no index": lambda matrix: text([range(len(matrix[0])), *matrix], ","),
    "printed": str,
    "savetxt": lambda matrix: saved(np.savetxt, matrix),
    "workbook": workbook,
    "npy": lambda matrix: saved(np.save, matrix.astype(bool)),
    "npz": lambda matrix: saved(np.savez, checks=matrix, n=6),
    "mat": lambda matrix: saved(scipy.io.savemat, {"A": matrix * 1.0, "k": 3}),
    "mat struct": lambda matrix: saved(scipy.io.savemat, {"code": {"H": matrix, "k": 3}}),
    "sparse mat": lambda matrix: saved(scipy.io.savemat, {"H": scipy.sparse.csc_array(matrix * 1.0), "k": 3}),
    "logical sparse mat": lambda matrix: saved(
        scipy.io.savemat, {"H": scipy.sparse.csc_array(matrix > 0)}, do_compression=True
    ),
    "sparse mat 7.3": sparse_mat_73,
    "csr": lambda matrix: saved(scipy.sparse.save_npz, scipy.sparse.csr_array(matrix)),
    "csc": lambda matrix: saved(scipy.sparse.save_npz, scipy.sparse.csc_matrix(matrix)),
    "coo": lambda matrix: saved(scipy.sparse.save_npz, scipy.sparse.coo_array(matrix)),
    "matrix market": lambda matrix: saved(scipy.io.mmwrite, scipy.sparse.coo_array(matrix), symmetry="general"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_matrix_in_either_orientation(tmp_path, form):
    assert np.array_equal(matrix_of(read(tmp_path, FORMS[form](H))).toarray(), H)
    with pytest.warns(ModelWarning, match="other orientation"):
        assert np.array_equal(matrix_of(read(tmp_path, FORMS[form](H.T))).toarray(), H)


@pytest.mark.parametrize("form", ["csv", "npy", "mat"])
@pytest.mark.parametrize("shape", [(1, 3), (2, 3), (2, 9), (3, 1100)])
def test_narrow_and_wide_tables_are_read_as_they_stand(tmp_path, form, shape):
    matrix = np.triu(np.ones(shape, int))
    assert np.array_equal(matrix_of(read(tmp_path, FORMS[form](matrix))).toarray(), matrix)


def test_an_alist_with_the_rows_first_and_a_dependent_check(tmp_path):
    with pytest.warns(ModelWarning, match="orientation.*coding.transpose"):
        assert read(tmp_path, ROWS_FIRST).rate == 0.5
    assert read(tmp_path, ROWS_FIRST, transpose=True).rate == 0.5
    assert read(tmp_path, ROWS_FIRST, transpose=False).rate == 0.25


@pytest.mark.parametrize(
    ("contents", "options"),
    [
        (PUNCTURED, {}),
        (PUNCTURED, {"lifting": 5, "punctured": (1,)}),
        (BARE, {"lifting": 5, "punctured": ("1",)}),
        ("4 2\n" + BARE.replace("-1", "-"), {"lifting": 5, "punctured": ("1-1",)}),
        (saved(np.save, np.loadtxt(io.StringIO(BARE)).T), {"lifting": 5, "punctured": (1,), "transpose": True}),
    ],
    ids=["pattern", "pattern and keys", "bare", "dashes", "array"],
)
def test_a_punctured_base_matrix(tmp_path, contents, options):
    code = read(tmp_path, contents, **options)
    assert (code.rate, code.sent.tolist()) == (2 / 3, list(range(5, 20)))
    assert code.columns[:3].tolist() == [0, 6, 10]
    bits = np.random.default_rng(0).integers(0, 2, (5, 10))
    assert np.array_equal(code.decode(9 - 18.0 * code.encode(bits)), bits)


def test_the_key_punctures_columns_of_h_and_overrides_a_pattern(tmp_path):
    assert read(tmp_path, text(H), punctured=("5-6",)).rate == 3 / 4
    with pytest.warns(ModelWarning, match="own puncturing"):
        assert read(tmp_path, PUNCTURED, punctured=()).rate == 1 / 2


def test_of_several_variables_h_is_taken_with_a_note_unless_another_is_named(tmp_path):
    contents = saved(scipy.io.savemat, {"G": H[:2], "H": H})
    with pytest.warns(ModelWarning, match="coding.variable"):
        assert read(tmp_path, contents).checks == 4
    assert read(tmp_path, contents, variable="G").checks == 2


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        (BARE, {}, "coding.lifting"),
        (BARE, {"lifting": 4}, "shift 4"),
        (PUNCTURED, {"lifting": 7}, "states Z = 5"),
        (ROWS_FIRST, {"lifting": 7, "transpose": True}, "not a base matrix"),
        (PUNCTURED, {"punctured": (0, 1)}, "coding.punctured has 0.* from 1 to 4"),
        (PUNCTURED, {"punctured": ("first",)}, "coding.punctured"),
        (f"4 2 5\n{BARE}0 0 0 1", {}, "5 bits to carry 10"),
        (f"4 2 5\n{BARE}0 0 0 0", {}, "every column"),
        (text(H), {"variable": "H"}, "no variables"),
        ("a,b,c,d,e,f,g\n" + text(H, ",", "{1},"), {}, "names 7 columns"),
        (text(H) + " 1", {}, "line 4: 7 numbers"),
        ("l" + text(H)[1:], {}, "line 1: 'l' is not a whole number"),
        (saved(np.save, H / 2), {}, "0.5 in row 1, column 1"),
        (saved(np.savez, A=H, B=H), {}, "coding.variable"),
        (saved(np.savez, A=H), {"variable": "B"}, "none of its matrices"),
        (FORMS["csr"](2 * H), {}, "only 0 and 1"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_doubtful_file_is_refused_with_the_cause(tmp_path, contents, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, contents, **options)


options = st.fixed_dictionaries(
    {},
    optional={
        "lifting": st.sampled_from([1, 5, 65_536]),
        "punctured": st.tuples(st.integers(-1, 7) | st.text("12-", max_size=3)),
        "transpose": st.booleans(),
    },
)
matrices = st.integers(1, 6).flatmap(
    lambda width: st.lists(st.lists(st.sampled_from([0, 1] * 9 + [-1, 4]), min_size=width, max_size=width), min_size=1)
)


@pytest.mark.filterwarnings("ignore::simulator.errors.ModelWarning")
@settings(derandomize=True, deadline=None, max_examples=70)
@given(st.sampled_from(sorted(FORMS.keys() - {"workbook"})), matrices, options, st.floats(0, 2), st.binary(max_size=2))
def test_any_file_whole_or_damaged_gives_a_code_or_an_input_error(
    tmp_path_factory, form, matrix, options, place, damage
):
    contents = FORMS[form](np.array(matrix))
    contents = contents.encode() if isinstance(contents, str) else contents
    if (at := int(place * len(contents))) < len(contents):
        contents = contents[:at] + damage + contents[at + max(len(damage), 1) :]
    with contextlib.suppress(InputError):
        code = read(tmp_path_factory.getbasetemp(), contents, **options)
        assert 0 < code.rate <= 1
        assert_encodes(code, 2)


@needs_shared_data
@pytest.mark.parametrize(
    ("name", "sizes"), [("AR4JA_4096_8192.qc", (10_240, 8192, 4096)), ("H_1024_2048_4f.mat", (2048, 2048, 1024))]
)
def test_published_codes(name, sizes):
    code = read_code(SHARED / "ldpc" / name)
    assert (code.length, code.sent_length, code.dimension) == sizes
    assert_encodes(code, 2)


@needs_shared_data
def test_the_published_base_graph_with_its_keys_is_the_built_in_code():
    path = SHARED / "ldpc" / "NR_2_6_52.txt"
    with pytest.warns(ModelWarning, match=r"coding.punctured = \[1, 2\]"):
        assert read_code(path, CodeOptions(lifting=52)).rate == 10 / 52
    code = read_code(path, CodeOptions(lifting=52, punctured=(1, 2)))
    assert (code.sent_length, code.dimension) == (2600, 520)
    bits = np.random.default_rng(0).integers(0, 2, 416)  # the most for which the standard picks Z = 52
    padded = code.encode(np.pad(bits, (0, 104)))
    assert np.array_equal(np.delete(padded, np.s_[312:416]), nr_code(2496, 416).encode(bits))

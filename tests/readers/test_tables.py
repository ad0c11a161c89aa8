"""The table reader, in every format."""

import io
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.sparse import csc_array

from simulator.errors import InputError, ModelWarning
from simulator.limits import MAX_FILE_BYTES, MAX_TABLE_CELLS
from simulator.readers.files import TABLE_LIMITS, Limits
from simulator.readers.table import read_table
from simulator.readers.table.binary import load_arrays

CLEAN = "a,b\n1.5,-2\n3,4.25\n"


def read(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return [(column.name, column.numbers().tolist()) for column in read_table(path).columns]


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def mat5(compress=False, **variables):
    savemat(stream := io.BytesIO(), variables, do_compression=compress)
    return stream.getvalue()


def mat73(fill):
    with h5py.File(stream := io.BytesIO(), "w", userblock_size=512) as file:
        fill(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + stream.getvalue()[128:]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,\n")),
        *(CLEAN.replace(",", gap) for gap in (";", "\t", "\t\t", " ", "   ", ", ", ",\t", "|", " ; ")),
        *(CLEAN.replace(",", gap).replace(".", ",") for gap in (";", "\t", " ")),
        *(title + CLEAN for title in ("My table\n\n", "Run 3,\n", "Temperature,25\nBy,me\n", "% note\n", "sep=,\n")),
        "sep=:\n" + CLEAN.replace(",", ":"),
        '"a","b"\n"1,5","-2"\n"3","4,25"',
        "# a b\n1.5 -2 # first\n# between\n3\t4.25 % second\n",
        "Run 3 of the day\na b\n--- ---\n1.5 −2\n+3. 425E-2\n",
        ",a,b\n,1.5,-2\n,3,4.25\n",
        "```csv\n" + CLEAN + "```\n",
    ],
)
def test_every_spelling_gives_the_clean_result(tmp_path, content):
    assert read(tmp_path, content) == [("a", [1.5, 3]), ("b", [-2, 4.25])]


@pytest.mark.parametrize("title", ["", "My table\n", "My table,\n", "# one two three\n"])
def test_a_title_is_not_a_header(tmp_path, title):
    assert [values for _, values in read(tmp_path, title + "1.5,2\n3,4\n")] == [[1.5, 3], [2, 4]]
    assert not read_table(tmp_path / "table.csv").named


@pytest.mark.parametrize("cell", ["1+1i", "1+1j", "(1+1j)", "1 + 1i", "1+i", "1.0e+00+1.0e+00J"])
def test_complex_cells(tmp_path, cell):
    assert read(tmp_path, f"{cell}\n-2j\n3\n") == [("", [1 + 1j, -2j, 3])]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no data"),
        ("# only this\n", "no data"),
        ("a,b\n", "no row of numbers"),
        *(
            (f"a,b\n1,2\n\n{cell},3\n4,5\n", f"line 4: '{cell}' in column 1")
            for cell in ("nan", "-inf", "1e999", "1e200", "n/a", "", "1O", "1_0", "#N/A", "#DIV/0!")
        ),
        ("about 1\t2\n3\t4\n5\t6\n", "line 1: 'about 1"),
        ("2e 6\n1e-6\n", "line 1: '2e 6'"),
        ("1mA,2mW\n3,4\n", "line 1: '1mA'"),
        ("1.O,2\n3,4\n5,6\n", "line 1: '1.O'"),
        ("a,b\nn/a,n/a\n3,4\n", "line 2: 'n/a'"),
        ("a,b\n1,2\nc,d\n3,4\n", "line 3: 'c'"),
        ("a,b\n1,\n2,\n", "line 2: '' in column 2"),
        ("a,b\n1,2\n3\n4,5\n", "line 3: '3' has 1 cell"),
        ("1 2\n3 4 5\n6 7\n", "line 2: '3 4 5' has 3 cell"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 1: the header 'a,b' has 2 cells"),
        ("a;b\n1.200;2,5\n", "line 2: '1.200' and '2,5'"),
        ("a\tb\n500\t1\n1,200\t2\n", "line 3: '1,200' may have .* write 1200 or 1.2000"),
        ("a;b\n500;1\n1.200;2\n", "line 3: '1.200' may have"),
        ("Octave-1-L\0\0", "save -v7"),
        ("1," * 2000, "more than 1024 columns"),
        (b"PK\3\4rest", "save the table as CSV"),
        (b"garbage\0\1\2", "not a text file"),
        (npy(np.array([{}, {}])), "never loaded"),
        (npy(np.zeros((2, 2, 2))), "no numeric vector"),
        (npy(np.array([1, np.nan])), "row 2: nan in column 1"),
        (mat5(text="abc", record={"a": "b"}), "no numeric vector"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize("compress", [False, True])
def test_mat5(tmp_path, compress):
    content = mat5(compress, note="text", t=np.array([200, 255], np.uint8), X=[[1j, 2], [3, 4]])
    assert read(tmp_path, content) == [("t", [200, 255]), ("X", [1j, 3]), ("X", [2, 4])]


def test_mat73_is_transposed_and_complex(tmp_path):
    def fill(file):
        file["X"] = np.array([[1.0, 2], [3, 4]]).T
        file["z"] = np.array([[(1, 2), (3, -4)]], [("real", "f8"), ("imag", "f8")])
        file.create_dataset("note", data=np.array([[65], [66]], "u2")).attrs["MATLAB_class"] = np.bytes_("char")
        file.create_dataset("empty", data=np.zeros(2, "u8")).attrs["MATLAB_empty"] = 1
        file.create_group("#refs#")

    assert read(tmp_path, mat73(fill)) == [("X", [1, 3]), ("X", [2, 4]), ("z", [1 + 2j, 3 - 4j])]


def test_npy_rows_and_fields(tmp_path):
    assert read(tmp_path, npy(np.arange(8).reshape(2, 4))) == [("", [0, 1, 2, 3]), ("", [4, 5, 6, 7])]
    assert read(tmp_path, npy(np.array([(1, 2), (3, 4)], [("a", ">f4"), ("b", "i2")]))) == [
        ("a", [1, 3]),
        ("b", [2, 4]),
    ]


@pytest.mark.parametrize(
    "content",
    [npy(np.eye(4)), mat5(X=np.eye(4)), mat5(True, X=np.eye(4)), mat73(lambda file: file.update(X=np.eye(4)))],
    ids=["npy", "mat5", "mat5 compressed", "mat73"],
)
def test_truncated_files_are_refused(tmp_path, content):
    for size in range(0, len(content), len(content) // 40):
        with pytest.raises(InputError, match=r"table\.csv"):
            read(tmp_path, content[:size])


def test_a_damaged_mat5_type_code_is_refused(tmp_path):
    content = mat5(X=np.eye(4)).replace(struct.pack("=II", 9, 128), struct.pack("=II", 200, 128))
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, content)


def test_sizes_are_refused_from_the_headers(tmp_path):
    np.lib.format.write_array_header_1_0(
        stream := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (10**12, 2)}
    )
    small = mat5(X=np.eye(3))
    lying = zlib.compress(small[128:].replace(struct.pack("=ii", 3, 3), struct.pack("=ii", 10**6, 10**6)))
    for content in (
        stream.getvalue(),
        small[:128] + struct.pack("=II", 15, len(lying)) + lying,
        mat5(True, X=np.zeros(MAX_TABLE_CELLS + 1, np.uint8)),
        mat73(lambda file: file.create_dataset("X", (10**6, 10**6), "f8", compression="gzip")),
    ):
        with pytest.raises(InputError, match="more than 8,000,000 cells"):
            read(tmp_path, content)


@pytest.mark.parametrize("rows", [6, 1000])
def test_a_reader_may_bring_its_own_limits(tmp_path, rows):
    (path := tmp_path / "table.csv").write_text("1,2\n" * rows)
    assert len(read_table(path, limits=Limits(4 * rows, 2 * rows)).columns[1]) == rows
    with pytest.raises(InputError, match=f"more than {2 * rows - 1:,} cells"):
        read_table(path, limits=Limits(4 * rows, 2 * rows - 1))
    with pytest.raises(InputError, match="above the limit"):
        read_table(path, limits=Limits(4 * rows - 1, 2 * rows))


@pytest.mark.parametrize("dialect", [",.", ";,", "\t,", "\t.", " .", " ,"])
def test_a_long_table_takes_the_fast_way_to_the_same_numbers(tmp_path, dialect):
    delimiter, mark = dialect
    values = np.random.default_rng(1).normal(size=(600, 2))
    rows = [delimiter.join(map(str, row)).replace(".", mark) for row in values.tolist()]
    assert read(tmp_path, "\n".join(["Title", f"a{delimiter}b", *rows, ""])) == list(
        zip("ab", values.T.tolist(), strict=True)
    )
    column = read_table(tmp_path / "table.csv").columns[0]
    assert not column.cells
    assert column.place(599) == "line 602"


@pytest.mark.parametrize(
    ("line", "message"),
    [("1;x", "'x'"), ("1;nan", "nan"), ("1", "1 cell"), ("1;2;3", "3 cell"), ("1.200;2", "thousands"), ("1;", "''")],
)
def test_a_fault_deep_in_a_long_table_is_named_by_its_line(tmp_path, line, message):
    with pytest.raises(InputError, match=f"line 501: .*{message}"):
        read(tmp_path, "100;2\n" * 500 + line + "\n" + "100;2\n" * 9)


def test_a_table_may_run_along_its_rows(tmp_path):
    assert read(tmp_path, "a,1,2,3\nb,4,5,6\n") == [("a", [1, 2, 3]), ("b", [4, 5, 6])]


def test_a_closing_remark_is_skipped_with_a_note(tmp_path):
    with pytest.warns(ModelWarning, match="line 4 on, 'End of data'"):
        assert read(tmp_path, CLEAN + "End of data\n") == [("a", [1.5, 3]), ("b", [-2, 4.25])]


@pytest.mark.parametrize("compress", [False, True])
def test_the_fields_of_structs_are_columns(tmp_path, compress):
    records = np.array([(1.0, 2.0), (3.0, 4.0)], [("u", object), ("v", object)])
    content = mat5(compress, run={"by": "me", "a": [1, 2], "inner": {"z": [1j, 2]}}, rows=records)
    assert read(tmp_path, content) == [("a", [1, 2]), ("z", [1j, 2]), ("u", [1, 3]), ("v", [2, 4])]
    assert read_table(tmp_path / "table.csv").select(["run.inner.z"], "key")[0].number == 2


def read_arrays(path):
    return load_arrays(path, path.read_bytes(), TABLE_LIMITS)


@pytest.mark.parametrize("dtype", [float, bool])
def test_a_sparse_matrix_comes_in_its_parts_and_is_no_column(tmp_path, dtype):
    assert read(tmp_path, mat5(H=csc_array(np.array([[0, 1], [0, 0], [1, 1]], dtype)), a=[1, 2])) == [("a", [1, 2])]
    parts = {name: array.tolist() for name, array in read_arrays(tmp_path / "table.csv").items()}
    assert parts == {"H.ir": [2, 0, 2], "H.jc": [0, 1, 3], "H.data": [1, 1, 1], "H.sparse_rows": 3, "a": [[1, 2]]}


def test_structs_of_version_7_3(tmp_path):
    def fill(file):
        file["run/inner/a"] = np.array([[1.0, 2]])
        file["run/loop"] = file["run"]
        targets = [file.create_dataset(f"#refs#/{value}", data=[[value]]).ref for value in (3.0, 4.0)]
        file["rows/u"] = np.array([targets], h5py.ref_dtype)

    assert read(tmp_path, mat73(fill)) == [("u", [3, 4]), ("a", [1, 2])]


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8", "c8", "c16"])
def test_arrays_keep_their_shape_and_values(tmp_path, dtype):
    matrix = np.arange(12).reshape(2, 6).astype(dtype)
    np.savez_compressed(stream := io.BytesIO(), H=matrix, words=np.array(["a"]))
    for content in (stream.getvalue(), mat5(H=matrix, words="a")):
        (path := tmp_path / "arrays").write_bytes(content)
        assert {name: array.tolist() for name, array in read_arrays(path).items()} == {"H": matrix.tolist()}


def test_missing_and_oversized_files(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    for name, message in {"absent": "no such file", ".": "not a regular file", "big": "above the limit"}.items():
        with pytest.raises(InputError, match=message):
            read_table(tmp_path / name)


def test_a_csv_file_loads_no_other_formats_reader(tmp_path):
    (path := tmp_path / "led.csv").write_text("I_mA,P_mW\n0,0\n100,40\n")
    code = "import sys, pathlib, simulator.readers.led_curves as r; r.read_led_table(pathlib.Path(sys.argv[1]))"
    command = [sys.executable, "-c", f"{code}; print(*sys.modules)", path]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2], check=True)
    loaded = {name.removeprefix("simulator.readers.table.") for name in done.stdout.split()}
    assert "text" in loaded
    assert not loaded & {"openpyxl", "h5py", "scipy.io", "skrf", "workbooks", "binary", "matlab", "octave"}


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    rows=st.lists(st.tuples(*[st.floats(-1e30, 1e30)] * 3), min_size=2, max_size=6),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    header=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_round_trip(tmp_path_factory, rows, dialect, header, encoding):
    folder, (delimiter, mark) = tmp_path_factory.getbasetemp(), dialect
    lines = ["abc"] * header + [[f"{value:.17e}".replace(".", mark) for value in row] for row in rows]
    text = "\r\n".join(map(delimiter.join, lines)).encode(encoding)
    for content in (text, npy(rows), mat5(True, X=rows)):
        assert [values for _, values in read(folder, content)] == np.transpose(rows).tolist()

"""Reading alist and quasi-cyclic files."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator.coding.wifi import wifi_code
from simulator.errors import InputError
from simulator.readers.codes import read_code
from tests.links import SHARED as SHARED_DATA

SHARED = SHARED_DATA / "ldpc"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the shared data is absent")

HAMMING = """7 3
3 4
1 1 2 1 2 2 3
4 4 4
1 0 0
2 0 0
1 2 0
3 0 0
1 3 0
2 3 0
1 2 3
1 3 5 7
2 3 6 7
4 5 6 7
"""
BASE = "3 2 4\n\n1 -1 0\n3 2 -1\n"


def read(folder, text, encoding="utf-8"):
    path = folder / "code.txt"
    path.write_bytes(text.encode(encoding))
    return read_code(path)


def with_line(text, number, line):
    lines = text.split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HAMMING, "utf-8"),
        (HAMMING.replace(" 0", ""), "utf-8"),
        (HAMMING.replace("\n", " \r\n\r\n"), "utf-8-sig"),
        (HAMMING.replace(" ", "\t").rstrip(), "utf-16"),
        (HAMMING.replace(" ", ","), "utf-8"),
        ("The Hamming code of length 7\n% MacKay\n" + HAMMING, "utf-8"),
        (HAMMING.replace(" ", ".0 "), "utf-8"),
        ("# Hamming, café\n" + HAMMING.replace("\n", " # 1 2\n# 3\n"), "cp1252"),
    ],
)
def test_every_spelling_of_an_alist_gives_the_same_code(tmp_path, text, encoding):
    code = read(tmp_path, text, encoding)
    assert (code.length, code.dimension) == (7, 4)
    assert code.row_starts.tolist() == [0, 4, 8, 12]
    assert code.columns.tolist() == [0, 2, 4, 6, 1, 2, 5, 6, 3, 4, 5, 6]


@pytest.mark.parametrize("empty", ["", "0 0"])
def test_a_rank_deficient_alist_with_an_unchecked_bit(tmp_path, empty):
    code = read(tmp_path, f"4 3\n2 2\n2 0 2 2\n2 2 2\n1 3\n{empty}\n1 2\n2 3\n1 3\n3 4\n1 4\n")
    assert (code.dimension, code.rate) == (2, 0.5)


@pytest.mark.parametrize("kept", range(1, 14))
def test_a_truncated_alist_is_refused_with_its_last_line(tmp_path, kept):
    with pytest.raises(InputError, match=rf"code\.txt, line {kept}: the file ends before"):
        read(tmp_path, "\n".join(HAMMING.split("\n")[:kept]))


@pytest.mark.parametrize(
    ("text", "number", "line", "message"),
    [
        (HAMMING, 1, "7 x", "not a whole number"),
        (HAMMING, 1, "7000000000 3", "code length"),
        (HAMMING, 3, "1 1 2 1 2 2", "expected 7 numbers"),
        (HAMMING, 3, "1 1 2 1 2 2 4", "column 7 has weight 4"),
        (HAMMING, 4, "4 4 3", "sum to 11"),
        (HAMMING, 5, "4 0 0", "outside the range 1 to 3"),
        (HAMMING, 5, "1.5 0 0", "not a whole number"),
        (HAMMING, 7, "1 1 0", "twice"),
        (HAMMING, 12, "2 3 5 7", r"row 1 and column 1 \(line 5\) disagree"),
        (HAMMING, 14, "4 5", "lists 2 positions"),
        (HAMMING, 15, "1 2", "more lines"),
        (BASE, 1, "3 2 0", "positive"),
        (BASE, 1, "3 2 1000000", "code length"),
        (BASE, 3, "1 -1", "expected 3 numbers"),
        (BASE, 3, "4 -1 0", "shift 4"),
        (BASE, 4, "-2 2 0", "shift -2"),
        (BASE, 5, "1 2 -1", "more than the 2 rows"),
    ],
)
def test_a_wrong_line_is_named(tmp_path, text, number, line, message):
    with pytest.raises(InputError, match=rf"code\.txt, line {number}: .*{message}"):
        read(tmp_path, with_line(text, number, line))


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "ends before"), ("1 " * 70_000, "limit")],
    ids=["empty", "endless"],
)
def test_a_useless_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"line 1: .*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize("ending", ["", "\n1 1 1\n"])
def test_a_quasi_cyclic_file(tmp_path, ending):
    code = read(tmp_path, BASE + ending)
    assert (code.length, code.dimension) == (12, 4)
    assert code.columns.reshape(8, 2).tolist() == [[1, 8], [2, 9], [3, 10], [0, 11], [3, 6], [0, 7], [1, 4], [2, 5]]


@settings(derandomize=True, deadline=None, max_examples=70)
@given(st.sampled_from([HAMMING, BASE]), st.floats(0, 1), st.integers(0, 4), st.text("0129 -\n#x.", max_size=4))
@pytest.mark.filterwarnings("ignore::simulator.errors.ModelWarning")
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, text, place, removed, inserted):
    at = int(place * len(text))
    try:
        read(tmp_path_factory.getbasetemp(), text[:at] + inserted + text[at + removed :])
    except InputError as error:
        assert "code.txt" in str(error)


@needs_shared
@pytest.mark.parametrize(
    ("name", "length", "dimension"),
    [("10GBPS-ETHERNET_1723_2048", 2048, 1723), ("WIMAX_288_576", 576, 288), ("DEBUG_6_3", 6, 3)],
)
def test_published_matrices_are_read_and_encoded(name, length, dimension):
    code = read_code(SHARED / f"{name}.alist")
    assert (code.length, code.dimension) == (length, dimension)
    words = code.encode(np.random.default_rng(0).integers(0, 2, (8, dimension)))
    assert not np.bitwise_xor.reduceat(words[:, code.columns], code.row_starts[:-1], axis=1).any()


@needs_shared
def test_the_published_wifi_matrix_is_the_built_in_one():
    published, built_in = read_code(SHARED / "WIFI_540_648.alist"), wifi_code(648, "5/6")
    assert np.array_equal(published.row_starts, built_in.row_starts)
    assert np.array_equal(published.columns, built_in.columns)

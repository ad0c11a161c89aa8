"""The formats whose first line states the size: alist, AFF3CT's quasi-cyclic files, and Matrix Market."""

import contextlib
import functools
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from simulator.coding.matrix import check_size, lifted
from simulator.errors import InputError
from simulator.limits import MAX_CODE_LENGTH, MAX_TABLE_CELLS
from simulator.readers.codes.matrices import CodeOptions, Ones, StoredCode, check_shifts, checked_ones, oriented
from simulator.readers.table.cells import parse_number

_SEPARATORS = dict.fromkeys(',;|"\x1a\ufeff\u200b', " ")
_CLEANING = str.maketrans(_SEPARATORS | dict.fromkeys("−–", "-") | {"%": "#"})
_MOST_WORDS = MAX_CODE_LENGTH + 1  # a row of H and its name
_LEADING_LETTERS = 20_000
_LARGEST_NUMBER = 2**53


_MATRIX_MARKET = "%%matrixmarket"


@functools.lru_cache(maxsize=4096)
def whole_number(word: str) -> int | None:
    """The value of a word, if it is a whole number. A dash is how standards write a block of zeros.

    >>> [whole_number(word) for word in ("12", "1.000e+00", "-", "1.5")]
    [12, 1, -1, None]
    """
    value = -1.0 if word == "-" else parse_number(word)
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_NUMBER else None


def is_title(words: list[str]) -> bool:
    """Whether a line above a matrix is prose or a header. A row with a name or a faulty cell is mostly numbers."""
    numbers = sum(whole_number(word) is not None for word in words)
    return 2 * numbers <= len(words) and any(character.isalpha() for character in words[0])


class Lines:
    """The lines of a file, without comments and titles. `number` is the line that an error is reported at."""

    def __init__(self, text: str) -> None:
        self.number = 1
        self._source = self._content(text)
        self._ahead: tuple[int, list[str]] | None = None

    def peek(self) -> list[str]:
        """The words of the next line, or none at the end."""
        self._ahead = self._ahead or next(self._source, None)
        return self._ahead[1] if self._ahead else []

    def take_words(self, what: str) -> list[str]:
        """The words of the next line, which holds `what`."""
        words = self.peek()
        if self._ahead is None:
            raise InputError(f"the file ends before {what}")
        self.number = self._ahead[0]
        self._ahead = None
        return words

    def take(self, what: str, count: int | None = None) -> list[int]:
        """The whole numbers of the next line, which holds `what`."""
        numbers = []
        for word in self.take_words(what):
            number = whole_number(word)
            if number is None:
                raise InputError(f"{word[:30]!r} in {what} is not a whole number; a comment starts with #")
            numbers.append(number)
        if count is not None and len(numbers) != count:
            raise InputError(f"expected {count} numbers for {what}, but found {len(numbers)}")
        return numbers

    def finish(self, header_line: int) -> None:
        """Refuse further lines. What goes wrong from here on concerns the whole matrix, and so its header."""
        if self.peek():
            self.take("the text after the matrix")
            raise InputError(f"the matrix has more lines than line {header_line} announces")
        self.number = header_line

    @contextlib.contextmanager
    def named(self, path: Path) -> Iterator[None]:
        """Begin any message with the file, and the line that was being read."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{path}, line {self.number}: {error}") from None

    def _content(self, text: str) -> Iterator[tuple[int, list[str]]]:
        words_read = 0
        started = False
        for number, line in enumerate(io.StringIO(text), 1):
            words = line.translate(_CLEANING).partition("#")[0].split(maxsplit=_MOST_WORDS)
            words_read += len(words)
            if len(words) > _MOST_WORDS or words_read > MAX_TABLE_CELLS:
                self.number = number
                raise InputError(
                    f"above the limit of {MAX_CODE_LENGTH} numbers a line or {MAX_TABLE_CELLS} a file; "
                    "save a large H as a sparse matrix or an alist"
                )
            if words and (started or not is_title(words)):
                started = True
                yield number, words


def leading_rows(text: str) -> list[list[int]]:
    """The whole numbers on each of the first lines that hold any."""
    lines = (line.translate(_CLEANING).partition("#")[0].split() for line in text[:_LEADING_LETTERS].split("\n"))
    rows = [list(map(whole_number, words)) for words in lines if words and not is_title(words)]
    whole = rows if len(text) <= _LEADING_LETTERS else rows[:-1]
    return [[number for number in row if number is not None] for row in whole]


def read_sized_format(path: Path, text: str, options: CodeOptions) -> StoredCode | None:
    """The matrix of an alist, quasi-cyclic or Matrix Market file, or None for a plain table."""
    scanned = Lines(text)
    with scanned.named(path):
        first = [whole_number(word) for word in scanned.take_words("the matrix")]
        widths = []
        while scanned.peek():
            widths.append(len(scanned.take_words("a row")))
    banner = text.lstrip()[:200].partition("\n")[0].lower()
    lines = Lines(text)
    with lines.named(path):
        if banner.startswith(_MATRIX_MARKET):
            return _read_matrix_market(str(path), banner, lines, options)
        if _is_table(first, widths, options):
            return None
        return _read_alist(str(path), lines, options) if len(first) == 2 else _read_quasi_cyclic(lines, options)


def _is_table(first: list[int | None], widths: list[int], options: CodeOptions) -> bool:
    """Tell from the numbers on the first line, and the count of those on each other line.

    Two numbers start an alist and three a quasi-cyclic file, unless they are the size or the first row of a table.
    """
    if len(first) not in (2, 3):
        return True
    if len(first) == 2 and len(set(widths)) == 1 and first in ([len(widths), widths[0]], [widths[0], len(widths)]):
        return True
    if any(width != len(first) for width in widths):
        return False
    if options.lifting is None:
        return set(first) <= {-1, 0, 1} or (len(first) == 3 and first[0] != 3)
    announces_the_rest = first[:2] in ([3, len(widths)], [3, len(widths) - 1])
    return not (announces_the_rest and (len(widths) > 1 or first[-1] == options.lifting))


def _read_alist(source: str, lines: Lines, options: CodeOptions) -> StoredCode:
    """MacKay's format lists the ones twice: by column, and by row.

    The first line is `columns rows`. Some programs write the transposed matrix, with the rows first.
    """
    length, checks = lines.take("the size of the matrix", 2)
    header_line = lines.number
    check_size(max(length, checks), min(length, checks))
    most_in_column, most_in_row = lines.take("the largest column and row weights", 2)
    column_weights = _read_weights(lines, "column", length, most_in_column)
    check_size(max(length, checks), min(length, checks), sum(column_weights))
    row_weights = _read_weights(lines, "row", checks, most_in_row)
    if sum(row_weights) != sum(column_weights):
        raise InputError(f"the row weights sum to {sum(row_weights)}, but the column weights to {sum(column_weights)}")

    expected: list[set[int]] = [set() for _ in range(checks)]
    column_lines = []
    for column, weight in enumerate(column_weights, 1):
        for row in _read_ones(lines, f"column {column}", weight, checks):
            expected[row - 1].add(column)
        column_lines.append(lines.number)
    columns = []
    for row, weight in enumerate(row_weights, 1):
        in_row = _read_ones(lines, f"row {row}", weight, length)
        if disputed := expected[row - 1].symmetric_difference(in_row):
            column = min(disputed)
            raise InputError(
                f"row {row} and column {column} (line {column_lines[column - 1]}) disagree on whether they share a one"
            )
        columns += in_row
    lines.finish(header_line)
    ones = Ones((checks, length), np.repeat(np.arange(checks), row_weights), np.array(columns, int) - 1)
    return StoredCode(oriented(source, ones, options))


def _read_weights(lines: Lines, kind: str, count: int, largest: int) -> list[int]:
    weights = lines.take(f"the {kind} weights", count)
    for index, weight in enumerate(weights, 1):
        if not 0 <= weight <= largest:
            raise InputError(f"{kind} {index} has weight {weight}, but the largest is given as {largest}")
    return weights


def _read_ones(lines: Lines, what: str, weight: int, highest: int) -> list[int]:
    """The positions of the ones of a row or column, counted from 1. Zeros are padding."""
    if weight == 0 and set(lines.peek()) != {"0"}:
        return []  # without padding, its line is empty
    ones = [position for position in lines.take(what) if position]
    if len(ones) != weight:
        raise InputError(f"{what} has weight {weight}, but its line lists {len(ones)} positions (counted from 1)")
    if outside := [position for position in ones if not 1 <= position <= highest]:
        raise InputError(f"{what} lists position {outside[0]}, outside the range 1 to {highest}")
    if len(set(ones)) != weight:
        raise InputError(f"{what} lists a position twice")
    return ones


def _read_quasi_cyclic(lines: Lines, options: CodeOptions) -> StoredCode:
    """The first line is `columns rows Z`. A last line may hold a 0 for each punctured column, and a 1 for the rest."""
    columns, rows, lifting = lines.take("the size of the matrix", 3)
    header_line = lines.number
    if min(columns, rows, lifting) < 1:
        raise InputError(f"`columns rows Z` must all be positive, not {columns} {rows} {lifting}")
    if options.transpose:
        raise InputError("the line `columns rows Z` settles the orientation; remove coding.transpose")
    check_size(columns * lifting, rows * lifting)
    base = []
    for row in range(1, rows + 1):
        base.append(np.array(lines.take(f"row {row} of the base matrix", columns)))
        check_shifts(base[-1], lifting)
    pattern = lines.take("the puncturing pattern after the base matrix", columns) if lines.peek() else []
    if not set(pattern) <= {0, 1}:
        raise InputError(f"the base matrix has more than the {rows} rows that line {header_line} announces")
    lines.finish(header_line)
    punctured = tuple(column for column, is_sent in enumerate(pattern, 1) if not is_sent)
    return StoredCode(lifted(np.array(base), lifting), lifting, punctured)


def _read_matrix_market(source: str, banner: str, lines: Lines, options: CodeOptions) -> StoredCode:
    """After `rows columns entries`, each line is `row column value`. A pattern has no values."""
    if "coordinate" not in banner or "general" not in banner:
        raise InputError("of Matrix Market files, only the form `coordinate … general` is read")
    height, width, count = lines.take("the size of the matrix", 3)
    header_line = lines.number
    check_size(max(height, width), min(height, width), count)
    numbers = 2 if "pattern" in banner else 3
    entries = np.array([lines.take(f"entry {index + 1}", numbers) for index in range(count)], int).reshape(-1, numbers)
    lines.finish(header_line)
    values = entries[:, 2] if numbers == 3 else np.ones(len(entries))
    return StoredCode(
        oriented(source, checked_ones((height, width), entries[:, 0] - 1, entries[:, 1] - 1, values), options)
    )

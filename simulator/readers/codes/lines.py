"""The lines of whole numbers in alist, quasi-cyclic and Matrix Market files."""

import functools
import io
from collections.abc import Iterator

from simulator.errors import InputError
from simulator.limits import MAX_CODE_LENGTH, MAX_TABLE_CELLS
from simulator.readers.table.cells import parse_number

_SEPARATORS = dict.fromkeys(',;|"\x1a\ufeff\u200b', " ")
_CLEANING = str.maketrans(_SEPARATORS | dict.fromkeys("−–", "-") | {"%": "#"})
_MOST_WORDS = MAX_CODE_LENGTH + 1  # a row of H and its name
_LARGEST_NUMBER = 2**53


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

    def _content(self, text: str) -> Iterator[tuple[int, list[str]]]:
        words_read = 0
        started = False
        for number, line in enumerate(io.StringIO(text), 1):
            words = line.translate(_CLEANING).partition("#")[0].split(maxsplit=_MOST_WORDS)
            words_read += len(words)
            if len(words) > _MOST_WORDS or words_read > MAX_TABLE_CELLS:
                self.number = number
                raise InputError(f"above the limit of {MAX_CODE_LENGTH} numbers a line or {MAX_TABLE_CELLS} a file")
            if words and (started or not is_title(words)):
                started = True
                yield number, words

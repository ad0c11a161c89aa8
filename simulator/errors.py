"""What the product raises and warns with, and its guess at what a misspelt name was meant to be."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches


class InputError(ValueError):
    """Input that the user can correct. The message names the key, file or line; the command exits with 2."""


class ModelWarning(UserWarning):
    """The run is valid, but a prediction is loose or a setting has an effect that is easy to overlook."""


def round_up(value: float) -> str:
    """A lower limit for a message: six digits that are not below the value, so that they can be typed back in."""
    nearest = f"{value:.6g}"
    return nearest if float(nearest) >= value else f"{value + abs(value) * 1e-5:.6g}"


def _last_part(name: str) -> str:
    return name.rpartition(".")[2]


def _guesses(word: str, choices: list[str]) -> Iterator[list[str]]:
    """Lists of candidates, from the most convincing kind of likeness to the least."""
    last = _last_part(word)
    yield get_close_matches(word, choices, 1, 0.9)  # a slip of one letter
    yield [choice for choice in choices if _last_part(choice) == last]  # the wrong table, or none
    if len(last) > 2:
        yield [choice for choice in choices if f".{last}_" in f".{choice}"]  # the unit left out
    for near in get_close_matches(last, [_last_part(choice) for choice in choices], 1, 0.7):
        yield [choice for choice in choices if _last_part(choice) == near]
    yield get_close_matches(word, choices, 1, 0.8)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message, or nothing if no choice is close. The part after a dot may match on its own.

    >>> suggestion("bias", ["led.bias_ma", "led.knee"])
    '; did you mean led.bias_ma?'
    """
    spelling = {choice.lower(): choice for choice in choices}
    close = next(filter(None, _guesses(word.lower(), list(spelling))), [])
    in_same_table = [choice for choice in close if choice.split(".")[0] == word.split(".")[0]]
    meant = [spelling[choice] for choice in in_same_table or close]
    return f"; did you mean {' or '.join(meant)}?" if meant else ""

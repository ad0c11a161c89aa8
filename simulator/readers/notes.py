"""Telling the user what a reader assumed."""

from simulator.notices import notify


def note(text: str) -> None:
    """A run reads each file once, so the user hears this once."""
    notify("file", text)

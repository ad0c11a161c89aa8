"""Telling the user what a reader assumed."""

import warnings

from simulator.errors import ModelWarning


def note(text: str) -> None:
    """A run reads each file once, so the user hears this once."""
    warnings.warn(text, ModelWarning, stacklevel=2)

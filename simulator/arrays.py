"""Array type names shared by all layers."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
"""A NumPy array; its docstring gives shape, type and unit."""

Arrays = dict[str, Array]
"""Named arrays: the form in which work is saved and sent between processes."""

Values = dict[str, Any]
"""Named numbers, texts and arrays: what a study reports for one point."""

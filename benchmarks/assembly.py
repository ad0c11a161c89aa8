"""Whether a kernel's inner loops are vectorised, read from its x86 or ARM assembly."""

import re
from typing import NamedTuple

_LABEL = re.compile(r"(\.?LBB\w+):")
_BRANCH = re.compile(r"\s+(?:j\w+|b|b\.\w+|[ct]bn?z)\s.*?(\.?LBB\w+)")
_FLOATING = r"(?:add|sub|mul|div|sqrt|max|min|round|fn?m(?:add|sub)\d+)"
_PACKED = re.compile(rf"\s+(?:v?{_FLOATING}p[sd]\s|v?p(?!ush|op[ql]|ins|ext)\w+\s.*%[xyz]mm|\w+\s+v\d+\.(?:16b|4s|2d))")
_SCALAR = re.compile(rf"\s+(?:v?{_FLOATING}s[sd]\s|f(?:add|sub|mul|div|sqrt|max|min|n?madd|n?msub)\w*\s+[sd]\d)")
_MOST_SCALAR = 0.05


class Census(NamedTuple):
    """The arithmetic instructions of the innermost loops: on vectors, and on single floats."""

    packed: int
    scalar: int
    register_bits: int

    @property
    def vectorised(self) -> bool:
        return self.scalar < _MOST_SCALAR * self.packed


def _innermost_loops(lines: list[str]) -> list[str]:
    """The lines between a label and a branch back to it, where no other such pair lies between them."""
    labels, inside, last_end = dict[str, int](), list[str](), -1
    for number, line in enumerate(lines):
        if label := _LABEL.match(line):
            labels[label[1]] = number
        elif (branch := _BRANCH.match(line)) and labels.get(branch[1], -1) > last_end:
            inside += lines[labels[branch[1]] : number]
            last_end = number
    return inside


def census(assembly: str) -> Census:
    lines = _innermost_loops(assembly.splitlines())
    packed = [line for line in lines if _PACKED.match(line)]
    bits = max((512 if "%zmm" in line else 256 if "%ymm" in line else 128 for line in packed), default=0)
    return Census(len(packed), sum(bool(_SCALAR.match(line)) for line in lines), bits)

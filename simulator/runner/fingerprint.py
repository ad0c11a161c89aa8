"""A hash of the simulator's own code. Work is only ever combined with work of the same code."""

import functools
import hashlib
import re
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]

_COMPUTES_NOTHING = {"api", "cli", "reference", "report", "results", "scenarios", "process.py", "version.py"}
"""What cannot change the numbers of a point. Everything else counts, so a new package is covered from the start."""

_STRING_OR_COMMENT = re.compile(
    r'''("""[^"\\]*(?:(?:\\.|"(?!""))[^"\\]*)*"""'''  # a string in three double quotes
    r"""|'''[^'\\]*(?:(?:\\.|'(?!''))[^'\\]*)*'''"""  # or in three single ones
    r"""|"[^"\\\n]*(?:\\.[^"\\\n]*)*"|'[^'\\\n]*(?:\\.[^'\\\n]*)*'"""  # a string within a line
    r"|#[^\n]*)",  # a comment
    re.DOTALL,
)
_BLANK_LINE_ENDS = re.compile(r"\s*\n")


def _open_brackets(code: str) -> int:
    return sum(map(code.count, "([{")) - sum(map(code.count, ")]}"))


def essence(source: str) -> str:
    r"""Python source without its comments, docstrings and blank lines.

    A docstring is a string that has its lines to itself, outside all brackets. Python's own parser would tell the
    same, but would add half a second to every run.

    >>> essence('def f():\n    "Doc."\n\n    return "#"  # why\n')
    'def f():\n    return "#"\n'
    """
    first, *rest = _STRING_OR_COMMENT.split(f"\n{source}\n")
    kept = []
    code = first  # since the last string that was kept
    depth = _open_brackets(first)
    for token, following in zip(rest[::2], rest[1::2], strict=True):
        before = code.removesuffix("r").rstrip(" ")  # a docstring may be raw
        starts_statement = not depth and before.endswith("\n") and not before.endswith("\\\n")
        ends_line = following.lstrip(" ")[:1] in ("\n", "")
        if token.startswith("#"):
            code += following
        elif starts_statement and ends_line:
            code = before + following
        else:
            kept += [_BLANK_LINE_ENDS.sub("\n", code), token]
            code = following
        depth += _open_brackets(following)
    return "".join([*kept, _BLANK_LINE_ENDS.sub("\n", code)]).lstrip("\n")


def fingerprint_of(package: Path) -> str:
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py")):
        if name.partition("/")[0] not in _COMPUTES_NOTHING:
            digest.update(f"\0{name}\0{essence((package / name).read_text('utf-8'))}".encode())
    return digest.hexdigest()[:12]


@functools.cache
def code_fingerprint() -> str:
    """It covers the keys' defaults and the building of the model, as well as the simulation and the theory."""
    return fingerprint_of(_PACKAGE)

"""The fingerprint of the simulator's own code. Saved work, and a cluster's workers, must have that of the run."""

import ast
import functools
import hashlib
import json
from pathlib import Path

from simulator.fingerprint import syntax_digest
from simulator.native.cache import cache_folder, read_cached, write_cached

_PACKAGE = Path(__file__).resolve().parents[1]

_COMPUTES_NOTHING = {
    "api",
    "cli",
    "designer",
    "reference",
    "report",
    "results",
    "scenarios",
    "process.py",
    "version.py",
}
"""What cannot change the numbers of a point. Everything else counts, so a new package is covered from the start."""

_MOST_DIGESTS = 2000  # of modules, that are kept on disk


def _digest_of(source: bytes) -> str:
    try:
        return syntax_digest(ast.parse(source))
    except (SyntaxError, ValueError):  # a draft, which this run need not import
        return ""


def _syntax_digests(sources: list[bytes]) -> list[str]:
    """Parsing the whole package takes a second, so the digests are cached beside the kernels, by the sources' bytes."""
    path = (folder := cache_folder()) and folder / "syntax-digests"
    known: dict[str, str] = json.loads((path and read_cached(path)) or "{}")
    keys = [hashlib.sha256(source).hexdigest()[:24] for source in sources]
    digests = [known.get(key) or _digest_of(source) for key, source in zip(keys, sources, strict=True)]
    if path and not known.keys() >= set(keys):
        newest_last = [*known.items(), *zip(keys, digests, strict=True)]
        write_cached(path, json.dumps(dict(newest_last[-_MOST_DIGESTS:])).encode())
    return digests


def fingerprint_of(package: Path) -> str:
    modules = sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py"))
    names = [name for name in modules if name.partition("/")[0] not in _COMPUTES_NOTHING]
    digests = _syntax_digests([(package / name).read_bytes() for name in names])
    return hashlib.sha256(f"{names}{digests}".encode()).hexdigest()[:12]


@functools.cache
def code_fingerprint() -> str:
    """A hash of the simulator's own code, defaults included. Work is only ever combined with work of the same code."""
    return fingerprint_of(_PACKAGE)

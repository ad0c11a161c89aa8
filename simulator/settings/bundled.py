"""The scenarios that come with the package: those that run by name, and the short ones that `pcs-ofdm new` writes."""

from pathlib import Path

from simulator.errors import InputError, suggestion
from simulator.settings.toml_format import to_toml

_PACKAGE = Path(__file__).resolve().parents[1]

JOBS = ("link", "ber", "shaping", "papr", "coded", "design", "plugin", "room", "bench")
"""Each has a short scenario in `starters/`, whose first line says what it is for."""

_STARTERS = Path(__file__).with_name("starters")
_IDEA_FILE = "IDEA_FILE"  # stands for the name of the Python file that comes with a starter


def bundled() -> dict[str, Path]:
    """By name. A wheel has them inside the package, and a checkout beside it."""
    folder = _PACKAGE / "scenarios" if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def _starter_text(job: str) -> str:
    if job not in JOBS:
        raise InputError(f"--job {job}: expected one of {', '.join(JOBS)}{suggestion(job, JOBS)}")
    return (_STARTERS / f"{job}.toml").read_text("utf-8")


def purpose(job: str) -> str:
    return _starter_text(job).partition("\n")[0].removeprefix("# ").removesuffix(".")


def starter(job: str, idea_file: str) -> tuple[str, str | None]:
    """A short scenario that runs as it is, and the Python code that it expects in `idea_file`, if any."""
    purpose_line, _, rest = _starter_text(job).partition("\n\n")
    hint = "# `pcs-ofdm new --all` lists every key, and `pcs-ofdm new --jobs` the other starts."
    code = (_STARTERS / f"{job}.py.txt").read_text("utf-8") if _IDEA_FILE in rest else None
    return f"{purpose_line}\n{hint}\n\n{rest.replace(_IDEA_FILE, to_toml(idea_file)[1:-1])}", code

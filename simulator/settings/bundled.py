"""The scenarios that come with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def bundled() -> dict[str, Path]:
    """By name. A wheel has them inside the package, and a checkout beside it."""
    folder = _PACKAGE / "scenarios" if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}

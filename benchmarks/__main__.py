"""Run the benchmarks, or the named ones: python -m benchmarks [NAME]..."""

import ast
import subprocess
import sys
from pathlib import Path

USUAL = ("chain", "shaping", "variants", "receivers", "decoder", "rare", "sweeps", "tables")
LONG = ("accuracy", "allowances", "captures", "coverage", "curves", "loading", "nr", "release", "rooms")


def purpose(name: str) -> str:
    """From the first line of the benchmark's docstring, which is read without the slow import."""
    source = Path(__file__).with_name(f"{name}.py").read_text("utf-8")
    first_line = str(ast.get_docstring(ast.parse(source))).partition("\n")[0]
    return first_line.partition(": python -m")[0]


def overview() -> str:
    lines = []
    for heading, names in (("With no name, these run:", USUAL), ("These are long, and run only when named:", LONG)):
        lines += [heading, *(f"  {name:<11}{purpose(name)}" for name in names)]
    return "\n".join(lines)


def main(names: list[str]) -> None:
    if {"-h", "--help"} & set(names):
        print(overview())
        return
    if unknown := set(names) - {*USUAL, *LONG}:
        sys.exit(f"No benchmark is called {min(unknown)}.\n{overview()}")
    failed = []
    for name in names or USUAL:
        print(f"\n=== {name} ===\n", flush=True)
        # Each has a process of its own, so that no peer's threads or memory touch another's timing.
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main(sys.argv[1:])

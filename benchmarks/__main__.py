"""Run the benchmarks, or the named ones: python -m benchmarks [NAME]..."""

import subprocess
import sys

USUAL = ("chain", "shaping", "variants", "receivers", "decoder", "sweeps")
LONG = ("accuracy", "curves", "nr", "release")

if __name__ == "__main__":
    names = sys.argv[1:] or USUAL
    if unknown := set(names) - {*USUAL, *LONG}:
        sys.exit(f"No benchmark is called {min(unknown)}; there are {', '.join(USUAL + LONG)}")
    failed = []
    for name in names:
        print(f"\n=== {name} ===\n", flush=True)
        # Each has a process of its own, so that no peer's threads or memory touch another's timing.
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)

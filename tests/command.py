"""Running the command, in this process or in one of its own, and comparing results."""

import contextlib
import io
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import simulator
from simulator import cli, process

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}
UNCLIPPED = {"led.i_min_ma": -np.inf, "led.i_max_ma": np.inf}


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def pcs(*arguments):
    """In this process, which saves the start-up. An error that would give a traceback fails the test."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), warnings.catch_warnings():
        code = process.exit_code(lambda: cli.command.main(list(map(str, arguments)), standalone_mode=False))
    return Outcome(code, out.getvalue(), err.getvalue())


def start(*arguments, **options):
    """In a process of its own, as a shell would."""
    options = {"env": ENVIRONMENT, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.Popen([sys.executable, "-m", "simulator", *map(str, arguments)], **options)


def finish(running):
    try:
        out, err = running.communicate(timeout=300)
    finally:
        running.kill()
    assert "Traceback" not in err, err
    return Outcome(running.returncode, out, err)


def saved_symbols(output):
    try:
        return simulator.load(output)["symbols"].sum()
    except simulator.InputError:
        return 0


def wait_until(condition, running=None):
    deadline = time.monotonic() + 300
    while not condition():
        assert running is None or running.poll() is None, running.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.02)


def run(keys, output=None, **options):
    """A link study by default, with warnings ignored."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", simulator.ModelWarning)
        return simulator.run({"study": "link", "stop.symbols": 20_000} | keys, output, **options)


def assert_identical(first, second):
    assert list(first) == list(second)
    for name in first:
        np.testing.assert_array_equal(first[name], second[name], name, strict=True)


def assert_within_error(result, name, expected, slack=0.0):
    """Four standard errors, and `slack` for the rounding of a published value."""
    np.testing.assert_array_less(abs(result[name] - expected), 4 * result[f"{name}_stderr"] + slack + 1e-15)

"""How the command ends: exit codes, signals, and errors without tracebacks."""

import contextlib
import io
import os
import signal
import sys
import warnings
from collections.abc import Callable
from typing import NoReturn

import click

from simulator.errors import InputError, ModelWarning
from simulator.report.text import printable

MISMATCH, BAD_INPUT, INTERRUPTED = 1, 2, 130


def _say(kind: str, message: object) -> None:
    with contextlib.suppress(OSError):
        click.echo(printable(f"{kind}: {message}"), err=True)


def exit_code(action: Callable[[], int | None]) -> int:
    """Run the command, with its warnings and errors as plain lines."""
    warnings.simplefilter("always", ModelWarning)
    warnings.showwarning = lambda message, *_, **__: _say("Warning", message)
    try:
        return action() or 0
    except click.ClickException as error:
        error.show()
    except (KeyboardInterrupt, click.Abort):
        _say("Interrupted", "the same command resumes a run from where it was")
        return INTERRUPTED
    except InputError as error:
        _say("Error", error)
    except OSError as error:
        _say("Error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except MemoryError:
        _say("Error", "out of memory; split the sweep, or use fewer threads")
    return BAD_INPUT


def guarded_process(action: Callable[[], int | None]) -> NoReturn:
    """Run the command and end the process. SIGTERM and SIGHUP act as Ctrl-C does."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        # nohup ignores SIGHUP on purpose. A shell's background job ignores SIGINT, but `kill -INT` should stop it.
        if (number := getattr(signal, name, None)) and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
            signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    code = exit_code(action)
    if "distributed" in sys.modules and code != INTERRUPTED:
        sys.exit(code)
    # All files are closed by now. Threads may still be compiling or optimising, and Numba is slow to unload.
    with contextlib.suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(code)

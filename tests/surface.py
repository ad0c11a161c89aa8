"""What a release promises, as plain data: the names, commands, keys and layouts that other people's programs rely on.

`python tests/surface.py CHECKOUT` records it for the installed release, whose source is in CHECKOUT, in
tests/samples/release-VERSION/. That is done once for each release: the folder stands for the programs and the result
files that its users have, so it is never written again. test_promises.py holds today's code to every such folder.
"""

import csv
import inspect
import json
import re
import sys
import tempfile
import typing
import warnings
from pathlib import Path

import click
import numpy as np
import scipy.io

import simulator
from simulator.cli import command
from simulator.settings.keys import KEYS

SAMPLES = Path(__file__).with_name("samples")

SMALL = {"waveform.subcarriers": 64, "stop.symbols": 1024}
SCENARIOS = {
    "defaults": {"study": "link"},
    "capacity": {"study": "capacity", "waveform.scheme": "aco", "sweep.shaping.method": ["pgd", "optimal"]},
    "loading": SMALL | {"study": "link", "led.bandwidth_hz": 1e7, "sweep.shaping.loading": ["entropy", "bits"]},
    "papr": SMALL | {"study": "papr", "papr.step_db": 1, "sweep.papr.importance_sampling": [False, True]},
    "coded": SMALL
    | {"study": "coded", "coding.length": 648, "sweep.case": {"BICM": {}, "PAS": {"coding.net_rate": 2.5}}},
    "convergence": {"study": "convergence", "convergence.starts": 3},
    "projection": {"study": "projection", "constellation.name": "8-qam"},
    "schemes": SMALL
    | {"study": "link", "waveform.oversampling": 2, "sweep.waveform.scheme": ["flip", "laco", "dft-spread", "pam"]},
    "ep": SMALL | {"study": "link", "receiver.method": "ep", "drive.rms_ma": 300},
    "turbo": SMALL | {"study": "coded", "receiver.method": "turbo", "coding.length": 648, "drive.rms_ma": 300},
    "room": SMALL | {"study": "link", "channel.height_m": 2, "drive.rms_ma": 180, "sweep.channel.x_m": [0, 1, 20]},
    "textbook": SMALL | {"study": "link", "waveform.scheme": "aco", "sweep.noise.optical_ebn0_db": [5, 8]},
    "plugin": SMALL | {"study": "link", "plugins.idea.use": "slm", "receiver.training_symbols": 16},
}
"""Between them they give every quantity of a simulation."""


def parameters(function):
    """Each parameter's name, kind and default, in order."""
    described = []
    for each in inspect.signature(function).parameters.values():
        default = None if each.default is each.empty else repr(each.default)
        described.append([each.name, each.kind.name, default])
    return described


def functions(names):
    """The parameters of these public functions and classes, and of their public methods."""
    found = {}
    for name in names:
        value = getattr(simulator, name)
        if inspect.isfunction(value):
            found[name] = parameters(value)
        elif inspect.isclass(value) and not issubclass(value, Exception):
            found[name] = parameters(value)
            methods = inspect.getmembers(value, inspect.isfunction)
            found |= {f"{name}.{inner}": parameters(method) for inner, method in methods if inner[0] != "_"}
    return found


def members():
    """The public attributes of what the functions return, or the keys where that is a dict."""
    link = simulator.make_link()
    driven = simulator.set_drive(link, "16-qam", ebn0_db=5)
    result = simulator.run({"study": "link", **SMALL})
    report = simulator.validate(result)
    returned = {
        "bussgang()": simulator.bussgang(link, driven),
        "constellation()": simulator.constellation("16-qam"),
        "optimise()": simulator.optimise(link, driven),
        "run()": result,
        "run().attrs": result.attrs,
        "validate()": report,
        "validate().checks[0]": report.checks[0],
        "waveforms()": simulator.waveforms(link, driven),
    }
    return {
        name: sorted(value if isinstance(value, dict) else (each for each in dir(value) if each[0] != "_"))
        for name, value in returned.items()
    }


def commands():
    """For each command: its arguments by position, and its options by each of their spellings."""
    found = {}
    for name, each in {"": command, **command.commands}.items():
        arguments = [part for part in each.params if isinstance(part, click.Argument)]
        spelt = {f"argument {number}": part for number, part in enumerate(arguments, 1)}
        spelt |= {flag: part for part in each.params if isinstance(part, click.Option) for flag in part.opts}
        found[f"pcs-ofdm {name}".strip()] = {
            spelling: {
                "values": 0 if getattr(part, "is_flag", False) else part.nargs,
                "repeats": part.multiple,
                "required": part.required,
                "choices": list(getattr(part.type, "choices", [])),
            }
            for spelling, part in spelt.items()
        }
    return found


def _choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for inner in typing.get_args(annotation) for choice in _choices(inner)]


def allowed_values():
    """For each key: its default or example, its choices, and the ends of its range."""
    found = {}
    for name, field in KEYS.items():
        ends = [getattr(rule, end) for rule in field.metadata for end in ("ge", "le") if hasattr(rule, end)]
        values = [*(field.examples or [field.default]), *_choices(field.annotation), *ends]
        found[name] = list({repr(value): value for value in values}.values())
    return found


def make_targets(checkout):
    rules = re.findall(r"^([a-z][\w -]*):(?!=)", (checkout / "Makefile").read_text("utf-8"), re.MULTILINE)
    return sorted({*" ".join(rules).split(), *(path.stem for path in (checkout / "scenarios").glob("*.toml"))})


def exports(result):
    """The header of each CSV file as a program reads it, and the shape of each variable of the .mat file."""
    with tempfile.TemporaryDirectory() as folder:
        headers = {}
        for path in simulator.export(result, Path(folder, "table.csv")):
            with path.open(newline="", encoding="utf-8") as stream:
                headers[path.name] = " ".join(next(csv.reader(stream)))
        variables = scipy.io.loadmat(simulator.export(result, Path(folder, "table.mat"))[0])
    shapes = (f"{name}:{np.ndim(value)}" for name, value in variables.items() if name[0] != "_")
    return {"csv": headers, "mat": " ".join(shapes)}


def _json(value, depth=0):
    """One line for each entry of the first two levels."""
    if depth == 2 or not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    lines = (f"{'  ' * (depth + 1)}{json.dumps(name)}: {_json(inner, depth + 1)}" for name, inner in value.items())
    return "{\n" + ",\n".join(lines) + "\n" + "  " * depth + "}"


def record(checkout):
    folder = SAMPLES / f"release-{simulator.__version__}"
    folder.mkdir()
    results = {name: simulator.run(keys, folder / f"{name}.h5") for name, keys in SCENARIOS.items()}
    for lock in folder.glob(".*.lock"):
        lock.unlink()
    surface = {
        "names": simulator.__all__,
        "functions": functions(simulator.__all__),
        "members": members(),
        "commands": commands(),
        "allowed values": allowed_values(),
        "make targets": make_targets(checkout),
        "scenarios": SCENARIOS,
        "exports": {name: exports(result) for name, result in results.items()},
    }
    (folder / "surface.json").write_text(_json(surface) + "\n", "utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore", simulator.ModelWarning)
    record(Path(sys.argv[1]))

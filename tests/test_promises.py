"""The two promises: a program written against a release keeps working, and its result files open whole.

Each folder samples/release-VERSION was written by that release (see surface.py), and is never changed. New things may
be added, so each test asks whether today's interface covers the recorded one.
"""

import json
import shutil
import subprocess
import tomllib

import h5py
import numpy as np
import pytest

import simulator
from simulator.settings.keys import KEYS
from simulator.settings.values import flatten, to_settings, value_of
from tests import surface
from tests.command import ROOT, pcs, run

RELEASES = {
    folder: json.loads((folder / "surface.json").read_text("utf-8")) for folder in surface.SAMPLES.glob("release-*")
}
RESULT_FILES = [folder / f"{name}.h5" for folder, then in RELEASES.items() for name in then["scenarios"]]
CORRECTED = {surface.SAMPLES / "release-0.2.0" / "schemes.h5": [2, 3]}
"""The points whose predictions were wrong in the release: clipped, oversampled single carriers."""
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")

each_release = pytest.mark.parametrize("then", RELEASES.values(), ids=[folder.name for folder in RELEASES])


def test_the_samples_are_there():
    assert surface.SAMPLES / "release-0.2.0" / "turbo.h5" in RESULT_FILES
    assert surface.SAMPLES / "release-0.1.0" / "coded.h5" in RESULT_FILES


def broken_calls(then, now):
    """The parameters through which a call that was valid would now fail, or mean something else."""
    positional_now = [parameter for parameter in now if parameter[1] in BY_POSITION]
    broken = []
    for position, (name, kind, default) in enumerate(then):
        candidates = positional_now[position : position + 1] if kind in BY_POSITION else now
        if not any(other[0] == name and default in (None, other[2]) for other in candidates):
            broken.append(name)
    known = {name for name, _, _ in then}
    needed = [name for name, kind, default in now if default is None and not kind.startswith("VAR_")]
    return broken + [name for name in needed if name not in known]


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda a, b=1, new=0, *, c=2, newer=0: None, []),
        (lambda a, new=0, b=1, *, c=2: None, ["b"]),
        (lambda a, *, b=1, c=2: None, ["b"]),
        (lambda a, b=1, *, c=3: None, ["c"]),
        (lambda a, b=1, *, c=2, new: None, ["new"]),
    ],
)
def test_a_changed_signature_would_be_noticed(changed, broken):
    assert broken_calls(surface.parameters(lambda a, b=1, *, c=2: None), surface.parameters(changed)) == broken


@each_release
def test_every_public_name_is_called_as_it_was(then):
    assert set(then["names"]) <= set(simulator.__all__)
    now = surface.functions(then["names"])
    # Without `progress`, a long run shows a bar to someone who watches. Into a pipe it is silent, as False has it.
    now["run"] = [[name, kind, "False" if name == "progress" else default] for name, kind, default in now["run"]]
    for name, parameters in then["functions"].items():
        assert broken_calls(parameters, now[name]) == [], name


@each_release
def test_what_is_returned_has_all_its_members(then):
    now = surface.members()
    for name, members in then["members"].items():
        assert set(members) <= set(now[name]), name


@each_release
def test_every_command_takes_its_arguments_and_flags(then):
    now = surface.commands()
    for command, parts in then["commands"].items():
        for spelling, old in parts.items():
            new = now[command][spelling]
            assert new["values"] == old["values"], (command, spelling)
            assert new["repeats"] or not old["repeats"], (command, spelling)
            assert set(old["choices"]) <= set(new["choices"]) or not new["choices"], (command, spelling)
            assert old["choices"] or not new["choices"], (command, spelling)
        needed = [spelling for spelling, new in now[command].items() if new["required"]]
        assert all(parts[spelling]["required"] for spelling in needed), command


@each_release
def test_every_key_takes_the_values_that_it_took(then):
    for name, values in then["allowed values"].items():
        assert name in KEYS
        for value in values:
            held = value_of(to_settings(flatten({"study": "link", name: value})), name)
            assert np.array_equal(np.ravel(held), np.ravel(value)), (name, value)


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
@each_release
def test_every_make_target_has_a_recipe(then):
    for target in then["make targets"]:
        command = ["make", "--dry-run", "--always-make", target]
        recipe = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
        assert "/bin/" in recipe, target


@pytest.mark.parametrize("path", RESULT_FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
class TestEachResultFile:
    def test_it_opens_whole(self, path, tmp_path):
        result = simulator.load(path)
        with h5py.File(path) as file:
            for name in file.keys() - {"inputs", "resume"}:
                stored = file[name].asstr() if file[name].dtype == object else file[name]
                np.testing.assert_array_equal(result[name], stored[()], name)
                assert result.units[name] == file[name].attrs["units"]
            assert result.sweep == tuple(file.attrs["sweep"].split())
            for name in file.attrs.keys() - {"sweep", "format_version"}:
                assert result.attrs[name] == file.attrs[name]
        copy = shutil.copy(path, tmp_path)
        assert [pcs(command, copy).code for command in ("show", "validate")] == [0, 0]
        assert simulator.plot(result).axes[0].has_data()
        assert surface.exports(result)["csv"] == RELEASES[path.parent]["exports"][path.stem]["csv"]

    def test_its_scenario_gives_the_same_defaults_quantities_and_exports(self, path):
        then = RELEASES[path.parent]
        old = simulator.load(path)
        new = run({"stop.symbols": None} | then["scenarios"][path.stem])
        assert_same_settings(old, new, then["allowed values"])
        for name in old:
            assert (new.dims[name], new.units[name], new[name].dtype) == (
                old.dims[name],
                old.units[name],
                old[name].dtype,
            )
        assert_same_numbers(old, new, CORRECTED.get(path, []))

        exported = surface.exports(new)
        assert set(then["exports"][path.stem]["mat"].split()) <= set(exported["mat"].split())
        for file, header in then["exports"][path.stem]["csv"].items():
            assert f"{exported['csv'][file]} ".startswith(f"{header} "), "new columns go after the old ones"


@pytest.mark.parametrize("path", CORRECTED)
def test_a_corrected_prediction_lies_nearer_the_simulation(path):
    old = simulator.load(path)
    new = run(RELEASES[path.parent]["scenarios"][path.stem] | {"stop.symbols": 100_000})
    for name, simulated in {"mi": "mi_simulated", "gmi": "gmi_simulated", "evm": "evm_simulated", "ber": "ber"}.items():
        gap_then, gap_now = (abs(result[f"{name}_analytic"] - new[simulated]) for result in (old, new))
        assert (gap_now < gap_then)[CORRECTED[path]].all(), name


def assert_same_settings(old, new, keys):
    """A result holds its scenario with every default written out."""
    before, after = (tomllib.loads(result.attrs["scenario"]) for result in (old, new))
    assert after.pop("sweep", {}) == before.pop("sweep", {})
    released = {name: value for name, value in flatten(after).items() if name in keys or name.startswith("plugins.")}
    assert released == flatten(before)


def assert_same_numbers(old, new, corrected):
    """Optimisers may stop at a slightly different place, and simulations may draw other random numbers."""
    for name in old:
        if name.endswith("_analytic"):
            now, then = (np.delete(np.atleast_1d(result[name]), corrected, axis=0) for result in (new, old))
            np.testing.assert_allclose(now, then, rtol=1e-3, atol=1e-9, err_msg=name)
        elif name in ("mi_simulated", "gmi_simulated", "ber", "ser", "ber_raw") and f"{name}_stderr" in old:
            allowed = 4 * np.hypot(old[f"{name}_stderr"], new[f"{name}_stderr"])
            assert not (abs(new[name] - old[name]) > allowed).any(), name

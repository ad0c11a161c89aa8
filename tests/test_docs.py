"""The manual: its examples run, its links lead somewhere, and what it says about the code is current.

Each check also asserts that it has found something to check.
"""

import contextlib
import doctest
import io
import re
import shlex
import tomllib
from typing import get_args

import pytest

import simulator
from docs.tools.figures import FOLDER, shown_figures
from docs.tools.generate import generated_files
from docs.tools.pages import BLOCK, DOCS, PAGES, PROGRAM, ROOT, programs_in, text_of
from simulator import cli
from simulator.plugins import BUNDLED
from simulator.results.quantities import QUANTITIES
from simulator.schemes import SCHEMES
from simulator.settings.bundled import JOBS, bundled
from simulator.settings.keys import KEYS, SECTIONS
from simulator.settings.sections.studies import FigureKind
from tests.command import pcs, run
from tests.test_structure import MAY_IMPORT

NUMBER = re.compile(r"\d+(?:\.(\d+))?")
NEEDS_MORE = re.compile(r"\b(HOST|PATH)\b")  # a command with such a placeholder needs other machines, or other's data
RUN_ELSEWHERE = ("own-idea.md", "gallery.md")  # their programs, by test_install.py and test_gallery.py


def prose_of(page):
    return BLOCK.sub("", text_of(page))


def commands_in(block):
    lines = block.replace("\\\n", "").splitlines()
    return [line for line in lines if line.startswith("pcs-ofdm") and not NEEDS_MORE.search(line)]


def examples_in(page):
    """(kind, text) in the page's order. A "program" is plain Python, and a "session" has prompts."""
    examples = []
    for language, block in BLOCK.findall(text_of(page)):
        if language == "toml":
            examples.append(("scenario", block))
        elif language == "sh":
            examples += [("command", line) for line in commands_in(block)]
        elif language == "python" and block.startswith(">>>"):
            examples.append(("session", block))
        elif language == "python" and page not in RUN_ELSEWHERE:
            examples.append(("program", block))
    return examples


def assert_same_output(printed, shown):
    """The same words, and numbers within two units of the last digit shown, since they are simulated."""
    assert NUMBER.sub("#", printed) == NUMBER.sub("#", shown)
    for got, wanted in zip(NUMBER.finditer(printed), NUMBER.finditer(shown), strict=True):
        assert abs(float(got[0]) - float(wanted[0])) <= 2.01 * 10.0 ** -len(wanted[1] or ""), printed


def test_there_are_examples_of_every_kind():
    kinds = [kind for page in PAGES for kind, _ in examples_in(page)]
    assert all(kinds.count(kind) >= 5 for kind in ("scenario", "command", "session", "program"))
    assert sum(bool(program.output) for program in programs_in("tutorial.md")) >= 4


@pytest.mark.filterwarnings("ignore::simulator.ModelWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if examples_in(page)])
def test_the_examples_run(page, tmp_path, monkeypatch):
    """In their order, in one folder and one namespace."""
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    outputs = dict(programs_in(page))
    for kind, text in examples_in(page):
        if kind == "scenario":
            assert simulator.validate(run(tomllib.loads(text), overrides={"stop.symbols": 2000})).passed
        elif kind == "command":
            outcome = pcs(*shlex.split(text, comments=True)[1:])
            assert outcome.code == 0, outcome.err
        elif kind == "session":
            session = doctest.DocTestParser().get_doctest(text, names, page, page, 0)
            failed, attempted = doctest.DocTestRunner().run(session, clear_globs=False)
            assert attempted
            assert not failed
            names = session.globs
        else:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(text, names)
            assert_same_output(printed.getvalue(), outputs[text])


@pytest.mark.slow
def test_the_notebook_runs_and_shows_its_figures(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(DOCS / "tutorial.ipynb", as_version=4)
    nbformat.validate(notebook)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    pictures = sum("image/png" in output.get("data", {}) for output in outputs)
    assert pictures == text_of("tutorial.md").count("![") > 0


def anchors_of(path):
    """As GitHub makes them. On the built site, api.md also has one for each public name."""
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", path.read_text("utf-8")), re.MULTILINE)
    anchors = {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
    return anchors | {f"simulator.{name}" for name in simulator.__all__ if path.name == "api.md"}


def links_in(page):
    """(file, anchor) of those within the repository."""
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page))
    return [((PAGES[page].parent / (target or page)).resolve(), anchor) for target, anchor in links]


def test_links_lead_somewhere():
    links = [(page, path, anchor) for page in PAGES for path, anchor in links_in(page)]
    to_headings = [(page, path, anchor) for page, path, anchor in links if anchor]
    assert len(links) > len(to_headings) > 50
    assert [(page, path.name) for page, path, _ in links if not path.exists()] == []
    assert [(page, path.name, anchor) for page, path, anchor in to_headings if anchor not in anchors_of(path)] == []


def test_the_readme_leads_to_every_page():
    assert set(DOCS.glob("*.md")) - {path for path, _ in links_in("README.md")} == set()
    assert len(PAGES) > 20


def test_the_site_has_every_page_in_its_navigation():
    _, *sections = tomllib.loads((ROOT / "zensical.toml").read_text("utf-8"))["project"]["nav"]
    listed = [page for section in sections for pages in section.values() for page in pages]
    assert sorted(listed) == sorted(PAGES.keys() - {"README.md"})


def test_the_readme_of_the_results_reads_one_with_h5py(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    simulator.run("distributions", "results/distributions.h5", overrides={"stop.symbols": 1000})
    ((code, output),) = PROGRAM.findall((ROOT / "results" / "README.md").read_text("utf-8"))
    exec(code, {})
    assert_same_output(capsys.readouterr().out, output)


def test_the_committed_figures_are_the_ones_that_are_shown():
    assert {path.stem for path in FOLDER.iterdir()} == shown_figures().keys() != set()


def test_the_generated_files_are_current():
    files = generated_files()
    assert {path.name for path in files} == {"api.md", "keys.md", "quantities.md", "tutorial.ipynb"}
    stale = [path.name for path, text in files.items() if path.read_text("utf-8") != text]
    assert stale == [], "run `make docs-generate`"


DESCRIBED = {
    "keys.md": KEYS,
    "quantities.md": QUANTITIES,
    "python.md": set(simulator.__all__) - {"__version__", "Result"},
    "findings.md": bundled(),
    "scenarios.md": [*cli.command.commands, *JOBS],
    "figures.md": get_args(FigureKind),
    "schemes.md": SCHEMES,
    "own-idea.md": BUNDLED,
}


@pytest.mark.parametrize("page", DESCRIBED)
def test_every_name_is_described(page):
    assert DESCRIBED[page]
    text = text_of(page)
    assert [name for name in DESCRIBED[page] if not re.search(rf"(`|simulator\.){re.escape(name)}[`( ]", text)] == []


def test_the_keys_that_the_prose_names_exist():
    key = re.compile(rf"`((?:{'|'.join(SECTIONS)})\.\w+)(?:`| =)")
    named = {name for page in PAGES for name in key.findall(prose_of(page))}
    assert len(named) > 100
    no_keys = {"waveform.ifft", "waveform.fft", "led.current"}  # two methods, and the field of a MATLAB struct
    assert {name for name in named - KEYS.keys() - no_keys if not name.endswith(".py")} == set()


def test_the_table_of_packages_is_the_one_that_is_enforced():
    table = text_of("architecture.md").partition("## Packages")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| `(\w+)` \|.*\|(.*)\|$", table, re.MULTILINE)
    assert {package: set(re.findall(r"`(\w+)`", imports)) for package, imports in rows} == MAY_IMPORT

"""The manual: its examples run, its links lead somewhere, and its tables are complete."""

import doctest
import re
import shlex
import tomllib

import pytest

import simulator
from simulator.results.quantities import QUANTITIES
from simulator.settings.bundled import bundled
from simulator.settings.template import key_table
from tests.command import ROOT, pcs, run

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(name):
    return PAGES[name].read_text("utf-8")


@pytest.mark.parametrize("name", [name for name in PAGES if re.search("```(sh|toml|python)", text_of(name))])
def test_the_examples_run(name, tmp_path, monkeypatch):
    """In their order, in one folder. Commands that need other machines or other people's data are left out."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in BLOCK.findall(text_of(name)):
        if language == "toml":
            assert simulator.validate(run(tomllib.loads(block))).passed
        elif language == "python":
            example = doctest.DocTestParser().get_doctest(block, names, name, name, 0)
            failed, attempted = doctest.DocTestRunner().run(example, clear_globs=False)
            assert attempted
            assert not failed
            names = example.globs
        for line in block.replace("\\\n", "").splitlines() if language == "sh" else ():
            if line.startswith("pcs-ofdm") and not re.search("HOST|PATH", line):
                outcome = pcs(*shlex.split(line, comments=True)[1:])
                assert outcome.code == 0, outcome.err


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", BLOCK.sub("", text_of(name))):
        path = PAGES[name].parent / (target or name)
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_table_of_keys_is_current():
    assert text_of("scenarios.md").endswith(key_table()), "paste simulator.settings.template.key_table() there"


@pytest.mark.parametrize(
    ("page", "names"), [("results.md", QUANTITIES), ("python.md", simulator.__all__), ("findings.md", bundled())]
)
def test_every_name_is_described(page, names):
    assert [name for name in names if not re.search(f"`{name}[`(]", text_of(page))] == []

"""The manual as a web site. Its pages are written to be read in the repository, and Zensical gets a copy of them.

`python -m docs.tools.site` writes that copy. It has the README as its front page, the docstrings in api.md, and a page
for each file of the repository that the manual links to. This module is also the Markdown extension for the formulas.
"""

import html
import re
import shutil
from pathlib import Path

from latex2mathml.converter import convert
from markdown import Extension
from markdown.postprocessors import Postprocessor

from docs.tools.pages import DOCS, PAGES, ROOT, text_of

COPY = ROOT / "build" / "manual"  # `docs_dir` in zensical.toml

_OUTSIDE_LINK = re.compile(r"\]\(\.\./([^)#]+)")  # to a file of the repository outside docs/
_PUBLIC_NAME = re.compile(r"\[`(\w+)`\]\(\.\./simulator/[^)]+\)")  # a row of the table in api.md
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)
_LANGUAGES = {".py": "python", ".toml": "toml"}

_PUBLIC_MEMBERS = {
    "Scheme": ["parts", "unipolar", "default_constellation", "bins", "modulate", "demodulate", "predict"],
    "LdpcCode": ["dimension", "sent_length", "rate", "information", "encode", "decode"],
}
"""Of the classes that also have members for the simulator's own use."""


def _overview():
    """The README, with its links as seen from docs/."""
    text = text_of("README.md")
    return re.sub(r"\]\((?!https?:|#)", "](../", text).replace("](../docs/", "](")


def _source_page(name):
    code = (ROOT / name).read_text("utf-8")
    return f"---\nsearch:\n  exclude: true\n---\n# {name}\n\n````{_LANGUAGES.get(Path(name).suffix, '')}\n{code}````\n"


def _with_docstrings(text):
    """The table of public names, leading to their docstrings below it."""
    names = _PUBLIC_NAME.findall(text)
    text = _PUBLIC_NAME.sub(r"[`\1`](#simulator.\1)", text)
    for name in names:
        text += f"\n::: simulator.{name}\n"
        if name in _PUBLIC_MEMBERS:
            text += f"    options: {{members: {_PUBLIC_MEMBERS[name]}}}\n"
    return text


def _for_the_site(text):
    text = text.replace("](../README.md", "](index.md").replace("```python\n>>>", "```pycon\n>>>")
    return _OUTSIDE_LINK.sub(lambda link: f"](source/{link[1].lstrip('.')}.md", text)


def site_pages():
    """The text of each, by its path in the copy."""
    pages = {name: text_of(name) for name in PAGES if name != "README.md"}
    pages |= {"index.md": _overview(), "api.md": _with_docstrings(pages["api.md"])}
    linked = {name for text in pages.values() for name in _OUTSIDE_LINK.findall(text)} - {"README.md"}
    files = [name for name in linked if (ROOT / name).is_file()]  # Zensical reports a link to any other
    sources = {f"source/{name.lstrip('.')}.md": _source_page(name) for name in files}
    return {name: _for_the_site(text) for name, text in pages.items()} | sources


def write_copy():
    shutil.rmtree(COPY, ignore_errors=True)
    shutil.copytree(DOCS, COPY, ignore=shutil.ignore_patterns("tools", "*.md"))
    for name, text in site_pages().items():
        (COPY / name).parent.mkdir(parents=True, exist_ok=True)
        (COPY / name).write_text(text, "utf-8")


class _ToMathml(Postprocessor):
    def run(self, text):
        def mathml(formula):
            return convert(html.unescape(formula[2]), display="block" if formula[1] == "div" else "inline")

        return _FORMULA.sub(mathml, text)


class Mathml(Extension):
    """Turns the formulas that Arithmatex has marked into MathML, which browsers draw with no script."""

    def extendMarkdown(self, md):
        md.postprocessors.register(_ToMathml(md), "mathml", priority=0)  # last, once the fenced ones are back


if __name__ == "__main__":
    write_copy()

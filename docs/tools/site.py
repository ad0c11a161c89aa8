"""Hooks for MkDocs. The pages are written to be read in the repository, and these make a site of the same text."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[2]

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
    text = (ROOT / "README.md").read_text("utf-8")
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


def on_files(files, config):
    """Add the README as the front page, and a page for each file of the repository that the manual links to."""
    files.append(File.generated(config, "index.md", content=_overview()))
    api = files.get_file_from_path("api.md")
    api.content_string = _with_docstrings(api.content_string)
    linked = {name for page in files.documentation_pages() for name in _OUTSIDE_LINK.findall(page.content_string)}
    for name in sorted(linked - {"README.md"}):
        if (ROOT / name).is_file():  # MkDocs reports a link to any other
            files.append(File.generated(config, f"source/{name.lstrip('.')}.md", content=_source_page(name)))


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri.startswith("source/"):
        return markdown
    markdown = markdown.replace("](../README.md", "](index.md").replace("```python\n>>>", "```pycon\n>>>")
    return _OUTSIDE_LINK.sub(lambda link: f"](source/{link[1].lstrip('.')}.md", markdown)


def on_page_content(content, **_):
    """Turn formulas into MathML, which browsers draw with no script."""

    def mathml(formula):
        return convert(html.unescape(formula[2]), display="block" if formula[1] == "div" else "inline")

    return _FORMULA.sub(mathml, content)

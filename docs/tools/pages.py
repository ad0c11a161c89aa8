"""The manual's pages, and the blocks of code in them."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted(DOCS.glob("*.md")))}

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n", re.MULTILINE | re.DOTALL)
"""A fenced block: its language, and its text."""

PROGRAM = re.compile(r"^```python\n(?!>>>)(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
"""A block of plain Python, and the block of text right after it, if there is one."""


class Program(NamedTuple):
    code: str
    output: str  # what the page says that it prints


def text_of(page: str) -> str:
    return PAGES[page].read_text("utf-8")


def programs_in(page: str) -> list[Program]:
    return [Program(*match) for match in PROGRAM.findall(text_of(page))]

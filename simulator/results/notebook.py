"""The HTML by which a notebook shows tables. All text is escaped, so a user's names stay text."""

from collections.abc import Iterable, Sequence
from html import escape

# Notebooks would read what stands between two dollar signs as a formula.
_NO_FORMULAS = 'class="tex2jax_ignore mathjax_ignore"'


def html_table(rows: Sequence[Sequence[str]], header_rows: int = 1) -> str:
    """A table whose first `header_rows` are headings."""

    def line(row: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"

    head = "".join(line(row, "th") for row in rows[:header_rows])
    body = "".join(line(row, "td") for row in rows[header_rows:])
    return f"<table {_NO_FORMULAS}><thead>{head}</thead><tbody>{body}</tbody></table>"


def html_lines(lines: Iterable[str], bold: bool = False) -> str:
    """A paragraph for each line."""
    texts = (f"<b>{escape(line)}</b>" if bold else escape(line) for line in lines)
    return "".join(f"<p {_NO_FORMULAS}>{text}</p>" for text in texts)

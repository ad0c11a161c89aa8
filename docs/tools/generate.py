"""Write the parts of the manual that follow from the code, and the tutorial's notebook: `make docs-generate`.

A page marks the place of a table with the lines `<!-- generated: KIND ARGUMENT -->` and `<!-- end -->`.
"""

import inspect
import json
import re
from pathlib import Path

import simulator
from docs.tools.pages import DOCS, PAGES, PROGRAM, ROOT, text_of
from simulator.results import quantities
from simulator.settings.template import key_table

_MARKED = re.compile(r"(<!-- generated: (\w+)(.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


def _table(header, rows):
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in (header, *rows)]
    lines.insert(1, " | ".join(["---"] * len(header)))
    return "".join(f"| {line} |\n" for line in lines)


def keys(table=""):
    """The keys of one table of a scenario, or those that stand in none."""
    header, rule, *rows = key_table().splitlines(keepends=True)
    return header + rule + "".join(row for row in rows if row.split("`")[1].rpartition(".")[0] == table)


def _own_axes_of(quantity):
    return f" along {', '.join(quantity.axes)}" if quantity.axes else ""


def quantity_tables():
    parts = []
    for heading, topic in quantities.TOPICS.items():
        rows = [
            (f"`{name}`{_own_axes_of(each)}", "" if each.units == "1" else each.units, each.meaning)
            for name, each in topic.items()
        ]
        parts.append(f"## {heading}\n\n{_table(('Quantity', 'Unit', 'Meaning'), rows)}")
    return "\n".join(parts)


def own_axes():
    rows = [(f"`{name}`", "" if a.units == "1" else a.units, a.meaning) for name, a in quantities.OWN_AXES.items()]
    return _table(("Axis", "Unit", "Meaning"), rows)


def public_names():
    """Each with its source file, and the first paragraph of its docstring."""
    rows = []
    for name in sorted(set(simulator.__all__) - {"__version__"}, key=lambda name: (name.casefold(), name)):
        public = inspect.unwrap(getattr(simulator, name))
        source = Path(inspect.getfile(public)).resolve().relative_to(ROOT).as_posix()
        summary = " ".join(inspect.getdoc(public).partition("\n\n")[0].split())
        rows.append((f"[`{name}`](../{source})", summary))
    return _table(("Name", "What it is"), rows)


_KINDS = {"keys": keys, "quantities": quantity_tables, "axes": own_axes, "names": public_names}


def with_tables(text):
    return _MARKED.sub(lambda mark: f"{mark[1]}\n{_KINDS[mark[2]](*mark[3].split())}\n{mark[4]}", text)


def _cell(number, kind, text):
    cell = {"id": f"cell-{number}", "cell_type": kind, "metadata": {}, "source": text.strip().splitlines(keepends=True)}
    return cell | {"execution_count": None, "outputs": []} if kind == "code" else cell


def notebook(text):
    """A page as a Jupyter notebook. Its printed outputs and figures are left out, since the cells make their own."""
    pieces = PROGRAM.split(re.sub(r"^!\[.*\n\n", "", text, flags=re.MULTILINE))  # prose, code, output, prose, …
    kinds = ("markdown", "code", None)
    cells = [(kinds[place % 3], piece) for place, piece in enumerate(pieces) if kinds[place % 3] and piece.strip()]
    content = {
        "cells": [_cell(number, *cell) for number, cell in enumerate(cells)],
        "metadata": {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}},
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


def generated_files():
    """The text that each should have, by its path."""
    pages = {path: with_tables(text_of(name)) for name, path in PAGES.items() if _MARKED.search(text_of(name))}
    return pages | {DOCS / "tutorial.ipynb": notebook(text_of("tutorial.md"))}


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, "utf-8", newline="\n")

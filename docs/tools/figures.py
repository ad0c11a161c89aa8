"""Draw the manual's figures into docs/figures/: `make docs-figures`.

A figure is named after the bundled scenario that it shows, or after the file that a page's own program writes.
That of the bench comes from the script of its loop.
"""

import contextlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import click
import matplotlib as mpl
from PIL import Image

import simulator
from docs.tools.pages import DOCS, PAGES, ROOT, programs_in, text_of
from simulator.settings.bundled import bundled

FOLDER = DOCS / "figures"


def shown_figures():
    """The page that shows each, by the figure's name."""
    return {name: page for page in PAGES for name in re.findall(r"figures/([\w.-]+)\.png", text_of(page))}


def _keep(figure):
    """With a palette of 256 colours, which leaves about a third of the file."""
    image = Image.open(figure).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    image.save(FOLDER / figure.name, optimize=True)


def _draw_scenario(name, results, threads):
    result = simulator.run(name, results / f"{name}.h5", threads=threads, progress=True)
    simulator.plot(result, results / f"{name}.png")
    _keep(results / f"{name}.png")


def _draw_bench_loop(results):
    subprocess.run([sys.executable, ROOT / "scenarios" / "scripts" / "bench_loop.py", "--results", results], check=True)
    _keep(results / "bench-loop.png")


def _draw_page(page):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), mpl.rc_context():
        names = {"__name__": "__main__"}
        for program in programs_in(page):
            exec(program.code, names)
        for figure in Path(folder).glob("*.png"):
            _keep(figure)


@click.command(help="Draw the manual's figures, or those that are named.")
@click.argument("names", nargs=-1, type=click.Choice(sorted(shown_figures())))
@click.option("--results", type=click.Path(path_type=Path), default="results", help="Where the runs are kept.")
@click.option("--threads", type=int, help="[default: all cores]")
def draw(names, results, threads):
    pages = set()
    for name in names or shown_figures():
        if name == "bench-loop":
            _draw_bench_loop(results)
        elif name in bundled():
            _draw_scenario(name, results, threads)
        else:
            pages.add(shown_figures()[name])
    for page in sorted(pages):
        _draw_page(page)


if __name__ == "__main__":
    draw()

"""An extension for Griffe, which reads the docstrings for the API reference."""

import re

import griffe

_EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)  # from a prompt to the next empty line


class FencedExamples(griffe.Extension):
    """Mark each doctest as code. Markdown would take its prompts for quotations."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = _EXAMPLE.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)

"""LTspice's export of an AC analysis, in which one cell holds both halves of a complex value."""

import re

_HEADER = re.compile(r"\s*Freq\.\t([^\n]+)\n")
_NUMBER = r"([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)"
_SCIENTIFIC = r"([-+]?\d\.\d+e[-+]\d+)"  # with a point, so that the comma between two of them is no decimal mark
_FORMS = {
    ("gain (dB)", "phase (deg)"): re.compile(rf"(?<=\t)\({_NUMBER}dB, ?{_NUMBER}[°\ufffd]\)", re.I),
    ("real", "imag"): re.compile(rf"(?<=\t){_SCIENTIFIC},{_SCIENTIFIC}", re.I),
}


def as_plain_table(text: str) -> str:
    """With two columns for each trace, and on the same lines. Any other text is returned as it is."""
    if not (header := _HEADER.match(text)):
        return text
    for halves, cell in _FORMS.items():
        rows, count = cell.subn(r"\1\t\2", text[header.end() :])
        if count:
            names = [f"{trace} {half}" for trace in header[1].strip().split("\t") for half in halves]
            empty_lines = "\n" * (header[0].count("\n") - 1)
            return empty_lines + "\t".join(["Frequency (Hz)", *names]) + "\n" + rows
    return text

"""Reading a scenario's text, with a hint at the likely cause where it is not TOML."""

import re
import tomllib
from typing import Any

from simulator.errors import InputError
from simulator.limits import MAX_SCENARIO_BYTES

_HINTS = {
    r"[“”‘’„]": "use straight quotes",
    r"[\u00a0\u200b\u202f\ufeff]": "it has an invisible or non-breaking space",
    r"=\s*-?\d+,\d+\s*(#|$)": "use a decimal point",
    r'"[^"]*\\': "write paths with / or in 'single quotes'",
    r"=\s*[−–]": "use the plain minus sign",
    r"=\s*(True|False)\b": "write true and false in lower case",
    r";\s*$|\[.*;": "separate values with commas, and end lines without a semicolon",
    r"=\s*-?\.\d": "write a digit before the decimal point",
    r"=\s*\d*-?[A-Za-z]": "put text in quotes",
    r"^[^=\[]*$": "start a comment or title with #",
}


def parse_toml(text: str, name: str) -> dict[str, Any]:
    if len(text) > MAX_SCENARIO_BYTES:
        raise InputError(f"{name}: the scenario is above the limit of {MAX_SCENARIO_BYTES // 2**20} MiB")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name}: lists or tables are nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        hint = next((f"; {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, line[:300])), "")
        raise InputError(f"{name}: not valid TOML: {error}: {line.strip()[:100]!r}{hint}") from None

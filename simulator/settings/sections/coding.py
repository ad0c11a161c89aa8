"""The table `coding`: the LDPC code and its decoder."""

import math
import re
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import BeforeValidator
from pydantic_core import PydanticCustomError

from simulator.arrays import Arrays
from simulator.coding.arguments import MAX_ITERATIONS, Decoding
from simulator.limits import MAX_CODE_LENGTH
from simulator.settings.fields import ANY_CASE, Columns, FileKeys, Need, Section, Whole, key, one_of

if TYPE_CHECKING:
    from simulator.coding.ldpc import LdpcCode
    from simulator.readers.codes.matrices import CodeOptions
    from simulator.settings.keys import Settings

_LARGEST_DENOMINATOR = 10**6  # finer than one bit of the longest code, and coarse enough to see 2/3 in a float
_RATIO = re.compile(r"\s*(\d{1,9}(?:\.\d*)?)\s*/\s*(\d{1,9})\s*")


def _as_fraction(value: object) -> str:
    """A rate in its one spelling, so that equal rates make equal points.

    >>> [_as_fraction(rate) for rate in (0.9, "0.75", "948/1024", 2 / 3)]
    ['9/10', '3/4', '237/256', '2/3']
    """
    try:
        ratio = _RATIO.fullmatch(str(value))
        number = float(ratio[1]) / float(ratio[2]) if ratio else float(str(value))
    except (ValueError, ZeroDivisionError):
        number = math.nan
    if not 0 < number < 1:
        raise PydanticCustomError("rate", 'expected a rate between 0 and 1, such as "3/4" or 0.9')
    return str(Fraction(number).limit_denominator(_LARGEST_DENOMINATOR))


Rate = Annotated[str, BeforeValidator(_as_fraction)]

_FILE_OPTIONS = ("coding.lifting", "coding.punctured", "coding.transpose", "coding.variable")
_INTERLEAVES = Need('with receiver.method = "dfe"', lambda settings: settings.receiver.method != "dfe")
_BUILT_IN = Need("with coding.file", lambda settings: settings.coding.file is None)


def _chooses_net_rate(settings: "Settings") -> bool:
    return settings.shaping.method == "maxwell-boltzmann" or settings.shaping.loading != "none"


class CodingKeys(Section):
    family: Annotated[Literal["wifi", "nr"], ANY_CASE] = key("wifi", "The built-in codes: IEEE 802.11n or 5G NR")
    length: Whole = key(1944, 'Bits sent for a codeword: 648, 1296 or 1944, or any for "nr"', ge=2, le=MAX_CODE_LENGTH)
    rate: Rate = key("3/4", 'The code rate: "1/2", "2/3", "3/4" or "5/6", or any fraction or number for "nr"')
    base_graph: Whole | None = key(None, "5G NR's base graph, in place of the standard's choice", 1, ge=1, le=2)
    net_rate: float | None = key(None, 'The net rate in bit that "maxwell-boltzmann" or a loading aims at', 3.1, gt=0)
    file: str | None = key(None, "A parity-check matrix, in place of a built-in code", "code.alist")
    lifting: Whole | None = key(None, "Z, if the file is a bare base matrix of shifts", 52, ge=1, le=MAX_CODE_LENGTH)
    punctured: Columns | None = key(None, 'Its columns that are not sent, from 1; a range is "1-104"', [1, 2])
    transpose: bool | None = key(None, "Whether its rows are the bits; by default its longer side is", False)
    variable: str | None = key(None, "The matrix's name, in a MATLAB or NumPy file that has several", "H")
    rule: Annotated[Literal["sum-product", "min-sum"], ANY_CASE] = key(Decoding.rule, "The check-node rule")
    iterations: Whole = key(Decoding.iterations, "The most decoder iterations", ge=1, le=MAX_ITERATIONS)
    normalisation: float = key(Decoding.normalisation, "The factor on the messages of min-sum", gt=0, le=1)
    interleaver_symbols: Whole = key(256, "OFDM symbols that codewords are spread over; 1 for none", ge=1, le=1024)
    predict: bool = key(False, "Predict whether the code decodes; the study capacity then sends what coded would")

    FILES = (FileKeys("coding", ("coding.file",), _FILE_OPTIONS),)
    NEEDS = (
        (("coding.*",), Need('without study = "coded"', lambda settings: settings.has_code)),
        (("coding.net_rate",), Need('without shaping.method = "maxwell-boltzmann"', _chooses_net_rate)),
        (("coding.normalisation",), one_of("coding.rule", "min-sum")),
        (("coding.family", "coding.length", "coding.rate", "coding.base_graph"), _BUILT_IN),
        (("coding.interleaver_symbols",), _INTERLEAVES),
        (("coding.base_graph",), one_of("coding.family", "nr")),
    )

    @property
    def options(self) -> "CodeOptions":
        """How to read the matrix. The readers of codes load Numba, so they are imported on demand."""
        from simulator.readers.codes.matrices import CodeOptions

        return CodeOptions(self.lifting, self.punctured, self.transpose, self.variable)

    def code_in(self, folder: Path) -> "LdpcCode":
        """The code of `file`, whose path starts from that folder."""
        from simulator.readers.codes import read_code

        return read_code(folder / Path(str(self.file)).expanduser(), self.options)

    def read(self, kind: str, folder: Path) -> Arrays:
        code = self.code_in(folder)
        arrays = {"length": np.array([code.length]), "row_starts": code.row_starts, "columns": code.columns}
        if not code.is_sent.all():
            arrays["sent"] = code.sent
        return arrays

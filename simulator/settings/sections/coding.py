"""The table `coding`: the LDPC code and its decoder."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np

from simulator.arrays import Arrays
from simulator.settings.fields import ANY_CASE, FileKeys, Section, Whole, key
from simulator.settings.needs import Need, one_of

if TYPE_CHECKING:
    pass


class CodingKeys(Section):
    length: Whole = key(1944, "The IEEE 802.11n code's length: 648, 1296 or 1944")
    rate: Literal["1/2", "2/3", "3/4", "5/6"] = key("3/4", "Its rate")
    net_rate: float | None = key(None, 'The net rate in bit that "maxwell-boltzmann" aims at', 3.1, gt=0)
    file: str | None = key(None, "An alist or quasi-cyclic file, in place of that code", "code.alist")
    rule: Annotated[Literal["sum-product", "min-sum"], ANY_CASE] = key("sum-product", "The check-node rule")
    iterations: Whole = key(20, "The most decoder iterations", ge=1, le=10_000)
    normalisation: float = key(0.8, "The factor on the messages of min-sum", gt=0, le=1)
    interleaver_symbols: Whole = key(256, "OFDM symbols that codewords are spread over; 1 for none", ge=1, le=1024)

    FILES = (FileKeys("coding", ("coding.file",)),)
    NEEDS = (
        (("coding.*",), one_of("study", "coded")),
        (("coding.net_rate",), one_of("shaping.method", "maxwell-boltzmann")),
        (("coding.normalisation",), one_of("coding.rule", "min-sum")),
        (("coding.length", "coding.rate"), Need("with coding.file", lambda settings: settings.coding.file is None)),
    )

    def read(self, kind: str, folder: Path) -> Arrays:
        from simulator.readers.codes import read_code

        code = read_code(folder / Path(str(self.file)).expanduser())
        return {"length": np.array([code.length]), "row_starts": code.row_starts, "columns": code.columns}

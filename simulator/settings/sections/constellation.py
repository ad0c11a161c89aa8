"""The table `constellation`: the points and their labels."""

from pathlib import Path

import numpy as np

from simulator.arrays import Arrays
from simulator.settings.fields import Columns, FileKeys, Section, key


class ConstellationKeys(Section):
    name: str | None = key(None, 'M-qam, M-pam or M-psk. Default: "16-qam"', "16-qam")
    file: str | None = key(None, "Points from a file, in place of a name", "points.csv")
    labels_file: str | None = key(None, "Bit labels in a file of their own", "labels.csv")
    columns: Columns | None = key(None, "The file's columns, where its header leaves a doubt", ("i", "q"))
    sheet: str | int | None = key(None, "Its sheet by name or number, if it is a workbook with several", "Sheet1")

    RIVALS = (("constellation.name", "constellation.file"),)
    FILES = (
        FileKeys(
            "constellation",
            ("constellation.file", "constellation.labels_file"),
            ("constellation.columns", "constellation.sheet"),
        ),
    )

    def read(self, kind: str, folder: Path) -> Arrays:
        from simulator.readers.constellations import read_constellation

        path = folder / Path(str(self.file)).expanduser()
        labels_path = folder / Path(self.labels_file).expanduser() if self.labels_file else None
        points, labels, pmf = read_constellation(path, labels_path, self.columns, self.sheet)
        columns = {"points_real": points.real, "points_imag": points.imag, "labels": labels, "probabilities": pmf}
        return {name: np.array(values) for name, values in columns.items() if values is not None}

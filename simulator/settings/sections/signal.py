"""The tables `constellation`, `drive` and `noise`: the points, how hard they drive the LED, and against what noise."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from simulator.arrays import Arrays
from simulator.errors import InputError
from simulator.model.constellation import Constellation, checked_pmf, constellation
from simulator.model.link import Link
from simulator.settings.fields import Columns, FileKeys, Flat, Section, key

if TYPE_CHECKING:
    from simulator.settings.inputs import Data
    from simulator.settings.keys import Settings
    from simulator.settings.point import Point

_EBN0_DB = 5


class ConstellationKeys(Section):
    name: str | None = key(None, 'M-qam, M-pam or M-psk. Default: "16-qam"', "16-qam")
    file: str | None = key(None, "Points from a file, in place of a name", "points.csv")
    labels_file: str | None = key(None, "Bit labels in a file of their own", "labels.csv")
    columns: Columns | None = key(None, "The file's columns, where its header leaves a doubt", ("i", "q"))
    sheet: str | int | None = key(None, "Its sheet by name or number, if it is a workbook with several", "Sheet1")

    EXCLUSIVE = (("constellation.name", "constellation.file"),)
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


class DriveKeys(Section):
    ebn0_db: float | None = key(
        None, f"ρ²P/(log2(M)·B·N0), before clipping. Default: {_EBN0_DB}", _EBN0_DB, ge=-100, le=150
    )
    esn0_db: float | None = key(None, "ρ²P/(B·N0), in place of Eb/N0", 11, ge=-100, le=150)
    rms_ma: float | None = key(None, "The waveform's rms before clipping, in place of Eb/N0", 200, ge=1e-6, le=1e9)
    normalise: bool = key(False, "P is the shaped signal's power, not that of uniform probabilities")

    EXCLUSIVE = (("drive.ebn0_db", "drive.esn0_db", "drive.rms_ma"),)

    def derived(self, settings: Settings, data: dict[str, Data]) -> Flat:
        return {"drive.ebn0_db": _EBN0_DB if self.esn0_db is None and self.rms_ma is None else None}


class NoiseKeys(Section):
    """The textbook axes, which set N0 and leave the drive alone."""

    ebn0_db: float | None = key(
        None, "Eb/N0 of the signal before bias and clipping, per information bit", 10, ge=-100, le=150
    )
    electrical_ebn0_db: float | None = key(
        None, "The same with the mean square of the LED's current, bias included", 15, ge=-100, le=150
    )
    optical_ebn0_db: float | None = key(None, "The same with the square of the LED's mean current", 10, ge=-100, le=150)

    EXCLUSIVE = (("noise.ebn0_db", "noise.electrical_ebn0_db", "noise.optical_ebn0_db"),)

    @property
    def axis(self) -> str | None:
        """The key that is set, without the table's name."""
        return next((name for name, value in vars(self).items() if value is not None), None)


def nominal_power(drive: DriveKeys, link: Link, size: int) -> float:
    """P in mA², for a constellation of `size` points."""
    if drive.rms_ma is not None:
        return drive.rms_ma**2 / link.waveform.occupancy
    if drive.esn0_db is not None:
        name, level = "esn0_db", drive.esn0_db
        esn0 = 10 ** (level / 10)
    else:
        name, level = "ebn0_db", drive.ebn0_db or 0.0
        esn0 = 10 ** (level / 10) * math.log2(size)
    # A complex symbol meets the noise N0, and a real one only N0/2. Its SNR is therefore twice its Es/N0.
    snr = esn0 * 2 / link.waveform.scheme.dimensions
    power = snr * link.thermal_noise
    if not 1e-12 <= power <= 1e22:
        raise InputError(
            f"drive.{name} = {level:g} with receiver.noise_psd_ma2_per_hz = {link.receiver.noise_psd:g} asks for "
            f"{math.sqrt(power):g} mA rms; check the noise and the channel's gain, or give drive.rms_ma"
        )
    return power


def build_constellation(point: Point, link: Link) -> Constellation:
    """In mA, with the uniform power P, and with the probabilities that the scenario or the file gives."""
    pmf, source = point.settings.shaping.probabilities, "shaping.probabilities"
    if "constellation" in point.data:
        table = point.data["constellation"].arrays
        points = table["points_real"] + 1j * table["points_imag"]
        alphabet = Constellation(points / abs(points).max(), table.get("labels"))
        if pmf is None and "probabilities" in table:
            pmf, source = tuple(table["probabilities"]), "constellation.file, probabilities"
    else:
        alphabet = constellation(point.settings.constellation.name)
    if point.settings.shaping.method in ("given", "pgd") and pmf is not None:
        alphabet = alphabet.with_pmf(checked_pmf(pmf, alphabet.size, source))
    elif point.settings.shaping.method == "given":
        raise InputError('shaping.method = "given" needs shaping.probabilities, or a probability column in the file')
    return alphabet.with_uniform_power(nominal_power(point.settings.drive, link, alphabet.size))

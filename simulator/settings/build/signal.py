"""The constellation and the drive that a point's keys describe."""

import math

from simulator.errors import InputError
from simulator.model.constellation import Constellation, checked_pmf, constellation
from simulator.model.link import Link
from simulator.settings.point import Point
from simulator.settings.sections.drive import DriveKeys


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

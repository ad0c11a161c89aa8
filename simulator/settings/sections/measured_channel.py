"""A channel from measurements: a frequency response, the SNR of each subcarrier, or a result of `pcs-ofdm receive`.

Subcarrier k of a link without distortion has the SNR R²·P·|Hₖ|²/noise, for the power P and the scheme's gain R. For a
list of SNRs the link keeps its noise, and |Hₖ|² is chosen to give the listed value.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.errors import InputError
from simulator.model.channel import Channel, SubcarrierChannel
from simulator.model.link import Link
from simulator.model.response import Response, passband_row
from simulator.model.response_filter import TabulatedChannel
from simulator.settings.sections.signal import build_constellation

if TYPE_CHECKING:
    from simulator.settings.point import Point

_NEAR_ONE = 1.5  # 3.5 dB
_ROUNDING = 1e-3  # of the subcarriers' spacing
_DEAD = 1e-12  # the strength of a subcarrier that carries nothing, against the best one's
_UNIPOLAR_GAIN = 0.5  # clipping at zero halves the amplitude of every data subcarrier


def passband_level(magnitude: Array) -> float:
    return float(magnitude[passband_row(magnitude)])


def is_normalised(magnitude: Array) -> bool:
    """Whether the table is meant to be about 1 at its start or at its peak."""
    return any(1 / _NEAR_ONE <= level <= _NEAR_ONE for level in (magnitude[0], magnitude.max()))


def data_bins(link: Link) -> Array:
    """The FFT bins that carry data; for a single carrier, all those within the band."""
    return link.waveform.bins if link.waveform.scheme.multicarrier else np.array(link.sampling.band)


def bins_beyond(link: Link, table_hz: Array) -> tuple[Array, Array]:
    """The data bins below a table's frequencies, and those above them."""
    bins = data_bins(link)
    first, last = table_hz[[0, -1]] * link.waveform.samples / link.sample_rate_hz
    return bins[bins < first - _ROUNDING], bins[bins > last + _ROUNDING]


def band_in_words(hz: Array) -> str:
    return f"{hz[0] / 1e6:.4g} to {hz[-1] / 1e6:.4g} MHz"


def with_response(point: Point, link: Link, paths: Channel) -> TabulatedChannel:
    """The table's level in its passband goes into the gain h, to which Eb/N0 refers, unless it is about 1 already."""
    keys = point.settings.channel
    table = point.data["response"].arrays
    if keys.extrapolation is None:
        _check_coverage(link, table["frequency_hz"])
    level = keys.level_of(table)
    reference = passband_level(table["magnitude"])
    if level == "absolute":
        if keys.has_paths:
            raise InputError(
                'channel.response_level = "absolute" makes the response the whole optical gain; remove channel.gain, '
                "impulse_response, distance_m, height_m and room_m"
            )
        paths = Channel(np.zeros(1), np.array([reference]))
    elif level == "relative":
        reference = 1.0 if is_normalised(table["magnitude"]) else reference
        paths = Channel(paths.times_s, paths.gains * reference)
    magnitude = table["magnitude"] / reference
    response = Response(table["frequency_hz"], magnitude, table.get("phase_rad"), keys.extrapolation != "hold")
    if not response.magnitude_at(data_bins(link) * (link.sample_rate_hz / link.waveform.samples)).max() > 1e-9:
        raise InputError("channel.frequency_response is next to 0 at every subcarrier; check receiver.bandwidth_hz")
    return TabulatedChannel(paths, response)


def _check_coverage(link: Link, table_hz: Array) -> None:
    """A table that misses most of the band is more likely in another unit, or meant for another band."""
    bins = data_bins(link)
    outside = sum(map(len, bins_beyond(link, table_hz)))
    if 2 * outside > bins.size:
        band = band_in_words(bins * link.sample_rate_hz / link.waveform.samples)
        raise InputError(
            f"channel.frequency_response covers {band_in_words(table_hz)}, which leaves out {outside} of the "
            f"{bins.size} subcarriers from {band}. Check its unit of frequency and receiver.bandwidth_hz, leave bins "
            'empty with waveform.unused_low or unused_high, or set channel.extrapolation to "slope" or "hold"'
        )


def listed_power(point: Point, link: Link) -> float:
    """The power P of a data subcarrier, in mA², at which the SNRs hold."""
    rms_ma = point.settings.channel.snr_rms_ma
    return build_constellation(point, link).uniform_power if rms_ma is None else rms_ma**2 / link.waveform.occupancy


def scheme_gain(link: Link) -> float:
    """R on an LED without an upper level. A unipolar signal is clipped at zero by the scheme, or else by the LED."""
    scheme = link.waveform.scheme
    is_clipped = scheme.unipolar and (not scheme.linear or np.isfinite(link.led.i_min_ma))
    return _UNIPOLAR_GAIN if is_clipped else 1.0


def from_snr_list(point: Point, link: Link) -> SubcarrierChannel:
    key, listed = _listed(point)
    _check_noise(link, key)
    if not listed["snr"].max() > 1e-20:
        raise InputError(f"{key}: every SNR is 0, or next to it")
    if "frequency_hz" in listed:
        snr = _at_data_bins(link, listed["frequency_hz"], listed["snr"], key)
    elif "subcarrier" in listed:
        snr = _by_number(link, listed["subcarrier"], listed["snr"], key)
    else:
        snr = _by_position(link, listed["snr"], key)
    return _channel(link, snr * link.thermal_noise / (scheme_gain(link) ** 2 * listed_power(point, link)), key)


def measurement_of(point: Point) -> Arrays:
    return next(data.arrays for data in point.data.values() if "noise_ma2" in data.arrays)


def from_measurement(point: Point, link: Link) -> SubcarrierChannel:
    """The noise on a subcarrier grows with the bandwidth B, and does not depend on N."""
    key = "channel.measurement"
    measured = measurement_of(point)
    _check_noise(link, key)
    noise = measured["noise_ma2"] * link.receiver.bandwidth_hz / measured["bandwidth_hz"]
    return _channel(link, _at_data_bins(link, measured["frequency_hz"], link.thermal_noise / noise, key), key)


def _listed(point: Point) -> tuple[str, Arrays]:
    """The key that gives the SNRs, and them as `read_snr_list` does."""
    keys = point.settings.channel
    if keys.snr_db is not None:
        return "channel.snr_db", {"snr": 10 ** (np.array(keys.snr_db) / 10)}
    if keys.snr_linear is not None:
        return "channel.snr_linear", {"snr": np.array(keys.snr_linear)}
    return "channel.snr_file", point.data["snr"].arrays


def _check_noise(link: Link, key: str) -> None:
    if not link.thermal_noise > 0:
        raise InputError(f"{key} sets the noise, so remove receiver.noise_psd_ma2_per_hz = 0")


def _channel(link: Link, strengths: Array, key: str) -> SubcarrierChannel:
    if not 1e-16 < strengths.max() < 1e20:
        raise InputError(f"{key} is out of all proportion to the drive; check its values and their unit")
    return SubcarrierChannel(link.channel.gain, data_bins(link), np.maximum(strengths, _DEAD * strengths.max()))


def _at_data_bins(link: Link, table_hz: Array, values: Array, key: str) -> Array:
    """Interpolated in dB. The end values are held for one more step of the table, and no further."""
    bins = data_bins(link)
    hz = bins * link.sample_rate_hz / link.waveform.samples
    first_step, last_step = np.diff(table_hz)[[0, -1]] if table_hz.size > 1 else (0, 0)
    below, above = bins_beyond(link, np.array([table_hz[0] - first_step, table_hz[-1] + last_step]))
    if below.size or above.size:
        raise InputError(
            f"{key} covers {band_in_words(table_hz)}, but the subcarriers run from {band_in_words(hz)}; change "
            "receiver.bandwidth_hz, or leave the others empty with waveform.unused_low and waveform.unused_high"
        )
    return np.asarray(np.exp(np.interp(hz, table_hz, np.log(np.maximum(values, _DEAD * values.max())))))


def counts_data_subcarriers(link: Link, numbers: Array) -> bool:
    """Whether a list's numbers are 0, 1, 2, … or 1, 2, 3, … for the data subcarriers, and not their FFT bins."""
    bins = data_bins(link)
    counts = numbers[0] in (0, 1) and np.array_equal(numbers, numbers[0] + np.arange(bins.size))
    return counts and not np.array_equal(numbers, bins)


def _by_number(link: Link, numbers: Array, snr: Array, key: str) -> Array:
    if counts_data_subcarriers(link, numbers):
        return snr
    bins = data_bins(link)
    if (missing := np.setdiff1d(bins, numbers)).size:
        raise InputError(
            f"{key} lists the subcarriers {numbers[0]:g} to {numbers[-1]:g}, but not {missing.size} of those that "
            f"carry data, first {missing[0]}; change waveform.subcarriers = {link.waveform.subcarriers}, or leave them "
            "empty with waveform.unused, unused_low or unused_high"
        )
    return snr[np.searchsorted(numbers, bins)]


def _by_position(link: Link, snr: Array, key: str) -> Array:
    """One value for all, one for each data subcarrier, or one for each FFT bin from 1 to N/2 − 1."""
    bins = data_bins(link)
    inner_bins = link.waveform.subcarriers // 2 - 1
    if snr.size in (1, bins.size):
        return np.broadcast_to(snr, bins.size)
    if snr.size == inner_bins:
        return snr[bins - 1]
    raise InputError(
        f"{key} has {snr.size} SNRs, but the waveform has {bins.size} data subcarriers; if they are those of the FFT "
        f"bins 1 to {snr.size}, set waveform.subcarriers = {2 * snr.size + 2}, and otherwise give a file with a column "
        "of subcarrier numbers or frequencies"
    )

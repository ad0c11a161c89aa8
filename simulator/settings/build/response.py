"""A measured frequency response, at the level and over the band that a point's keys ask for."""

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.channel import Channel
from simulator.model.link import Link
from simulator.model.response import Response
from simulator.model.response_filter import TabulatedChannel
from simulator.settings.point import Point

_NEAR_ONE = 1.5  # 3.5 dB
_ROUNDING = 1e-3  # of the subcarriers' spacing


def passband_level(magnitude: Array) -> float:
    """The first row's magnitude for a low-pass response, and the peak for any other."""
    return float(magnitude[0] if magnitude[0] >= magnitude.max() / 2 else magnitude.max())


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
                "impulse_response, distance_m and height_m"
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

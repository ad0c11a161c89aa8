"""What the user should know of a measured response, a list of SNRs, or a measurement from the bench."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simulator.arrays import Array
from simulator.model.link import Link
from simulator.model.response_filter import TabulatedChannel, transform
from simulator.notices import Notice
from simulator.settings.point import Point
from simulator.settings.sections.measured_channel import (
    band_in_words,
    bins_beyond,
    counts_data_subcarriers,
    data_bins,
    is_normalised,
    listed_power,
    measurement_of,
    passband_level,
    scheme_gain,
)

_NOTICEABLE_DB = 0.1
_MOST_MISFIT_DB = 0.5
_FADED = 0.03  # of the strongest subcarrier's gain; a misfit counts against at least this
_MOST_LEFT_OUT = 1e-3
_WIDEST_GAP = 10 ** (10 / 20)
_MOST_EXCESS_NOISE_DB = 1.5
_LEAST_DC_GAIN = 0.5


def channel_notices(point: Point, link: Link) -> Iterator[Notice]:
    keys = point.settings.channel
    if keys.names_measurement:
        yield from _measurement_notices(point, link)
    elif keys.lists_snrs:
        yield from _snr_notices(point, link)
    elif isinstance(link.channel, TabulatedChannel):
        yield from _level_notices(point)
        for check in (_extrapolation_notices, _gap_notices, _filter_notices):
            yield from check(link, link.channel)


def _level_notices(point: Point) -> Iterator[Notice]:
    keys = point.settings.channel
    table = point.data["response"].arrays
    if keys.response_level is not None or is_normalised(table["magnitude"]):
        return
    level = passband_level(table["magnitude"])
    found = f"channel.frequency_response is {level:.3g} in its passband"
    others = 'channel.response_level = "normalised" keeps only its shape'
    if keys.level_of(table) == "absolute":
        yield Notice(
            "response-absolute",
            f"{found}, so it is taken as the optical gain itself, in place of channel.gain; {others}",
        )
    else:
        yield Notice(
            "response-relative",
            f'{found}, and multiplies the channel\'s gain by that; {others}, and "absolute" makes it the gain itself',
        )


def _extrapolation_notices(link: Link, channel: TabulatedChannel) -> Iterator[Notice]:
    response = channel.response
    covers = f"channel.frequency_response covers {band_in_words(response.frequency_hz)}"
    below, above = bins_beyond(link, response.frequency_hz)

    def going(slope: float) -> str:
        return f"falls by {20 * abs(slope):.3g} dB a decade" if slope else "keeps its end value"

    for bins, side, slope in ((below, "below", response.slope_below), (above, "above", response.slope_above)):
        if bins.size:
            unused = bins[-1] if side == "below" else link.waveform.subcarriers // 2 - bins[0]
            remedy = f"waveform.unused_{'low' if side == 'below' else 'high'} = {unused}"
            yield Notice(
                f"extrapolated-{side}",
                f"{covers}, so it is extrapolated to the {bins.size} subcarrier(s) {side} that, where it "
                f"{going(slope)}; see channel.extrapolation, or leave them empty with {remedy}",
                severity=unused,
            )
    if not above.size and link.waveform.oversampling > 1 and response.frequency_hz[-1] < link.sample_rate_hz / 2:
        yield Notice(
            "extrapolated-out-of-band",
            f"{covers}, and is extrapolated from there to half the sample rate, where it "
            f"{going(response.slope_above)}; no data lies there",
        )


def _gap_notices(link: Link, channel: TabulatedChannel) -> Iterator[Notice]:
    """Subcarriers between two rows that are too unlike for the curve between them to be known."""
    table_hz, magnitude = channel.response.frequency_hz, channel.response.magnitude
    spacing_hz = link.sample_rate_hz / link.waveform.samples
    hz = data_bins(link) * spacing_hz
    row = np.searchsorted(table_hz[1:-1], hz)
    is_between = np.minimum(hz - table_hz[row], table_hz[row + 1] - hz) > spacing_hz / 2
    weaker, stronger = np.sort([magnitude[row], magnitude[row + 1]], axis=0)
    if (guessed := hz[is_between & (stronger > _WIDEST_GAP * weaker)]).size:
        yield Notice(
            "response-gap",
            f"channel.frequency_response changes by more than 10 dB from one row to the next, so {guessed.size} "
            f"subcarrier(s) within {band_in_words(guessed)} get a rough interpolation; add rows there",
        )


def _filter_notices(link: Link, channel: TabulatedChannel) -> Iterator[Notice]:
    if link.receiver.shot_noise and link.taps.sum() < _LEAST_DC_GAIN:
        yield Notice(
            "shot-noise-unfiltered",
            "channel.frequency_response blocks DC, and receiver.shot_noise is added after it, for the light at the "
            "bias; a real receiver's filter would shape that noise too",
        )
    if (left_out := channel.filter(link.sampling, link.led.bandwidth_hz).left_out) > _MOST_LEFT_OUT:
        yield Notice(
            "interference-left-out",
            f"channel.frequency_response may outlast the prefix, with {10 * math.log10(left_out):.0f} dB of its "
            "energy, but its rows are too few or its phase is not causal; no interference is simulated",
        )
    if not link.spill.any():
        return
    bins = data_bins(link)
    samples = link.waveform.samples
    wanted = abs(channel.wanted(link.sampling, link.led.bandwidth_hz, samples))[bins]
    error = abs(abs(transform(link.taps, samples))[bins] - wanted) / np.maximum(wanted, _FADED * wanted.max())
    if (misfit_db := 20 * math.log10(1 + error.max())) > _MOST_MISFIT_DB:
        yield Notice(
            "filter-misfit",
            f"the filter for channel.frequency_response misses it by up to {misfit_db:.2g} dB at a subcarrier, since "
            "it outlasts the prefix and the table is too coarse or noisy for that; lengthen waveform.cyclic_prefix",
        )


def _held_notices(link: Link, table_hz: Array, key: str) -> Iterator[Notice]:
    if held := sum(map(len, bins_beyond(link, table_hz))):
        yield Notice(
            "end-values-held",
            f"{key} covers {band_in_words(table_hz)}; the {held} subcarrier(s) just beyond that get its end values",
        )


def _snr_notices(point: Point, link: Link) -> Iterator[Notice]:
    listed = point.data["snr"].arrays if "snr" in point.data else {}
    if "frequency_hz" in listed:
        yield from _held_notices(link, listed["frequency_hz"], "channel.snr_file")
    if "subcarrier" in listed:
        if counts_data_subcarriers(link, listed["subcarrier"]):
            yield Notice(
                "snr-numbering",
                "the numbers in channel.snr_file are taken to count the data subcarriers, and not as their FFT bins",
            )
        elif listed["subcarrier"][-1] > link.waveform.subcarriers // 2:
            yield Notice(
                "snr-above-band",
                "channel.snr_file lists subcarriers above N/2, which are left out; N is waveform.subcarriers",
            )
    if _distorts(point, link):
        yield Notice(
            "snr-without-distortion",
            "the list of SNRs is taken as that of a link without distortion, and this LED's clipping comes on top; if "
            "the list includes it already, set led.i_max_ma = inf and, for a scheme with a bias, led.i_min_ma = -inf",
        )


def _distorts(point: Point, link: Link) -> bool:
    """Whether the LED takes some subcarrier noticeably below its listed SNR, at the drive for which that holds."""
    model = link.waveform.scheme.sndr_model(replace(link, fading=None))
    if model is None or point.settings.led.bias_db is not None:
        return math.isfinite(link.led.i_max_ma) or point.settings.led.bias_db is not None
    power = listed_power(point, link)
    listed = scheme_gain(link) ** 2 * power * abs(link.response) ** 2 / link.thermal_noise
    training = link.receiver.training_symbols
    reached = model.at(np.array([power])).sndr[0] * (1 + 1 / training if training else 1)
    return bool(abs(10 * np.log10((1 + listed) / (1 + reached))).max() > _NOTICEABLE_DB)


def _measurement_notices(point: Point, link: Link) -> Iterator[Notice]:
    measured = measurement_of(point)
    yield from _held_notices(link, measured["frequency_hz"], "the measurement")
    if (excess_db := measured["excess_noise_db"][0]) > _MOST_EXCESS_NOISE_DB:
        rms_ma = measured["rms_ma"][0]
        yield Notice(
            "measured-distortion",
            f"the measured noise is {excess_db:.2g} dB above that of the resting LED, so it holds distortion that the "
            f"scenario's LED lacks; the prediction holds only near the measured drive of {rms_ma:.4g} mA rms",
        )

"""Notices about a point's settings: valid ones whose effect is easy to overlook, and ones that cannot be physical.

Each check yields a notice or nothing. Its text names the key that settles the matter.
"""

import bisect
import functools
import math
from collections.abc import Iterator

import numpy as np

from simulator.model.channel import ChannelModel, Sampling
from simulator.model.goal import Goal
from simulator.model.link import Link
from simulator.notices import Notice
from simulator.settings.keys import KEYS
from simulator.settings.point import Point
from simulator.studies.signals import searches_by_simulation
from simulator.studies.study import Study
from simulator.validation.coefficients import Limits

_LOOSE_BELOW = 64
_LATE_ENERGY = 1e-4  # of the impulse response, beyond the prefix
_FLOAT32_RANGE = 1e-5  # a waveform this small beside the curve has about 50 dB of SNR left after rounding
_MOST_W_PER_A = 2.76  # hc/(qλ) at 450 nm: every electron gives one blue photon, and all electrical power becomes light
_MOST_A_PER_W = 1.3  # qλ/(hc) at 1600 nm: every photon gives one electron
_EFFICIENCY_MISMATCH = 1.5  # a ratio that moves Eb/N0 by 3.5 dB
_NORMALISED_GAIN = 0.99  # taps that reach this were scaled to a sum or a peak of 1; a room gives about 1e-6
_LEAST_HZ = 1000  # a smaller bandwidth or bit rate was most likely counted in millions
_MOST_AREA_M2 = 0.05  # a lens 25 cm across
_LEAST_MA2_PER_HZ = 1e-19  # the shot noise of 0.3 µA; papers give about 1e-21 A²/Hz, which is 1e-15 mA²/Hz
_STUDIES_WITH_BITS = ("link", "capacity", "coded")


def link_notices(point: Point, link: Link, power: float) -> Iterator[Notice]:
    """All that concern the waveform, the LED, the channel and the photodiode. `power` is the drive's P in mA²."""
    yield from _unlikely_units(point)
    yield from few_subcarriers(link)
    yield from _short_prefix(point, link, power)
    yield from _too_much_light(point, link)
    if "led" in point.data:
        yield from _curve_cut_short(point, link)
        yield from _curve_as_fitted(point)
        yield from _falling_curve(point, link)
    if text := _too_much_gain(point, link):
        yield Notice("too-much-gain", text, severity=link.channel.gain)
    yield from _coarse_reflections(point, link)
    yield from _too_much_photocurrent(point)
    yield from _noise_that_moves_the_drive(point)
    yield from _missing_labels(point)
    keys = point.settings.channel
    if keys.is_whole_link or keys.frequency_response is not None:
        from simulator.studies.channel_notices import channel_notices

        yield from channel_notices(point, link)


def _unlikely_units(point: Point) -> Iterator[Notice]:
    """Values that are usual in the unit that papers use, and far-fetched in the key's own."""
    receiver, channel = point.settings.receiver, point.settings.channel

    def check(name: str, value: float, unit: str) -> Notice:
        return Notice(f"unit-of-{name}", f"{name} = {value:g} is unusual; check that it is in {unit}")

    if receiver.bandwidth_hz < _LEAST_HZ:
        yield check("receiver.bandwidth_hz", receiver.bandwidth_hz, "Hz: 20 MHz is 20e6")
    if 0 < receiver.noise_psd_ma2_per_hz < _LEAST_MA2_PER_HZ and not receiver.shot_noise:
        yield check("receiver.noise_psd_ma2_per_hz", receiver.noise_psd_ma2_per_hz, "mA²/Hz: 1e-21 A²/Hz is 1e-15")
    if channel.is_lambertian and channel.area_m2 > _MOST_AREA_M2:
        yield check("channel.area_m2", channel.area_m2, "m²: 1 cm² is 1e-4")
    if channel.is_lambertian and channel.field_of_view_deg < 1.6:  # π/2, rounded up
        yield check("channel.field_of_view_deg", channel.field_of_view_deg, "degrees, and not in radians")
    if (bit_rate := point.settings.fading.outage_bit_rate) and 1 < bit_rate < _LEAST_HZ:  # 1 asks for any rate at all
        yield check("fading.outage_bit_rate", bit_rate, "bit/s: 30 Mbit/s is 30e6")


def few_subcarriers(link: Link) -> Iterator[Notice]:
    size = link.waveform.subcarriers
    if size < _LOOSE_BELOW and link.waveform.scheme.multicarrier:
        yield Notice(
            "few-subcarriers",
            f"waveform.subcarriers = {size}: below {_LOOSE_BELOW} the waveform is far from Gaussian, so the prediction "
            f"is loose; waveform.subcarriers = {_LOOSE_BELOW} is enough",
            severity=-size,
        )


@functools.lru_cache(maxsize=256)
def _beyond_prefix(channel: ChannelModel, sampling: Sampling, led_bandwidth_hz: float | None) -> tuple[float, float]:
    """The share of the filter's energy that comes after the prefix, and a bound on the power that leaks into a bin.

    The second is 2·(Σ|hᵢ|·√spillᵢ)², which bounds `theory.sndr.leakage` times the bin's power gain.
    """
    response = channel.filter(sampling, led_bandwidth_hz)
    late = response.taps[sampling.prefix + 1 :]
    if response.is_cyclic or not late.any():
        return 0.0, 0.0
    spill = np.minimum(np.arange(1, late.size + 1) / sampling.samples, 1)
    return float(late @ late / (response.taps @ response.taps)), float(2 * (abs(late) @ np.sqrt(spill)) ** 2)


def _long_enough_prefix(link: Link, power: float) -> int | None:
    """A prefix up to N that holds the channel and, if that can be, leaves no interference that counts beside the noise.

    The receiver's timing moves with the prefix, so each candidate has a filter of its own.
    """
    waveform = link.waveform

    def suffices(prefix: int, most_leakage: float) -> bool:
        sampling = link.sampling._replace(prefix=prefix * waveform.oversampling)
        late, leakage = _beyond_prefix(link.channel, sampling, link.led.bandwidth_hz)
        return late <= _LATE_ENERGY and leakage <= most_leakage

    longer = range(waveform.cyclic_prefix + 1, waveform.subcarriers + 1)
    for most_leakage in (Limits.interference * link.thermal_noise / power, math.inf):
        place = bisect.bisect_left(longer, True, key=functools.partial(suffices, most_leakage=most_leakage))
        if place < len(longer):
            return longer[place]
    return None


def _short_prefix(point: Point, link: Link, power: float) -> Iterator[Notice]:
    waveform = link.waveform
    if link.taps.size <= waveform.prefix_samples + 1:
        return
    late, _ = _beyond_prefix(link.channel, link.sampling, link.led.bandwidth_hz)
    if late > 0.5 and point.settings.channel.impulse_response is not None:
        yield Notice(
            "late-response",
            "most of channel.impulse_response arrives after the cyclic prefix, as timed from its first path; if the "
            "file starts with noise, trim that",
        )
    if late > _LATE_ENERGY:
        prefix = _long_enough_prefix(link, power)
        cure = f"waveform.cyclic_prefix = {prefix} is long enough" if prefix else "it needs more waveform.subcarriers"
        yield Notice(
            "short-prefix",
            f"the channel is longer than the cyclic prefix (waveform.cyclic_prefix = {waveform.cyclic_prefix}): the "
            f"interference between symbols is simulated, but the prediction leaves it out; {cure}",
            severity=prefix or math.inf,
        )


def _curve_cut_short(point: Point, link: Link) -> Iterator[Notice]:
    """A measured curve that reaches beyond the default clipping levels."""
    led = link.led
    current = point.data["led"].arrays["current_ma"]
    cut_below = current[0] < led.i_min_ma == KEYS["led.i_min_ma"].default
    cut_above = current[-1] > led.i_max_ma == KEYS["led.i_max_ma"].default
    if cut_below or cut_above:
        lower = f"led.i_min_ma = {current[0]:g}" if cut_below else ""
        upper = f"led.i_max_ma = {current[-1]:g}" if cut_above else ""
        yield Notice(
            "curve-cut-short",
            f"led.curve covers {current[0]:g} to {current[-1]:g} mA, but only {led.i_min_ma:g} to {led.i_max_ma:g} mA "
            f"is used; {' and '.join(filter(None, (lower, upper)))} would use all of it",
        )


def _too_much_light(point: Point, link: Link) -> Iterator[Notice]:
    led = link.led
    limit = f"more light than the electrical power of one LED allows ({_MOST_W_PER_A} W/A at most)"
    if "led" not in point.data or led.curve is None:
        if led.efficiency > _MOST_W_PER_A:
            text = f"led.efficiency_w_per_a = {led.efficiency:g} is {limit}; only LEDs in series give that"
            yield Notice("too-efficient", text)
        return
    lit = led.knots_ma > 0.1 * abs(led.i_max_ma)  # near 0 mA, a meter's offset would pass for efficiency
    w_per_a = np.max(led.efficiency * led.curve[lit] / led.knots_ma[lit], initial=0)
    if w_per_a > _MOST_W_PER_A:
        yield Notice(
            "curve-too-bright",
            f"led.curve gives {w_per_a:.3g} W/A, which is {limit}; unless these are LEDs in series, check its units, "
            "and that led.columns chooses the light and not the electrical power",
        )


def _curve_as_fitted(point: Point) -> Iterator[Notice]:
    keys = point.settings.led
    curve = keys.measured_curve(point.data)
    if curve is None:
        return
    if not 1 / _EFFICIENCY_MISMATCH < curve.slope_efficiency / keys.efficiency_w_per_a < _EFFICIENCY_MISMATCH:
        yield Notice(
            "efficiency-against-curve",
            f"Eb/N0, Es/N0 and the attenuation refer to led.efficiency_w_per_a = {keys.efficiency_w_per_a:g}, but "
            f"led.curve rises by {curve.slope_efficiency:.3g} W/A; remove the key to take it from the curve",
        )
    if curve.corrections_mw.any():
        rms = np.sqrt(np.mean(curve.corrections_mw**2))
        largest = abs(curve.corrections_mw).max()
        yield Notice(
            "curve-smoothed",
            f"led.curve: noise of {rms:.2g} mW rms was smoothed, which moved no reading by more than {largest:.2g} mW "
            f"({100 * largest / curve.power_mw.max():.2g} % of the peak); led.smooth = false keeps the readings as "
            "they are",
        )


def _falling_curve(point: Point, link: Link) -> Iterator[Notice]:
    led = link.led
    if led.curve is None or led.never_falls:
        return
    peak = int(led.curve.argmax())
    if not point.settings.led.smooth and (np.diff(led.curve[: peak + 1]) < 0).any():
        yield Notice("curve-dips", "led.curve has dips, which led.smooth = false simulates as distortion")
    else:
        yield Notice(
            "curve-rolls-over",
            f"led.curve rolls over at {led.knots_ma[peak]:.4g} mA, and the falling light above that is simulated; "
            "led.i_max_ma sets where the drive is clipped",
        )


def _too_much_gain(point: Point, link: Link) -> str | None:
    keys = point.settings.channel
    gain = link.channel.gain
    impossible = "but no passive channel has a gain above 1"
    if keys.impulse_response is not None:
        taps = point.data["channel"].arrays["gain"]
        gain = float(taps.sum())
        advice = "if they are normalised or in other units, channel.tap_scale multiplies them"
        if gain > 1 + 1e-6:
            return f"the taps of channel.impulse_response sum to {gain:.4g}, {impossible}; {advice}"
        if max(gain, taps.max()) >= _NORMALISED_GAIN:
            return f"the taps of channel.impulse_response sum to {gain:.4g}, as if next to no light were lost; {advice}"
        return None
    if gain <= math.prod(point.placement.room.lamps.grid if point.placement else ()):  # it counts against one LED
        return None
    if keys.frequency_response is not None:
        return f"with channel.frequency_response the gain is {gain:.4g}, {impossible}; see channel.response_level"
    if keys.is_lambertian:
        length = keys.distance_m or keys.height_m
        source = f"{'distance_m' if keys.distance_m else 'height_m'} = {length:g}" if length else "room_m"
        return (
            f"channel.{source} gives a gain of {gain:.4g}, {impossible}; "
            "the Lambertian model needs a beam much wider than channel.area_m2"
        )
    return f"channel.gain = {gain:g}, {impossible}; it is a ratio of optical powers such as 3e-6, and is not in dB"


def _coarse_reflections(point: Point, link: Link) -> Iterator[Notice]:
    reflections = point.placement and point.placement.room.reflections
    if not reflections:
        return
    surfaces = reflections.surfaces
    if surfaces.is_coarse:
        yield Notice(
            "coarse-patches",
            f"channel.patch_m = {surfaces.patch_m:g} is coarser than this room's default, so the reflections may be "
            "off by several percent; compare with a smaller value",
            severity=surfaces.patch_m,
        )
    if link.sample_rate_hz * reflections.resolution_s > 1:
        yield Notice(
            "coarse-reflections",
            f"the reflections of channel.room_m are resolved to {reflections.resolution_s * 1e9:g} ns, which is longer "
            "than a sample, so the top of the band gets false echoes; lower receiver.bandwidth_hz or "
            "waveform.oversampling",
        )


def _too_much_photocurrent(point: Point) -> Iterator[Notice]:
    responsivity = point.settings.receiver.responsivity_a_per_w
    if responsivity > _MOST_A_PER_W:
        yield Notice(
            "too-responsive",
            f"receiver.responsivity_a_per_w = {responsivity:g} is more than one electron for each photon "
            f"({_MOST_A_PER_W} A/W at most); check that it is in A/W. An avalanche photodiode gives that, but its "
            "excess noise is left out",
        )


def _noise_that_moves_the_drive(point: Point) -> Iterator[Notice]:
    settings = point.settings
    name = "receiver.noise_psd_ma2_per_hz"
    axis = settings.noise.axis
    if axis and settings.drive.rms_ma is None and settings.receiver.noise_psd_ma2_per_hz != KEYS[name].default:
        yield Notice(
            "noise-moves-drive",
            f"noise.{axis} sets the noise, so {name} only moves the drive, which is counted from it in dB; "
            "remove it, and set the drive with drive.rms_ma",
        )


def _missing_labels(point: Point) -> Iterator[Notice]:
    if "constellation" not in point.data or point.settings.study not in _STUDIES_WITH_BITS:
        return
    table = point.data["constellation"].arrays
    if "labels" not in table and table["points_real"].size != 2:
        yield Notice(
            "no-labels",
            "constellation.file has no labels, so its points are labelled 0, 1, 2, … and GMI and BER depend on the "
            "order of the rows; add a column named label, or give constellation.labels_file",
        )


def search_notices(study: Study, goal: Goal) -> Iterator[Notice]:
    """Where "optimal" promises more than the search can keep."""
    if not goal.sets_drive:
        return
    if goal.loading == "bits" and not study.receiver.is_linear and not study.settings.has_code:
        yield Notice(
            "optimised-for-linear",
            'without a code, shaping.loading = "bits" keeps shaping.target_ber for the linear receiver, whichever '
            "receiver.method then receives it",
        )
    is_simulated = searches_by_simulation(study.link, goal, study.plugins)
    if study.plugins and not is_simulated:
        yield Notice(
            "optimised-without-plug-ins",
            'the shaping is optimised for the link without its plug-ins; with shaping.method = "maxwell-boltzmann" or '
            '"uniform", and no loading or free points, the search simulates them',
        )
    if is_simulated and goal.method == "optimal":
        yield Notice(
            "optimum-not-certified",
            f'shaping.method = "optimal" has no model of {study.link.waveform.scheme}, so it searches a few parameters '
            "of the distribution by simulation; the optimum is not certified",
        )


def rounding_noise(link: Link, power: float) -> Iterator[Notice]:
    led = link.led
    if led.curve is not None and power < (_FLOAT32_RANGE * (led.i_max_ma - led.i_min_ma)) ** 2:
        text = "the waveform is so small on the LED's curve that float32 rounding adds noise to the simulation"
        yield Notice("rounding-noise", text)

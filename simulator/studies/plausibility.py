"""Warnings about a link that cannot be physical, and about what was assumed of the user's data."""

import numpy as np

from simulator.model.link import Link
from simulator.settings.keys import KEYS
from simulator.settings.point import Point
from simulator.studies.channel_notes import channel_notes

_MOST_W_PER_A = 2.76  # hc/(qλ) at 450 nm: every electron gives one blue photon, and all electrical power becomes light
_MOST_A_PER_W = 1.3  # qλ/(hc) at 1600 nm: every photon gives one electron
_EFFICIENCY_MISMATCH = 1.5  # a ratio that moves Eb/N0 by 3.5 dB
_NORMALISED_GAIN = 0.99  # taps that reach this were scaled to a sum or a peak of 1; a room gives about 1e-6
_STUDIES_WITH_BITS = ("link", "capacity", "coded")


def plausibility_notes(point: Point, link: Link) -> list[str]:
    """One short warning for each doubt, which names the key that settles it."""
    notes = (
        _too_much_light(point, link),
        _efficiency_against_curve(point),
        _smoothed_curve(point),
        _falling_curve(point, link),
        _too_much_gain(point, link),
        _too_much_photocurrent(point),
        _noise_that_moves_the_drive(point),
        _missing_labels(point),
    )
    return [note for note in notes if note] + channel_notes(point, link)


def _too_much_light(point: Point, link: Link) -> str | None:
    led = link.led
    limit = f"more light than the electrical power of one LED allows ({_MOST_W_PER_A} W/A at most)"
    if "led" not in point.data or led.curve is None:
        if led.efficiency > _MOST_W_PER_A:
            return f"led.efficiency_w_per_a = {led.efficiency:g} is {limit}; only LEDs in series give that"
        return None
    lit = led.knots_ma > 0.1 * abs(led.i_max_ma)  # near 0 mA, a meter's offset would pass for efficiency
    w_per_a = np.max(led.efficiency * led.curve[lit] / led.knots_ma[lit], initial=0)
    if w_per_a > _MOST_W_PER_A:
        return (
            f"led.curve gives {w_per_a:.3g} W/A, which is {limit}; unless these are LEDs in series, check its units, "
            "and that led.columns chooses the light and not the electrical power"
        )
    return None


def _efficiency_against_curve(point: Point) -> str | None:
    keys = point.settings.led
    curve = keys.measured_curve(point.data)
    if curve is None:
        return None
    ratio = curve.slope_efficiency / keys.efficiency_w_per_a
    if 1 / _EFFICIENCY_MISMATCH < ratio < _EFFICIENCY_MISMATCH:
        return None
    return (
        f"Eb/N0, Es/N0 and the attenuation refer to led.efficiency_w_per_a = {keys.efficiency_w_per_a:g}, but "
        f"led.curve rises by {curve.slope_efficiency:.3g} W/A; remove the key to take it from the curve"
    )


def _smoothed_curve(point: Point) -> str | None:
    curve = point.settings.led.measured_curve(point.data)
    if curve is None or not curve.corrections_mw.any():
        return None
    rms = np.sqrt(np.mean(curve.corrections_mw**2))
    largest = abs(curve.corrections_mw).max()
    return (
        f"led.curve: noise of {rms:.2g} mW rms was smoothed, which moved no reading by more than {largest:.2g} mW "
        f"({100 * largest / curve.power_mw.max():.2g} % of the peak); led.smooth = false keeps the readings as they are"
    )


def _falling_curve(point: Point, link: Link) -> str | None:
    led = link.led
    if led.curve is None or led.never_falls:
        return None
    peak = int(led.curve.argmax())
    if not point.settings.led.smooth and (np.diff(led.curve[: peak + 1]) < 0).any():
        return "led.curve has dips, which led.smooth = false simulates as distortion"
    return (
        f"led.curve rolls over at {led.knots_ma[peak]:.4g} mA, and the falling light above that is simulated; "
        "led.i_max_ma sets where the drive is clipped"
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
    if gain <= 1:
        return None
    if keys.frequency_response is not None:
        return f"with channel.frequency_response the gain is {gain:.4g}, {impossible}; see channel.response_level"
    if keys.is_lambertian:
        source = f"distance_m = {keys.distance_m:g}" if keys.distance_m else f"height_m = {keys.height_m:g}"
        return (
            f"channel.{source} gives a gain of {gain:.4g}, {impossible}; "
            "the Lambertian model needs a beam much wider than channel.area_m2"
        )
    return f"channel.gain = {gain:g}, {impossible}; it is a ratio of optical powers such as 3e-6, and is not in dB"


def _too_much_photocurrent(point: Point) -> str | None:
    responsivity = point.settings.receiver.responsivity_a_per_w
    if responsivity <= _MOST_A_PER_W:
        return None
    return (
        f"receiver.responsivity_a_per_w = {responsivity:g} is more than one electron for each photon ({_MOST_A_PER_W} "
        "A/W at most); check that it is in A/W. An avalanche photodiode gives that, but its excess noise is left out"
    )


def _noise_that_moves_the_drive(point: Point) -> str | None:
    settings = point.settings
    name = "receiver.noise_psd_ma2_per_hz"
    axis = settings.noise.axis
    if not axis or settings.drive.rms_ma is not None or settings.receiver.noise_psd_ma2_per_hz == KEYS[name].default:
        return None
    return (
        f"noise.{axis} sets the noise, so {name} only moves the drive, which is counted from it in dB; "
        "remove it, and set the drive with drive.rms_ma"
    )


def _missing_labels(point: Point) -> str | None:
    if "constellation" not in point.data or point.settings.study not in _STUDIES_WITH_BITS:
        return None
    table = point.data["constellation"].arrays
    if "labels" in table or table["points_real"].size == 2:
        return None
    return (
        "constellation.file has no labels, so its points are labelled 0, 1, 2, … and GMI and BER depend on the order "
        "of the rows; add a column named label, or give constellation.labels_file"
    )

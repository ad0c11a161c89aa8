"""Warnings about settings that are valid, but whose effect is easy to overlook."""

import numpy as np

from simulator.model.goal import Goal
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.settings.keys import KEYS
from simulator.settings.point import Point
from simulator.studies.channel_notices import channel_notes
from simulator.studies.signals import searches_by_simulation
from simulator.studies.study import Study

_LOOSE_BELOW = 64
_LATE_ENERGY = 1e-4  # of the impulse response, beyond the prefix
_FLOAT32_RANGE = 1e-5  # a waveform this small beside the curve has about 50 dB of SNR left after rounding


def size_notes(link: Link) -> list[str]:
    size = link.waveform.subcarriers
    if size >= _LOOSE_BELOW or not link.waveform.scheme.multicarrier:
        return []
    return [
        f"waveform.subcarriers = {size}: below {_LOOSE_BELOW} the waveform is far from Gaussian, so the prediction is "
        "loose"
    ]


def _prefix_notes(point: Point, link: Link) -> list[str]:
    if link.is_cyclic:
        return []
    waveform = link.waveform
    energy = link.taps**2
    late = energy[waveform.prefix_samples + 1 :].sum() / energy.sum()
    notes = []
    if late > 0.5 and point.settings.channel.impulse_response is not None:
        notes.append(
            "most of channel.impulse_response arrives after the cyclic prefix, as timed from its first path; if the "
            "file starts with noise, trim that"
        )
    if late > _LATE_ENERGY:
        notes.append(
            f"the channel is longer than the cyclic prefix (waveform.cyclic_prefix = {waveform.cyclic_prefix}): the "
            "interference between symbols is simulated, but the prediction leaves it out"
        )
    return notes


def _range_notes(point: Point, link: Link) -> list[str]:
    """A measured curve that the default clipping levels cut short."""
    if "led" not in point.data:
        return []
    led = link.led
    current = point.data["led"].arrays["current_ma"]
    cut_below = current[0] < led.i_min_ma == KEYS["led.i_min_ma"].default
    cut_above = current[-1] > led.i_max_ma == KEYS["led.i_max_ma"].default
    if not (cut_below or cut_above):
        return []
    return [
        f"led.curve covers {current[0]:g} to {current[-1]:g} mA, but only {led.i_min_ma:g} to {led.i_max_ma:g} mA is "
        "used; led.i_min_ma and led.i_max_ma set that range"
    ]


def link_notes(point: Point, link: Link) -> list[str]:
    return size_notes(link) + _prefix_notes(point, link) + _range_notes(point, link)


def search_notes(study: Study, goal: Goal) -> list[str]:
    """Where "optimal" promises more than the search can keep."""
    if not goal.sets_drive:
        return []
    if not searches_by_simulation(study.link, goal, study.plugins):
        if not study.plugins:
            return []
        return [
            'the shaping is optimised for the link without its plug-ins; with shaping.method = "maxwell-boltzmann" or '
            '"uniform", and no loading or free points, the search simulates them'
        ]
    if goal.method != "optimal":
        return []
    return [
        f'shaping.method = "optimal" has no model of {study.link.waveform.scheme}, so it searches two parameters of '
        "the distribution by simulation; the optimum is not certified"
    ]


def rounding_notes(link: Link, power: float) -> list[str]:
    led = link.led
    if led.curve is None or power >= (_FLOAT32_RANGE * (led.i_max_ma - led.i_min_ma)) ** 2:
        return []
    return ["the waveform is so small on the LED's curve that float32 rounding adds noise to the simulation"]


def loading_caveat(study: Study, link: Link, signal: Signal) -> str:
    """Whether bit loading was held back by the constellation, which sets its largest order. Else it is empty."""
    ceiling = study.constellation.bits
    if link.channel.optical_gain == 0 or (signal.bits < ceiling).any():
        return ""
    return (
        f"every subcarrier carries {ceiling} bits, which is the most that the constellation allows; with a larger "
        "constellation.name, bit loading may carry more"
    )


# Warnings about a link that cannot be physical, and about what was assumed of the user's data.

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

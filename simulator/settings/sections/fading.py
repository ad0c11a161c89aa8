"""The table `fading`: a channel whose state is drawn anew for each stretch of symbols."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np

from simulator.errors import InputError
from simulator.model.channel import Channel
from simulator.model.fading import GammaGamma, LogNormal, plane_wave_shapes, scintillation_index
from simulator.model.link import Link
from simulator.settings.fields import ANY_CASE, Flat, Need, Section, Whole, is_set, key, one_of

if TYPE_CHECKING:
    from simulator.settings.inputs import Data
    from simulator.settings.keys import Settings
    from simulator.settings.point import Point

_HANDHELD_SYMBOLS = 64  # each of its states takes milliseconds to work out
_MOST_SAMPLES = 2**20  # of one state, since a block holds 16 states
_PEAK_RYTOV_VARIANCE = 9.0  # a plane wave's scintillation index rises up to about here, and then falls towards 1
_HALVINGS = 60

_STRENGTHS = ("fading.scintillation_index", "fading.rytov_variance")


class FadingKeys(Section):
    model: Annotated[Literal["log-normal", "gamma-gamma", "handheld"] | None, ANY_CASE] = key(
        None, "Turbulence, or a handheld device in a room. Default: a fixed channel", "gamma-gamma"
    )
    symbols: Whole | None = key(
        None, f"OFDM symbols for which a state holds. Default: 1, or {_HANDHELD_SYMBOLS} if handheld", 100, ge=1
    )
    outage_bit_rate: float | None = key(None, "A state whose MI is below so many bit/s is an outage", 30e6, gt=0)

    scintillation_index: float | None = key(None, "The variance of the gain, whose mean is 1", 0.2, ge=1e-6, le=100)
    rytov_variance: float | None = key(None, "The turbulence's strength for a plane wave", 1.6, ge=1e-6, le=1000)
    log_amplitude_sigma: float | None = key(None, "σₓ of log-normal: half the deviation of ln g", 0.2, ge=5e-4, le=1)
    alpha: float | None = key(None, "α of Gamma-Gamma", 4.0, ge=0.25, le=1e7)
    beta: float | None = key(None, "β of Gamma-Gamma", 1.9, ge=0.25, le=1e7)

    activity: Annotated[Literal["sitting", "walking"], ANY_CASE] = key("sitting", "What the device's user does")
    random_place: bool = key(False, "Draw its place anywhere in channel.room_m, at the photodiode's height")
    blockage: float = key(0.0, "The probability that its lines of sight are blocked", ge=0, le=1)
    poses: Whole = key(
        256, "Its places and orientations that a prediction averages over", ge=32, le=16384, multiple_of=8
    )

    EXCLUSIVE = tuple((*_STRENGTHS, "fading.log_amplitude_sigma", shape) for shape in ("fading.alpha", "fading.beta"))
    NEEDS = (
        (("fading.symbols",), is_set("fading.model")),
        (
            ("fading.outage_bit_rate",),
            Need("without fading.model or Plugin.gain", lambda keys: bool(keys.fading.model or keys.plugins)),
        ),
        (_STRENGTHS, one_of("fading.model", "log-normal", "gamma-gamma")),
        (("fading.log_amplitude_sigma",), one_of("fading.model", "log-normal")),
        (("fading.alpha", "fading.beta"), one_of("fading.model", "gamma-gamma")),
        (
            ("fading.activity", "fading.random_place", "fading.blockage", "fading.poses"),
            one_of("fading.model", "handheld"),
        ),
    )

    def derived(self, settings: Settings, data: dict[str, Data]) -> Flat:
        return {"fading.symbols": self.model and (_HANDHELD_SYMBOLS if self.model == "handheld" else 1)}


def _log_variance(keys: FadingKeys) -> float:
    """Of ln g. Rytov's theory of weak turbulence makes it the Rytov variance itself."""
    if keys.scintillation_index is not None:
        return math.log1p(keys.scintillation_index)
    if keys.log_amplitude_sigma is not None:
        return 4 * keys.log_amplitude_sigma**2
    if keys.rytov_variance is None:
        raise InputError(
            'fading.model = "log-normal" needs fading.scintillation_index, rytov_variance or log_amplitude_sigma'
        )
    if keys.rytov_variance > 1:
        raise InputError(
            f'fading.rytov_variance = {keys.rytov_variance:g} is strong turbulence, for which "log-normal" does not '
            'hold; use fading.model = "gamma-gamma", or give fading.scintillation_index'
        )
    return keys.rytov_variance


def _rytov_variance(index: float) -> float:
    """The least one that gives a plane wave this scintillation index."""
    low, high = 0.0, _PEAK_RYTOV_VARIANCE
    if index > (most := scintillation_index(*plane_wave_shapes(high))):
        raise InputError(
            f"fading.scintillation_index = {index:g} is above the {most:.3f} that a plane wave reaches; give "
            "fading.alpha and fading.beta"
        )
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if scintillation_index(*plane_wave_shapes(middle)) < index else (low, middle)
    return high


def _shapes(keys: FadingKeys) -> tuple[float, float]:
    if keys.alpha is not None and keys.beta is not None:
        return keys.alpha, keys.beta
    if keys.rytov_variance is not None:
        return plane_wave_shapes(keys.rytov_variance)
    if keys.scintillation_index is not None:
        return plane_wave_shapes(_rytov_variance(keys.scintillation_index))
    raise InputError(
        'fading.model = "gamma-gamma" needs fading.alpha and fading.beta, or fading.rytov_variance, or '
        "fading.scintillation_index"
    )


def _handheld(point: Point, link: Link, symbols: int) -> Link:
    """The link keeps only the gain of the photodiode that faces up, to which Eb/N0 and the states refer."""
    from simulator.room.handheld import Handheld

    keys, room = point.settings.fading, point.settings.channel
    if point.placement is None:
        raise InputError('fading.model = "handheld" needs a room: set channel.room_m, or channel.height_m')
    if room.is_whole_link or room.frequency_response is not None:
        raise InputError(
            'fading.model = "handheld" takes each response from the room, so it cannot use a measured one or a list of '
            "SNRs; led.bandwidth_hz gives the LED's"
        )
    if room.tilt_deg:
        raise InputError('fading.model = "handheld" draws the tilt, so channel.tilt_deg cannot set it')
    if keys.random_place and room.room_m is None:
        raise InputError("fading.random_place needs channel.room_m; with channel.bounces = 0 it reflects nothing")
    floor_m = room.room_m[:2] if room.room_m and keys.random_place else None
    gain = link.channel.gain
    fading = Handheld(symbols, point.placement, gain, keys.activity, floor_m, keys.blockage, keys.poses)
    return replace(link, channel=Channel(np.zeros(1), np.array([gain]), ambient_mw=room.ambient_mw), fading=fading)


def with_fading(point: Point, link: Link) -> Link:
    """The link, with the fading that the keys describe if there is any."""
    keys = point.settings.fading
    if keys.model is None:
        return link
    symbols = keys.symbols or 1
    if symbols > (most := max(_MOST_SAMPLES // link.waveform.body_samples, 1)):
        raise InputError(
            f"fading.symbols = {symbols} is above the limit of {most} for symbols of this length; once a state "
            "outlasts the interleaver many times, holding it longer changes no rate"
        )
    if keys.model == "handheld":
        return _handheld(point, link, symbols)
    if keys.model == "log-normal":
        return replace(link, fading=LogNormal(symbols, _log_variance(keys)))
    return replace(link, fading=GammaGamma(symbols, *_shapes(keys)))

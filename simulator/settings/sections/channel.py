"""The table `channel`: the optical path from the LED to the photodiode.

Its paths come from one of `gain`, `impulse_response`, `distance_m` and a room, which `height_m` or `room_m` makes. A
`frequency_response` multiplies them. A list of SNRs or a `measurement` stands for the whole link after the LED's curve.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from simulator.arrays import Arrays
from simulator.errors import InputError
from simulator.limits import MAX_CHANNEL_GAIN, MAX_LEDS, MAX_SUBCARRIERS, MIN_CHANNEL_GAIN
from simulator.model.channel import PAPER_GAIN, Channel, ChannelModel, lambertian_gain
from simulator.model.link import Link
from simulator.settings.fields import ANY_CASE, ONE_OR_MORE, Columns, FileKeys, Flat, Need, Section, Whole, is_set, key
from simulator.settings.sections.led import build_led
from simulator.settings.sections.receiver import build_receiver
from simulator.settings.sections.waveform import build_waveform

if TYPE_CHECKING:
    from simulator.settings.inputs import Data
    from simulator.settings.keys import Settings
    from simulator.settings.point import Point


LEAST_RELATIVE_PEAK = 1e-3
"""A response that stays below this is taken as the optical gain itself, which in a room is about 1e-6 to 1e-4."""

_FARTHEST_M = 1e6


def _places(value: object) -> object:
    """One place may stand alone, as [x, y]."""
    is_one = isinstance(value, tuple) and bool(value) and not isinstance(value[0], tuple)
    places = (value,) if is_one else value
    if not isinstance(places, tuple) or not all(isinstance(each, tuple) and len(each) in (2, 3) for each in places):
        raise ValueError("expected a list of [x, y] or [x, y, height]")
    return places


def _as_many_as(counts: tuple[int, ...], expected: str) -> AfterValidator:
    def checked(values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in counts:
            raise ValueError(f"expected {expected}")
        return values

    return AfterValidator(checked)


def _is_result(name: str | None) -> bool:
    return name is not None and name.lower().endswith((".h5", ".hdf5"))


Places = Annotated[
    tuple[tuple[Annotated[float, Field(ge=-_FARTHEST_M, le=_FARTHEST_M)], ...], ...], BeforeValidator(_places)
]
Tilts = Annotated[tuple[Annotated[float, Field(ge=-180, le=180)], ...], ONE_OR_MORE]
Azimuths = Annotated[tuple[Annotated[float, Field(ge=-360, le=360)], ...], ONE_OR_MORE]
Grid = Annotated[tuple[Annotated[Whole, Field(ge=1)], ...], ONE_OR_MORE, _as_many_as((1, 2), "[along x, along y]")]
Size = Annotated[tuple[Annotated[float, Field(ge=0.01, le=_FARTHEST_M)], ...], _as_many_as((3,), "[x, y, height]")]
Walls = Annotated[tuple[Annotated[float, Field(ge=0, lt=1)], ...], ONE_OR_MORE, _as_many_as((1, 4), "1 or 4 values")]
Decibels = Annotated[tuple[Annotated[float, Field(le=200)], ...], ONE_OR_MORE]
Ratios = Annotated[tuple[Annotated[float, Field(ge=0, le=1e20)], ...], ONE_OR_MORE]
Format = Annotated[Literal["magnitude", "power", "db", "real-imag"], ANY_CASE]
Level = Annotated[Literal["relative", "absolute", "normalised"], ANY_CASE]

_WITHOUT_A_ROOM = ("channel.gain", "channel.impulse_response", "channel.distance_m")
_PATHS = (*_WITHOUT_A_ROOM, "channel.height_m", "channel.room_m")
_LAMPS = ("channel.leds_m", "channel.led_*_deg", "channel.lamp_*", "channel.lumens_per_w")
_PHOTODIODE = ("channel.[xy]_m", "channel.tilt_deg", "channel.azimuth_deg", "channel.field_of_view_deg")
_PLACES = (*_LAMPS, *_PHOTODIODE, "channel.concentrator_index", "channel.filter_transmission")
_SURFACES = ("channel.*_reflectivity", "channel.patch_m")
_BEAM = ("channel.half_power_angle_deg", "channel.area_m2")
_MEASURED = ("frequency_response", "snr_file", "snr_db", "snr_linear", "measurement")
_INCLUDED = "with a list of SNRs or a measurement, which includes it already"


class ChannelKeys(Section):
    gain: float | None = key(
        None, "h, the gain of a flat channel. Default: 3e-6", PAPER_GAIN, ge=MIN_CHANNEL_GAIN, le=MAX_CHANNEL_GAIN
    )

    impulse_response: str | None = key(None, "A file of taps, in place of a gain", "room.csv")
    columns: Columns | None = key(None, "Its columns of time and gain, or just that of gain", (1, 2))
    time_unit: str | None = key(None, "s, ms, us, ns or ps, where its header has no unit", "ns")
    tap_spacing_ns: float | None = key(None, "The time from tap to tap, where it has no times", 10, ge=1e-6, le=1e9)
    tap_scale: float | None = key(None, "A factor on its taps, if they are normalised", 3e-6, ge=-1e15, le=1e15)
    sheet: str | int | None = key(None, "Its sheet by name or number, if it is a workbook with several", "Sheet1")

    distance_m: float | None = key(None, "A Lambertian line of sight, in place of a gain", 2.0, ge=1e-6, le=1e9)
    irradiance_deg: float = key(0.0, "Its angle to the LED's axis", ge=0, lt=90)
    incidence_deg: float = key(0.0, "Its angle to the photodiode's axis", ge=0, lt=90)
    half_power_angle_deg: float = key(60.0, "The LED's semi-angle at half power", ge=0.01, lt=90)
    area_m2: float = key(1e-4, "The photodiode's area", gt=0, le=1e3)

    height_m: float | None = key(
        None, "A room, in place of a gain: the LEDs' height above the photodiode", 2.0, ge=1e-6, le=_FARTHEST_M
    )
    leds_m: Places = key(
        ((0.0, 0.0),), "Each LED's [x, y], or [x, y, height] if it has its own", min_length=1, max_length=MAX_LEDS
    )
    led_tilt_deg: Tilts = key((0.0,), "How far the LEDs lean from straight down; one value, or one for each")
    led_azimuth_deg: Azimuths = key((0.0,), "Towards where they lean, from +x to +y")
    lamp_leds: Grid = key((1,), "Makes each of them a lamp, with so many LEDs along x and y")
    lamp_pitch_m: float = key(0.01, "The distance between a lamp's LEDs", ge=0, le=1e3)
    lumens_per_w: float = key(300.0, "The luminous efficacy of their light, for the illuminance", ge=0, le=683)

    x_m: float = key(0.0, "The photodiode's place along x", ge=-_FARTHEST_M, le=_FARTHEST_M)
    y_m: float = key(0.0, "The photodiode's place along y", ge=-_FARTHEST_M, le=_FARTHEST_M)
    z_m: float | None = key(
        None, "Its height above the floor. Default: height_m below the ceiling, or 0.85", 0.85, ge=0
    )
    tilt_deg: float = key(0.0, "How far it leans from straight up", ge=-180, le=180)
    azimuth_deg: float = key(0.0, "Towards where it leans, from +x to +y", ge=-360, le=360)
    field_of_view_deg: float = key(90.0, "The largest angle from its axis at which it sees light", gt=0, le=90)
    concentrator_index: float | None = key(None, "The refractive index of its concentrator", 1.5, ge=1, le=5)
    filter_transmission: float = key(1.0, "The share of the LEDs' light that its filter passes", gt=0, le=1)

    room_m: Size | None = key(None, "A room that reflects: [x, y, height], centred on x = y = 0", (5, 5, 3))
    wall_reflectivity: Walls = key((0.8,), "One value, or four: for the walls at −x, +x, −y and +y")
    ceiling_reflectivity: float = key(0.8, "The share of the light that the ceiling reflects", ge=0, lt=1)
    floor_reflectivity: float = key(0.3, "The same for the floor", ge=0, lt=1)
    bounces: Whole | None = key(None, "The most reflections that count. Default: all", 3, ge=0, le=1000)
    patch_m: float | None = key(None, "The side of the surfaces' patches. Default: to suit the room", 0.25, ge=1e-6)

    ambient_mw: float = key(0.0, "Ambient light on the photodiode, whose shot noise adds to N0", ge=0, le=1e9)

    frequency_response: str | None = key(None, "A measured response, as a table or in Touchstone", "link.s2p")
    response_columns: Columns | None = key(None, 'Its frequency, values and phase, or a name such as "S21"', (1, 2))
    response_sheet: str | int | None = key(None, "Its sheet, if it is a workbook with several", "Sheet1")
    response_format: Format | None = key(None, "What its values are, where its header does not say", "db")
    decibels: Annotated[Literal["20log", "10log"], ANY_CASE] | None = key(
        None, "Whether its dB are electrical, as by default, or optical", "20log"
    )
    frequency_unit: str | None = key(None, "Hz, kHz, MHz or GHz, where its header has no unit", "MHz")
    phase_unit: Annotated[Literal["deg", "rad"], ANY_CASE] | None = key(None, "Where its header has none", "deg")
    response_level: Level | None = key(None, "Default: absolute if it stays below 1e-3, else relative", "normalised")
    extrapolation: Annotated[Literal["slope", "hold"], ANY_CASE] | None = key(
        None, "Default: slope, for up to half of the subcarriers beyond its ends", "hold"
    )

    snr_db: Decibels | None = key(
        None,
        "The SNR of each subcarrier, in place of a channel",
        (20, 18, 15),
        min_length=1,
        max_length=MAX_SUBCARRIERS,
    )
    snr_linear: Ratios | None = key(None, "The same as ratios", (100, 63, 32), min_length=1, max_length=MAX_SUBCARRIERS)
    snr_file: str | None = key(None, "The same from a file", "snr.csv")
    snr_columns: Columns | None = key(None, "Its SNRs, after any subcarrier numbers or frequencies", (1, 2))
    snr_sheet: str | int | None = key(None, "Its sheet, if it is a workbook with several", "Sheet1")
    snr_unit: Annotated[Literal["db", "linear"], ANY_CASE] | None = key(None, "Where its header has none", "db")
    snr_frequency_unit: str | None = key(None, "Hz, kHz, MHz or GHz, where its header has no unit", "MHz")
    snr_rms_ma: float | None = key(
        None, "The drive at which the SNRs hold. Default: the scenario's own", 100, ge=1e-6, le=1e9
    )

    measurement: str | None = key(None, "A result of `pcs-ofdm receive`, in place of a channel", "measured.h5")

    EXCLUSIVE = (
        (*_WITHOUT_A_ROOM, "channel.height_m"),
        (*_WITHOUT_A_ROOM, "channel.room_m"),
        tuple(f"channel.{name}" for name in _MEASURED),
        ("channel.time_unit", "channel.tap_spacing_ns"),
    )
    FILES = (
        FileKeys(
            "channel",
            ("channel.impulse_response",),
            ("channel.columns", "channel.time_unit", "channel.tap_spacing_ns", "channel.tap_scale", "channel.sheet"),
        ),
        FileKeys(
            "response",
            ("channel.frequency_response",),
            (
                "channel.response_columns",
                "channel.response_sheet",
                "channel.response_format",
                "channel.decibels",
                "channel.frequency_unit",
                "channel.phase_unit",
            ),
        ),
        FileKeys(
            "snr",
            ("channel.snr_file",),
            ("channel.snr_columns", "channel.snr_sheet", "channel.snr_unit", "channel.snr_frequency_unit"),
        ),
        FileKeys("measurement", ("channel.measurement",)),
    )
    NEEDS = (
        (("channel.irradiance_deg", "channel.incidence_deg"), is_set("channel.distance_m")),
        (_BEAM, Need("without channel.distance_m, height_m or room_m", lambda keys: keys.channel.is_lambertian)),
        (_PLACES, Need("without channel.height_m or channel.room_m", lambda keys: keys.channel.is_room)),
        ((*_SURFACES, "channel.bounces", "channel.z_m"), is_set("channel.room_m")),
        (_SURFACES, Need("with channel.bounces = 0", lambda keys: keys.channel.bounces != 0)),
        (("channel.azimuth_deg",), Need("without channel.tilt_deg", lambda keys: keys.channel.tilt_deg != 0)),
        (
            ("channel.led_azimuth_deg",),
            Need("without channel.led_tilt_deg", lambda keys: any(keys.channel.led_tilt_deg)),
        ),
        (("channel.lamp_pitch_m",), Need("without channel.lamp_leds", lambda keys: max(keys.channel.lamp_leds) > 1)),
        (("channel.response_level", "channel.extrapolation"), is_set("channel.frequency_response")),
        (("channel.snr_rms_ma",), Need("without a list of SNRs", lambda keys: keys.channel.lists_snrs)),
        (
            ("led.bandwidth_hz", "receiver.shot_noise", "receiver.adc_bits", "channel.ambient_mw", "noise.*"),
            Need(_INCLUDED, lambda keys: not keys.channel.is_whole_link),
        ),
        (  # A drive in dB is still counted from these.
            (*_PATHS, *_PLACES, *_BEAM, "receiver.noise_psd_ma2_per_hz", "receiver.responsivity_a_per_w"),
            Need(_INCLUDED, lambda keys: not keys.channel.is_whole_link or keys.drive.rms_ma is None),
        ),
        (
            ("channel.ambient_mw",),
            Need("where a key of the table noise sets the noise", lambda keys: keys.noise.axis is None),
        ),
    )

    @property
    def is_room(self) -> bool:
        return self.height_m is not None or self.room_m is not None

    @property
    def is_lambertian(self) -> bool:
        return self.distance_m is not None or self.is_room

    @property
    def has_paths(self) -> bool:
        """Whether a key gives the optical gain."""
        return self.gain is not None or self.impulse_response is not None or self.is_lambertian

    @property
    def lists_snrs(self) -> bool:
        has_file = self.snr_file is not None and not _is_result(self.snr_file)
        return has_file or self.snr_db is not None or self.snr_linear is not None

    @property
    def names_measurement(self) -> bool:
        """A result may also be given as a response or as a list of SNRs."""
        return self.measurement is not None or _is_result(self.frequency_response) or _is_result(self.snr_file)

    @property
    def is_whole_link(self) -> bool:
        return self.lists_snrs or self.names_measurement

    def level_of(self, response: Arrays) -> str:
        """`response_level`, or its default for that table."""
        is_tiny = response["magnitude"].max() < LEAST_RELATIVE_PEAK
        return self.response_level or ("absolute" if is_tiny and not self.has_paths else "relative")

    def read(self, kind: str, folder: Path) -> Arrays:
        (path_key,) = next(file.paths for file in self.FILES if file.kind == kind)
        path = folder / Path(getattr(self, path_key.removeprefix("channel."))).expanduser()
        if kind == "channel":
            return self._read_taps(path)
        if self.names_measurement:
            from simulator.readers.measurements import read_measurement

            return read_measurement(path)
        return self._read_response(path) if kind == "response" else self._read_snrs(path)

    def _read_taps(self, path: Path) -> Arrays:
        from simulator.readers.impulse_responses import read_impulse_response

        time_s, gain = read_impulse_response(
            path, self.columns, self.time_unit, self.tap_spacing_ns, self.tap_scale, self.sheet
        )
        return {"time_s": time_s, "gain": gain}

    def _read_response(self, path: Path) -> Arrays:
        from simulator.readers.frequency_responses import ResponseOptions, read_frequency_response

        options = ResponseOptions(
            self.response_columns,
            self.response_sheet,
            self.response_format,
            self.decibels,
            self.frequency_unit,
            self.phase_unit,
        )
        return read_frequency_response(path, options)

    def _read_snrs(self, path: Path) -> Arrays:
        from simulator.readers.snr_lists import read_snr_list

        return read_snr_list(path, self.snr_columns, self.snr_sheet, self.snr_unit, self.snr_frequency_unit)

    def derived(self, settings: Settings, data: dict[str, Data]) -> Flat:
        has_table = "response" in data and not self.names_measurement
        is_absolute = has_table and self.level_of(data["response"].arrays) == "absolute"
        needs_gain = not (is_absolute or self.impulse_response is not None or self.is_lambertian)
        return {"channel.gain": PAPER_GAIN if needs_gain else None}


def build_channel(point: Point) -> ChannelModel:
    keys = point.settings.channel
    paths = _paths(point)
    channel: ChannelModel = paths
    if keys.is_whole_link:
        from simulator.settings.sections.measured_channel import from_measurement, from_snr_list

        channel = (from_measurement if keys.names_measurement else from_snr_list)(point, _link(point, paths))
    elif keys.frequency_response is not None and paths.gains.size:
        from simulator.settings.sections.measured_channel import with_response

        channel = with_response(point, _link(point, paths), paths)
        _check_gain(channel.gain, "channel.frequency_response", '; see channel.response_level = "normalised"')
    return replace(channel, ambient_mw=keys.ambient_mw) if keys.ambient_mw else channel


def _link(point: Point, paths: ChannelModel) -> Link:
    """The link before anything measured is put into it, which gives the subcarriers, the noise and the drive."""
    return Link(build_waveform(point), build_led(point), paths, build_receiver(point))


def _paths(point: Point) -> Channel:
    keys = point.settings.channel
    if keys.impulse_response is not None:
        taps = point.data["channel"].arrays
        channel = Channel(taps["time_s"], taps["gain"])
        _check_gain(channel.gain, "channel.impulse_response", "; channel.tap_scale multiplies its taps")
        return channel
    if point.placement is not None:
        _check_gain(point.placement.channel.gain, "channel.height_m" if keys.room_m is None else "channel.room_m")
        return point.placement.channel
    gain = keys.gain or PAPER_GAIN
    if keys.distance_m is not None:
        gain = lambertian_gain(
            keys.distance_m, keys.irradiance_deg, keys.incidence_deg, keys.half_power_angle_deg, keys.area_m2
        )
        _check_gain(gain, "channel.distance_m")
    return Channel(np.zeros(1), np.array([gain]))


def _check_gain(gain: float, source: str, advice: str = "") -> None:
    if not MIN_CHANNEL_GAIN <= gain <= MAX_CHANNEL_GAIN:
        raise InputError(f"{source} gives a DC gain of {gain:g}, outside 1e-15 to 1e6{advice}")

"""What a scenario leaves to the design, and the keys that follow from a bandwidth by rule."""

import bisect
import functools
import math
from dataclasses import replace

from simulator.designer.runs import Refused, with_keys
from simulator.errors import InputError
from simulator.model.link import Link
from simulator.model.response_filter import LATE_ENERGY
from simulator.notices import notify
from simulator.results.result import Result
from simulator.settings.fields import Flat
from simulator.settings.point import build_link
from simulator.settings.scenario import Scenario
from simulator.settings.sections.measured_channel import measurement_of
from simulator.settings.sections.signal import build_constellation
from simulator.settings.values import displaced_by
from simulator.studies.coded_capacity import least_known_word

STEPS_AN_OCTAVE = 32  # of the bandwidths that can be tried

_SUBCARRIERS_A_PREFIX_SAMPLE = 32  # at least, so that the prefix costs at most 3 %
_SUBCARRIERS = (1024, 4096)  # `turbo` stalls less often on long symbols, and they cost the others nothing
_SUBCARRIERS_IN_GROUPS = (256, 1024)  # a group has about N codewords, and hundreds of groups must be decoded
_BUDGET = 2.0  # the most rms drive, over the LED's range
_BUDGET_BY_LIGHT = 20.0  # the same over the mean current, where only the light is limited

_NUMBER_THE_BINS = (
    *("waveform.unused", "waveform.unused_low", "waveform.unused_high"),
    *("shaping.subcarrier_bits", "shaping.subcarrier_powers"),
)
_STEER_THE_OPTIMISER = ("shaping.free", "shaping.power_budget", "shaping.optical_cap_mw", "shaping.optical_target_mw")


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def for_design(scenario: Scenario) -> Scenario:
    """As a coded scenario, without the keys that say how long to simulate and what to draw."""
    if scenario.axes:
        raise InputError(
            f"a design belongs to one link, but the scenario sweeps {', '.join(axis.name for axis in scenario.axes)}; "
            "remove the table [sweep], or give each swept key one value with --set KEY=VALUE"
        )
    fixed = {name: value for name, value in scenario.fixed.items() if not name.startswith(("stop.", "plot."))}
    scenario = Scenario(fixed | {"study": "coded"}, (), scenario.inputs)
    scenario.check_quickly()
    if axis := scenario.point(()).settings.noise.axis:
        raise InputError(
            f"noise.{axis} sets the noise anew for each signal, so no two designs would meet the same link; give "
            "receiver.noise_psd_ma2_per_hz in its place"
        )
    return scenario


class Space:
    """For a scenario that has passed through `for_design`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.point = scenario.point(())
        self.settings = self.point.settings
        given = {name: value for name, value in scenario.fixed.items() if value is not None}
        self.kept = displaced_by(given)
        if "shaping.loading" in scenario.fixed:  # its value "none" reads as None
            self.kept.add("shaping.loading")

        # A list of SNRs or a measurement belongs to its waveform, and does not tell how long the channel is.
        channel = self.settings.channel
        if channel.is_whole_link or self.kept.intersection(_NUMBER_THE_BINS):
            self.kept.add("waveform.subcarriers")
        if channel.is_whole_link:
            self.kept.add("waveform.cyclic_prefix")
        if channel.lists_snrs:
            self.kept.add("receiver.bandwidth_hz")
        self.top_hz = self._top_hz()
        self.drive_keys = self._drive_keys()

    def is_free(self, name: str) -> bool:
        return name not in self.kept

    def free(self, keys: Flat) -> Flat:
        """Those of the keys that the scenario leaves to the design."""
        return {name: value for name, value in keys.items() if self.is_free(name)}

    def _top_hz(self) -> float:
        """The largest bandwidth. It ends with a measured response, unless the scenario says how that goes on."""
        limit_hz, channel = self.settings.design.max_bandwidth_hz, self.settings.channel
        if not self.is_free("receiver.bandwidth_hz"):
            bandwidth_hz = self.settings.receiver.bandwidth_hz
            if bandwidth_hz > limit_hz and not self.is_free("design.max_bandwidth_hz"):
                raise InputError(
                    f"receiver.bandwidth_hz = {bandwidth_hz:g} is above design.max_bandwidth_hz = {limit_hz:g}"
                )
            return bandwidth_hz
        if channel.names_measurement:
            return min(limit_hz, measurement_of(self.point)["bandwidth_hz"].item())
        if "response" in self.point.data and channel.extrapolation is None:
            return min(limit_hz, float(self.point.data["response"].arrays["frequency_hz"][-1]))
        return limit_hz

    def bandwidth_hz(self, place: int) -> float:
        """So many steps below the largest one."""
        if not place or not self.is_free("receiver.bandwidth_hz"):
            return self.top_hz
        return _rounded(self.top_hz * 2 ** (-place / STEPS_AN_OCTAVE), 3)

    def _drive_keys(self) -> Flat:
        """They leave the drive and the bias to the optimiser, unless the scenario sets them."""
        if self.settings.channel.lists_snrs and self.settings.channel.snr_rms_ma is None:
            return self._drive_of_listed_snrs()
        freedoms = tuple(
            freedom for freedom, name in (("scale", "drive.rms_ma"), ("bias", "led.bias_ma")) if self.is_free(name)
        )
        keys: Flat = {"shaping.free": freedoms, "shaping.objective": "gmi"}
        if self.is_free("drive.rms_ma"):
            if self.settings.led.bias_db is not None:
                raise InputError(
                    "with led.bias_db the design cannot choose the drive; give drive.rms_ma or led.bias_ma"
                )
            if not (self.is_free("shaping.free") or "scale" in self.settings.shaping.free):
                raise InputError('the design chooses the drive only if shaping.free has "scale"; or give drive.rms_ma')
            low_ma, high_ma = self.point.current_range
            light_mw = self.settings.shaping.optical_cap_mw or self.settings.shaping.optical_target_mw or math.inf
            by_light = _BUDGET_BY_LIGHT * light_mw / self.settings.led.efficiency_w_per_a
            keys["drive.rms_ma"] = _rounded(min(_BUDGET * (high_ma - low_ma), by_light), 3)
            if math.isinf(keys["drive.rms_ma"]):
                raise InputError(
                    "nothing limits this LED, so more drive always carries more; give led.i_min_ma and led.i_max_ma, "
                    "shaping.optical_cap_mw, or drive.rms_ma"
                )
        return self.free(keys)

    def _drive_of_listed_snrs(self) -> Flat:
        """The SNRs would hold anew at any drive, so all designs keep that of the scenario."""
        link = build_link(self.point)
        rms_ma = _rounded(math.sqrt(build_constellation(self.point, link).uniform_power * link.waveform.occupancy), 4)
        if self.is_free("drive.rms_ma"):
            notify(
                "snrs-at-default-drive",
                f"the listed SNRs are taken to hold at the default drive of {rms_ma:g} mA rms, which the design keeps; "
                "channel.snr_rms_ma says at which drive they hold, and leaves the drive free",
            )
        return self.free({"channel.snr_rms_ma": rms_ma, "drive.rms_ma": rms_ma, "shaping.objective": "gmi"})

    def as_found(self, keys: Flat, found: Result) -> Flat:
        """With the drive, the bias and the probabilities that the optimiser found, in place of its keys.

        A scenario that steers the optimiser, as with a limit on the light, keeps it at work.
        """
        is_loaded = (keys.get("shaping.loading") or self.settings.shaping.loading) != "none"
        has_own_method = not self.is_free("shaping.method") and self.settings.shaping.method != "uniform"
        shapes_by_itself = has_own_method or not self.is_free("coding.net_rate")
        if self.kept.intersection(_STEER_THE_OPTIMISER) or (shapes_by_itself and not is_loaded):
            return keys
        freedoms = keys.get("shaping.free", ())
        keys = {name: value for name, value in keys.items() if name not in ("shaping.free", "shaping.objective")}
        if "scale" in freedoms:
            keys["drive.rms_ma"] = _rounded(float(found["rms_ma"]), 5)
        if "bias" in freedoms:
            keys["led.bias_ma"] = _rounded(float(found["bias_ma"]), 5)
        if keys.get("shaping.method") == "maxwell-boltzmann" and "pmf" in found:
            keys |= {"shaping.method": "given", "shaping.probabilities": tuple(_rounded(p, 5) for p in found["pmf"])}
            keys |= self.free({"drive.normalise": True}) if "scale" in freedoms else {}
        return keys

    def link_at(self, bandwidth_hz: float, prefix: int | None = None) -> tuple[Link, float]:
        """To look at the channel with; and the most power P, in mA²."""
        waveform = {"waveform.subcarriers": _SUBCARRIERS[0], "waveform.cyclic_prefix": prefix}
        keys = self.free(waveform | {"receiver.bandwidth_hz": bandwidth_hz}) | self.drive_keys
        try:
            point = with_keys(self.scenario, keys).point(())
            link = build_link(point)
            power = build_constellation(point, link).uniform_power
        except InputError as error:
            raise Refused(str(error)) from None
        if link.changes_response and point.placement:  # the echoes of the photodiode that faces up stand for all
            link = replace(link, channel=point.placement.channel)
        return link, power

    @functools.cache  # noqa: B019, since a design has one Space
    def prefix_at(self, bandwidth_hz: float, in_groups: bool = False) -> int:
        """The shortest one that holds the channel's response. `in_groups` is for a receiver such as `dfe`."""
        if not self.is_free("waveform.cyclic_prefix"):
            return self.settings.waveform.cyclic_prefix or 0
        link, _ = self.link_at(bandwidth_hz)
        longest = link.waveform.subcarriers // 2
        if in_groups:
            usual = self.prefix_at(bandwidth_hz)
            return min(max(usual, least_known_word(*self.link_at(bandwidth_hz, usual)), 1), longest)

        def suffices(prefix: int) -> bool:
            sampling = link.sampling._replace(prefix=prefix * link.waveform.oversampling)
            response = link.channel.filter(sampling, link.led.bandwidth_hz)
            late = response.taps[:0] if response.is_cyclic else response.taps[sampling.prefix + 1 :]
            return bool(response.left_out <= LATE_ENERGY and late @ late <= LATE_ENERGY * (response.taps**2).sum())

        return bisect.bisect_left(range(longest), True, key=suffices)

    def waveform_keys(self, bandwidth_hz: float, in_groups: bool) -> Flat:
        """The bandwidth, its prefix, and an N that is long beside that."""
        prefix = self.prefix_at(bandwidth_hz, in_groups)
        least, most = _SUBCARRIERS_IN_GROUPS if in_groups else _SUBCARRIERS
        power_of_two = 1 << (_SUBCARRIERS_A_PREFIX_SAMPLE * prefix - 1).bit_length()
        subcarriers = max(min(power_of_two, most), least, 2 * prefix)
        keys = {"waveform.subcarriers": subcarriers, "waveform.cyclic_prefix": prefix}
        return self.free({"receiver.bandwidth_hz": bandwidth_hz} | keys)

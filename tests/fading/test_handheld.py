"""A handheld device in a room."""

import math

import numpy as np
import pytest
from scipy import stats

import simulator
from simulator.room.handheld import tilt_deg
from tests.fading.runs import agrees, link_of, quietly, run, validates

HANDHELD = {"fading.model": "handheld", "drive.rms_ma": 200, "fading.symbols": 4, "fading.poses": 64}
ROOM = {"channel.room_m": [5, 5, 3], "channel.field_of_view_deg": 60, "receiver.noise_psd_ma2_per_hz": 1e-17}
TILTS = {"sitting": stats.laplace(41.39, 7.68 / math.sqrt(2)), "walking": stats.norm(29.67, 7.78)}


@pytest.mark.parametrize("activity", TILTS)
def test_tilts_follow_the_measured_distributions(activity):
    shares = [0.001, 0.2, 0.5, 0.9, 0.999]
    assert [tilt_deg(activity, share) for share in shares] == pytest.approx(TILTS[activity].ppf(shares))


@pytest.mark.slow
@quietly
@pytest.mark.parametrize("activity", TILTS)
def test_below_an_led_the_outage_is_that_of_blockage_and_of_tilts_beyond_the_field_of_view(activity):
    keys = {"channel.height_m": 2, "channel.field_of_view_deg": 40, "fading.blockage": 0.2, "fading.poses": 384}
    result = run(HANDHELD | keys | {"fading.activity": activity, "fading.outage_bit_rate": 1}, 1024)
    expected = 1 - 0.8 * TILTS[activity].cdf(40)
    assert result["outage_model_low"] < expected < result["outage_model_high"] < result["outage_model_low"] + 0.1
    assert agrees(result, "outage", expected)


def test_a_random_place_covers_the_floor_evenly():
    """One LED h above a square floor gives a level photodiode the mean gain A·(form factor)/(floor's area). Over all
    azimuths, a tilt multiplies that by its cosine, for as long as the LED stays in view."""
    keys = {"channel.room_m": [2, 2, 3], "channel.z_m": 0, "channel.bounces": 0, "fading.random_place": True}
    link = link_of(HANDHELD | keys | {"fading.activity": "walking", "fading.poses": 1024})
    reach = 1 / math.hypot(1, 3)
    expected = (
        1e-4 / 4 * (4 / math.pi * reach * math.atan(reach)) * TILTS["walking"].expect(lambda t: np.cos(np.radians(t)))
    )
    distribution = link.fading.distribution
    assert link.channel.gain * distribution.probabilities @ distribution.states.gains == pytest.approx(
        expected, rel=3e-3
    )


@pytest.mark.slow
@quietly
@pytest.mark.parametrize(
    "keys",
    [
        {"fading.random_place": True, "fading.blockage": 0.3, "led.bandwidth_hz": 10e6},
        {"waveform.scheme": "pam", "receiver.method": "dfe", "fading.blockage": 1},
        {"receiver.method": "ep", "fading.poses": 32},
    ],
    ids=str,
)
def test_a_room_with_reflections_meets_its_prediction(keys):
    assert validates(run(HANDHELD | ROOM | {"fading.outage_bit_rate": 30e6} | keys, 512), "mi", "outage")


def test_each_state_passes_through_its_own_response():
    keys = {"fading.blockage": 0.5, "receiver.noise_psd_ma2_per_hz": 0, "waveform.cyclic_prefix": 64}
    link = link_of(HANDHELD | ROOM | keys)
    stages = simulator.waveforms(link, simulator.set_drive(link, "16-qam", rms_ma=50), 32)
    assert stages["equalised"] == pytest.approx(stages["symbols"], abs=0.5)
    responses = abs(link.waveform.fft(stages["photocurrent"][:, 64:]) / stages["symbols"])
    roll_off = (responses[:, -1] / responses[:, 0]).reshape(8, 4)
    assert roll_off.std(axis=1).max() < 1e-3
    assert roll_off.max() > 1.5 * roll_off.min()

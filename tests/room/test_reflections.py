"""Reflections, against published rooms, closed forms, a photon tracer and a dense solve."""

import numpy as np
import pytest

import simulator
from simulator.errors import InputError, ModelWarning
from simulator.reference.room import Detector, Source, dense_solve, trace_photons
from simulator.room.optics import Lamps, Photodiode, direction
from simulator.room.room import Room
from simulator.room.surfaces import Surfaces, default_patch_m

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

# Barry, Kahn, Krause, Lee and Messerschmitt, IEEE J. Sel. Areas Commun. 11(3), 1993.
A = {"room_m": [5, 5, 3], "x_m": -2, "y_m": -1.5, "z_m": 0, "field_of_view_deg": 85}
LARGER = {"room_m": [7.5, 5.5, 3.5], "z_m": 0.8, "field_of_view_deg": 70, "bounces": 3}
LARGER |= {"ceiling_reflectivity": 0.69, "floor_reflectivity": 0.09}
B = LARGER | {"wall_reflectivity": [0.56, 0.3, 0.3, 0.12], "leds_m": [-1.75, 1.25, 2.5], "x_m": 2.85, "y_m": 0.05}
D = LARGER | {"wall_reflectivity": [0.56, 0.58, 0.3, 0.12], "height_m": 0.2, "led_tilt_deg": 180}
D |= {"x_m": 2.25, "y_m": -1.95}


def channel_keys(room):
    return {f"channel.{name}": value for name, value in room.items()}


def run(room, others=None):
    return simulator.run({"study": "capacity", "drive.rms_ma": 150} | channel_keys(room) | (others or {}), threads=1)


def response(channel, frequencies_hz):
    return np.exp(-2j * np.pi * np.outer(frequencies_hz, channel.times_s)) @ channel.gains


def test_barrys_room_a_has_the_published_power_of_each_reflection():
    nanowatts = np.diff(run(A, {"sweep.channel.bounces": [0, 1, 2, 3]})["channel_gain"], prepend=0) * 1e9
    assert nanowatts[:3] == pytest.approx([1230, 505, 430], rel=0.02)
    assert nanowatts[3] == pytest.approx(269, rel=0.05)


@pytest.mark.parametrize(("room", "nanowatts", "bandwidth_hz"), [(B, 307, 19.5e6), (D, 690, 32e6)], ids="BD")
def test_barrys_other_rooms_have_the_published_power_and_bandwidth(room, nanowatts, bandwidth_hz):
    result = run(room)
    assert result["channel_gain"] * 1e9 == pytest.approx(nanowatts, rel=0.02)
    assert result["channel_bandwidth"] == pytest.approx(bandwidth_hz, rel=0.02)


def test_the_link_gets_the_response_of_all_reflections():
    """Against a separate float64 solve at 0, 5, 10 and 20 MHz."""
    link = simulator.make_link(channel_keys(A) | {"receiver.bandwidth_hz": 40e6})
    magnitudes = link.channel.gain * abs(link.spectrum[[0, 8, 16, 32]])
    assert magnitudes * 1e6 == pytest.approx([2.961, 2.44, 1.84, 1.43], rel=0.01)


def test_many_bounces_are_all_of_them():
    dim = A | {"wall_reflectivity": 0.4, "ceiling_reflectivity": 0.4}
    every, many = run(dim), run(dim | {"bounces": 1000})
    assert many["channel_gain"] == pytest.approx(every["channel_gain"], rel=1e-4)
    assert many["delay_spread"] == pytest.approx(every["delay_spread"], rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_form_factors_lose_no_light_and_rays_find_their_patch(seed):
    rng = np.random.default_rng(seed)
    surfaces = Surfaces(tuple(rng.uniform(0.5, 6, 3)), (0.5,) * 6, rng.uniform(0.7, 2))
    assert surfaces.form_factors().sum(axis=1) == pytest.approx(1, abs=1e-10)
    origin = np.array([[0.1], [-0.2], [0.3]])
    offsets = surfaces.centres() - origin
    hits = surfaces.hits(origin, offsets / np.linalg.norm(offsets, axis=0))
    assert surfaces.patch_of(hits.point, hits.face).tolist() == list(range(surfaces.patches))
    for face in range(6):
        shares = surfaces.point_form_factors(hits.point[:, hits.face == face], face)
        assert shares.sum(axis=1) == pytest.approx(1, abs=1e-4)


def test_the_faces_of_a_cube_have_the_textbooks_form_factors():
    assert Surfaces((1, 1, 1), (0.5,) * 6, 1).form_factors()[0] == pytest.approx([0, 0.19982] + [0.20004] * 4, abs=1e-5)


def test_the_floor_gets_what_an_integrating_sphere_would():
    """A cube's faces are alike. So with a lamp towards each, each face gets 1/(1 − ρ) times a lamp's light."""
    axes = tuple(map(tuple, np.vstack([np.eye(3), -np.eye(3)])))
    room = Room(Lamps(((0, 0, 1),) * 6, axes, 40), Surfaces((2, 2, 2), (0.7,) * 6, 0.25))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    irradiance = [[room.irradiance((x, y, 0)) for x in nodes] for y in nodes]
    assert weights @ irradiance @ weights == pytest.approx(1 / (1 - 0.7), rel=0.002)


@pytest.mark.parametrize(("seed", "half_power_angle_deg", "bounces"), [(0, 60, None), (1, 2, None), (2, 25, 2)])
def test_a_random_room_agrees_with_a_photon_tracer(seed, half_power_angle_deg, bounces):
    rng = np.random.default_rng(seed)
    size, reflectivities = rng.uniform(3, 6, 3), rng.uniform(0.2, 0.7, 6)
    lamp, *places = (rng.uniform(-0.3, 0.3, (4, 3)) + np.array([0, 0, 0.5])) * size
    aim, *axes = (direction(*angles) for angles in rng.uniform(0, [180, 360], (4, 2)))
    lamps = Lamps((tuple(lamp),), (aim,), half_power_angle_deg)
    room = Room(lamps, Surfaces(tuple(size), tuple(reflectivities), default_patch_m(tuple(size))), bounces)
    frequencies_hz = [0, 10e6, 60e6]
    photodiodes = [Photodiode(tuple(place), axis, 1, 65) for place, axis in zip(places, axes, strict=True)]
    found = np.array([response(room.channel(each, line_of_sight=False), frequencies_hz) for each in photodiodes])

    source = Source(lamp, np.array(aim), lamps.leds.order)
    detectors = [Detector(place, np.array(axis), 65) for place, axis in zip(places, axes, strict=True)]
    arguments = size, reflectivities, source, detectors, frequencies_hz, rng, 3000, bounces or 1000
    traced = np.array([trace_photons(*arguments) for _ in range(16)])
    stated_error = 0.015 * found[:, :1].real
    assert (abs(found - traced.mean(axis=0)) < 3 * traced.std(axis=0) / 16**0.5 + stated_error).all()


def test_a_lamp_of_many_leds_reflects_as_they_do_one_by_one():
    grid = run(A | {"lamp_leds": [5, 3], "lamp_pitch_m": 0.2})
    each = run(A | {"leds_m": [[0.2 * x, 0.2 * y] for x in range(-2, 3) for y in range(-1, 2)]})
    assert grid["line_of_sight_gain"] == pytest.approx(each["line_of_sight_gain"], rel=1e-12)
    for name in ("channel_gain", "delay_spread", "channel_bandwidth", "illuminance_analytic"):
        assert grid[name] == pytest.approx(each[name], rel=0.003), name


def test_the_pass_through_time_agrees_with_a_solve_at_each_frequency():
    size, reflectivities, frequencies_hz = (5, 5, 3), (0.8, 0.6, 0.7, 0.5, 0.3, 0.8), [0, 7e6, 30e6]
    room = Room(Lamps(((0.5, 0, 3),), ((0, 0, -1),), 60), Surfaces(size, reflectivities, 0.5))
    found = response(room.channel(Photodiode((-1, 0.5, 0.85)), line_of_sight=False), frequencies_hz)
    up = np.array([0, 0, 1])
    ends = Source(np.array([0.5, 0, 3]), -up, 1), [Detector(np.array([-1, 0.5, 0.85]), up, 90)]
    (dense,) = dense_solve(np.array(size), np.array(reflectivities), *ends, frequencies_hz, 1 / 3)
    assert found == pytest.approx(dense, abs=0.01 * abs(dense[0]))


def test_black_surfaces_leave_the_room_of_lines_of_sight():
    black = {"room_m": [5, 5, 3], "wall_reflectivity": 0, "ceiling_reflectivity": 0, "floor_reflectivity": 0}
    plain = {"height_m": 2, "leds_m": [[1, 1], [-2, 0, 1.5]], "x_m": 0.5}
    with_walls, without = run(plain | black), run(plain)
    for name in ("channel_gain", "mi_analytic", "delay_spread", "illuminance_analytic"):
        assert with_walls[name] == pytest.approx(without[name], rel=1e-9), name


@pytest.mark.parametrize(
    "keys",
    [
        {"waveform.scheme": "aco"},
        {"waveform.scheme": "pam"},
        {"receiver.method": "ep"},
        {"constellation.name": "64-qam", "shaping.loading": "bits"},
        {"study": "coded"},
    ],
)
def test_a_link_lit_by_reflections_alone_is_simulated_as_predicted(keys):
    facing_up = {"room_m": [5, 5, 3], "height_m": 1, "z_m": 0.85, "led_tilt_deg": 180, "area_m2": 2e-4}
    result = run(facing_up, {"study": "link", "stop.symbols": 1024} | keys)
    assert result["line_of_sight_gain"] == 0
    assert result["channel_bandwidth"] < 10e6
    report = simulator.validate(result)
    assert report.passed, report
    assert any(check.quantity == "mi" and not check.failed_assumption for check in report.checks)


def test_the_impulse_response_is_drawn_and_its_export_is_a_channel(tmp_path):
    result = run(A)
    assert result["impulse_response"].sum() == pytest.approx(result["channel_gain"])
    in_time, in_frequency = simulator.plot(result, y="impulse_response").axes
    times_ns, gains = in_time.lines[0].get_data()
    assert times_ns[gains.argmax()] == pytest.approx(np.linalg.norm([2, 1.5, 3]) / 0.299792458, abs=0.25)
    megahertz, decibels = in_frequency.lines[0].get_data()
    at_bandwidth = np.interp(result["channel_bandwidth"] / 1e6, megahertz, decibels)
    assert at_bandwidth == pytest.approx(-3.01, abs=0.06)  # its bin moves the line of sight by up to 0.25 ns

    simulator.export(result, tmp_path / "a.csv")
    again = run({"impulse_response": str(tmp_path / "a.time_ns.csv")})
    assert again["mi_analytic"] == pytest.approx(result["mi_analytic"], abs=0.02)  # what those 0.06 dB are worth


@pytest.mark.parametrize("plugins", [{}, {"study": "link", "stop.symbols": 16, "plugins.c.use": "clip-filter"}])
def test_each_quantity_of_a_room_is_a_symmetric_map_up_to_the_walls(plugins):
    floor = {"sweep.channel.x_m": [-2.5, 0, 2.5], "sweep.channel.y_m": [-2.5, 1]}
    result = run({"room_m": [5, 5, 3]}, floor | plugins)
    assert result["channel_gain"][0] == pytest.approx(result["channel_gain"][2], rel=1e-6)
    for name in ("received_power_dbm", "illuminance", "sndr_db", "delay_spread", "channel_bandwidth"):
        assert "highest" in simulator.plot(result, y=name).axes[0].get_title(), name


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"x_m": 2.6}, "channel.x_m = 2.6 is outside"),
        ({"y_m": -3}, "channel.y_m = -3 is outside"),
        ({"z_m": 3.1}, "channel.z_m = 3.1"),
        ({"height_m": 3.1}, "channel.height_m = 3.1"),
        ({"z_m": 1, "height_m": 2.5}, "channel.leds_m has a lamp at z = 3.5"),
        ({"z_m": 3}, "very place of one of channel.leds_m"),
        ({"leds_m": [3, 0]}, "channel.leds_m has a lamp at x = 3"),
        ({"leds_m": [0, 2.4], "lamp_leds": 60}, "channel.lamp_leds"),
        ({"lamp_leds": [10**6, 10**6]}, "channel.lamp_leds"),
        ({"led_tilt_deg": [10, 20]}, "channel.led_tilt_deg has 2 values"),
        ({"wall_reflectivity": 1}, "channel.wall_reflectivity"),
        ({"wall_reflectivity": [0.5, 0.5]}, "channel.wall_reflectivity.*1 or 4"),
        ({"ceiling_reflectivity": 80}, "channel.ceiling_reflectivity"),
        ({"room_m": [5, 5]}, "channel.room_m"),
        ({"room_m": [1e6, 1e6, 3]}, "channel.room_m.*too large"),
        ({"patch_m": 1e-6}, "too large.*channel.patch_m"),
        (dict.fromkeys(["wall_reflectivity", "ceiling_reflectivity", "floor_reflectivity"], 0.9999), "light lasts"),
        ({"room_m": [5000, 5000, 3000]}, "channel.room_m.*check that it is in m"),
        ({"patch_m": 0.2, "bounces": 30}, "lasts so long.*channel.patch_m"),
        ({"field_of_view_deg": 1e-300}, "channel.field_of_view_deg"),
        ({"leds_m": [[0, 0]] * 1000, "lamp_leds": 8, "lamp_pitch_m": 0.2}, "fewer lamps"),
        ({"gain": 1e-5}, "channel.gain and channel.room_m"),
    ],
)
def test_a_room_that_cannot_be_is_refused_by_its_key(keys, named):
    with pytest.raises(InputError, match=named):
        simulator.make_link(channel_keys({"room_m": [5, 5, 3]} | keys))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (channel_keys(A | {"patch_m": 2}), "channel.patch_m = 2 is coarser"),
        (channel_keys(A) | {"receiver.bandwidth_hz": 3e9}, "longer than a sample"),
        (channel_keys({"height_m": 2, "wall_reflectivity": 0.5}), "no effect without channel.room_m"),
    ],
)
def test_a_doubtful_room_draws_a_warning(keys, said):
    with pytest.warns(ModelWarning, match=said):
        run({}, keys)

"""The speed and the error of a room's reflections: python -m benchmarks.rooms"""

import functools
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import best_seconds, seconds
from simulator.arrays import Array
from simulator.reference.room import Detector, Source, dense_solve, patches
from simulator.room.optics import Lamps, Photodiode, direction
from simulator.room.reflections import Reflections
from simulator.room.surfaces import Surfaces, default_patch_m

SIZE_M, REFLECTIVITIES = (5.0, 5.0, 3.0), (0.8, 0.8, 0.8, 0.8, 0.3, 0.8)  # Barry's room A
LAMPS = Lamps(((0.0, 0.0, 3.0),), ((0.0, 0.0, -1.0),), 60.0)
PHOTODIODES = [Photodiode(place, field_of_view_deg=85) for place in ((-2, -1.5, 0), (0, 0, 0.85), (1.2, -0.7, 0.85))]
SUBCARRIERS_HZ = np.arange(64) * 40e6 / 128  # the default link's
FINER = 2.5  # than the default patches, for the solution that stands for the truth

MAP = """
study = "capacity"
drive.rms_ma = 180
led.bandwidth_hz = 5e6
channel.height_m = 2.15
channel.leds_m = [[-1.25, -1.25], [1.25, -1.25], [-1.25, 1.25], [1.25, 1.25]]
sweep."channel.x_m" = { start = -2.5, stop = 2.5, count = 41 }
sweep."channel.y_m" = { start = -2.5, stop = 2.5, count = 41 }
"""


def response(surfaces: Surfaces, lamps: Lamps, photodiodes: list[Photodiode], frequencies_hz: Array) -> Array:
    """complex[photodiode, frequency]: H of the reflected light, solved afresh."""
    paths = map(Reflections(surfaces, lamps, None).paths, photodiodes)
    return np.array([np.exp(-2j * np.pi * np.outer(frequencies_hz, times_s)) @ gains for times_s, gains in paths])


def errors(found: Array, truth: Array) -> Array:
    """[photodiode]: the largest gap at any frequency, as a share of the reflected light."""
    return abs(found - truth).max(axis=1) / truth[:, 0].real


def against_a_dense_solve() -> None:
    """Its time is that of 4 frequencies, scaled to all 64, where all would take minutes."""
    patch_m = default_patch_m(SIZE_M)
    some = slice(None, None, 16)
    truth = response(Surfaces(SIZE_M, REFLECTIVITIES, patch_m / FINER), LAMPS, PHOTODIODES, SUBCARRIERS_HZ[some])
    ours = functools.partial(response, Surfaces(SIZE_M, REFLECTIVITIES, patch_m), LAMPS, PHOTODIODES, SUBCARRIERS_HZ)
    our_error = errors(ours()[:, some], truth).max()
    (our_seconds,) = best_seconds([ours], 5)
    print("Barry's room A with all reflections, at 3 places and 64 frequencies")
    print(
        f"  ours,  {Surfaces(SIZE_M, REFLECTIVITIES, patch_m).patches:4} patches: {our_error:6.2%} {our_seconds:7.3f} s"
    )

    source = Source(np.array(LAMPS.places_m[0]), np.array(LAMPS.axes[0]), 1.0)
    detectors = [Detector(np.array(each.place_m), np.array(each.axis), each.field_of_view_deg) for each in PHOTODIODES]
    room = np.array(SIZE_M), np.array(REFLECTIVITIES), source, detectors
    for dense_patch_m in (1.0, 1 / 2, 1 / 3, 1 / 4):
        error = errors(dense_solve(*room, SUBCARRIERS_HZ[some], dense_patch_m), truth).max()
        solves = [functools.partial(dense_solve, *room, hz, dense_patch_m) for hz in ([], SUBCARRIERS_HZ[some])]
        setting_up, with_four = map(seconds, solves)
        total = setting_up + 16 * (with_four - setting_up)
        count = len(patches(room[0], dense_patch_m)[0])
        print(f"  dense, {count:4} patches: {error:6.2%} {total:7.3f} s {total / our_seconds:7.1f}×", flush=True)
        if error <= our_error:
            break


def remaining_error(rooms: int = 12, places: int = 40) -> None:
    """Random rooms and beams. Half of the lamps and photodiodes lean, and a quarter of these stand at a wall."""
    rng = np.random.default_rng(1)
    found = []
    for _ in range(rooms):
        size = np.array([*rng.uniform(3, 10, 2), rng.uniform(2.5, 4)])
        lamp = (*(rng.uniform(-0.45, 0.45, 2) * size[:2]), size[2] * rng.uniform(0.7, 1))
        axis = direction(180 - rng.choice([0, rng.uniform(0, 180)]), rng.uniform(0, 360))
        lamps = Lamps((lamp,), (axis,), rng.uniform(10, 70))
        photodiodes = []
        for number in range(places):
            x, y = rng.uniform(-0.5, 0.5, 2) * size[:2]
            place = (size[0] / 2 if number % 4 == 0 else x, y, rng.uniform(0, 1.5))
            axis = direction(rng.choice([0, rng.uniform(0, 60)]), rng.uniform(0, 360))
            photodiodes.append(Photodiode(place, axis, field_of_view_deg=rng.uniform(30, 90)))
        reflectivities, patch_m = tuple(rng.uniform(0.1, 0.85, 6)), default_patch_m(tuple(size))
        usual, fine = (
            response(Surfaces(tuple(size), reflectivities, side), lamps, photodiodes, np.linspace(0, 100e6, 21))
            for side in (patch_m, patch_m / 2.2)
        )
        found.append(errors(usual, fine))
    print(f"The error up to 100 MHz in {rooms} random rooms, against patches 2.2 times as fine")
    at_wall = np.arange(places) % 4 == 0
    for name, chosen in (("anywhere", ~at_wall), ("at a wall", at_wall)):
        median, most, worst = np.quantile(np.array(found)[:, chosen], [0.5, 0.95, 1])
        print(f"  {name:<10} median {median:.2%}, 95 % below {most:.2%}, worst {worst:.2%}", flush=True)


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def a_map() -> None:
    """Whole commands. It comes first, since a child's peak memory starts from that of this process."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "map.toml").write_text(MAP)
        command = [sys.executable, "-m", "simulator", "run", f"{folder}/map.toml", "-o", f"{folder}/map.h5", "--fresh"]
        command += ["-q", "--threads", "1"]
        commands = command, [*command, "--set", "channel.room_m=[5, 5, 3]"]
        runs = [functools.partial(subprocess.run, each, check=True, capture_output=True) for each in commands]
        direct, reflected = best_seconds(runs, 3, clock=_children_seconds)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print("A map of 41 × 41 places under four slow LEDs")
    print(
        f"  lines of sight {direct:.2f} s, all reflections {reflected:.2f} s: {reflected / direct:.2f}×, {peak:.0f} MB"
    )


if __name__ == "__main__":
    a_map()
    against_a_dense_solve()
    remaining_error()

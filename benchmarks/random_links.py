"""The paper's link, and seeded random links and signals on which the predictions are compared with the simulation."""

import math

import numpy as np

from simulator.errors import InputError
from simulator.model.channel import Channel
from simulator.model.constellation import constellation
from simulator.model.goal import Goal
from simulator.model.led import CURVE_STEPS, Led, rapp
from simulator.model.link import Link, Receiver
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.schemes import built_in
from simulator.shaping.loading import load
from simulator.shaping.optimise import optimise
from simulator.theory.sndr import SndrModel

SIZES = (8, 16, 32, 64, 64, 96, 128, 128, 128, 256, 256, 1024, 4096)
NAMES = ("4-qam", "8-qam", "16-qam", "16-qam", "32-qam", "64-qam", "64-qam", "256-qam", "8-psk", "2-pam", "8-pam")
CURRENTS = np.linspace(100, 1000, CURVE_STEPS + 1)

_PAPER = {
    Waveform: {
        "scheme": "dco",
        "subcarriers": 128,
        "cyclic_prefix": 32,
        "oversampling": 1,
        "phase_scrambling": False,
        "unused": frozenset(),
    },
    Led: {
        "i_min_ma": 100.0,
        "i_max_ma": 1000.0,
        "bias_ma": 500.0,
        "efficiency": 0.44,
        "curve": None,
        "dac_bits": None,
        "bandwidth_hz": None,
    },
    Channel: {"times_s": np.zeros(1), "gains": np.array([3e-6])},
    Receiver: {
        "responsivity": 0.54,
        "bandwidth_hz": 20e6,
        "noise_psd": 1e-16,
        "shot_noise": False,
        "adc_bits": None,
        "training_symbols": 0,
    },
}


def paper_link(led_bandwidth_hz=None, **changes):
    """Keywords are fields of the four parts; `bandwidth_hz` is the receiver's. The prefix defaults to N/4."""
    changes.setdefault("cyclic_prefix", changes.get("subcarriers", 128) // 4)
    fields = {part: dict(values) for part, values in _PAPER.items()}
    fields[Led]["bandwidth_hz"] = led_bandwidth_hz
    for name, value in changes.items():
        owner = [part for part, values in _PAPER.items() if name in values][-1]
        fields[owner][name] = value
    if isinstance(fields[Waveform]["scheme"], str):
        fields[Waveform]["scheme"] = built_in(fields[Waveform]["scheme"])
    return Link(*(part(**values) for part, values in fields.items()))


def driven(link, name, ebn0_db):
    """A constellation, or the name of one, scaled to an Eb/N0 on a link."""
    alphabet = constellation(name) if isinstance(name, str) else name
    return alphabet.with_uniform_power(10 ** (ebn0_db / 10) * math.log2(alphabet.size) * link.thermal_noise)


def random_link(rng, sizes=SIZES):
    size, scheme = int(rng.choice(sizes)), "aco" if rng.random() < 0.25 else "dco"
    first = int(rng.integers(1, size // 4))
    echoes = int(rng.integers(2, 6))
    options = (
        (0.45, {"phase_scrambling": True}),
        (0.25, {"oversampling": int(rng.choice([2, 4]))}),
        (0.15 * (size > 8), {"unused": frozenset(range(first, first + int(rng.integers(1, size // 4))))}),
        (0.4, {"bias_ma": rng.uniform(100, 250) if scheme == "aco" else rng.uniform(150, 950)}),
        (0.2, {"curve": rapp(CURRENTS, rng.uniform(1, 5))}),
        (0.15, {"dac_bits": int(rng.integers(3, 11))}),
        (0.15, {"adc_bits": int(rng.integers(4, 11))}),
        (0.15, {"shot_noise": True, "noise_psd": 10 ** rng.uniform(-20, -16)}),
        (0.3, {"noise_psd": 10 ** rng.uniform(-20, -15.5)}),
        (0.2, {"led_bandwidth_hz": 10 ** rng.uniform(6.5, 7.7)}),
        (0.2, {"times_s": np.sort(rng.uniform(0, 1e-7, echoes)), "gains": 3e-6 * rng.dirichlet(np.ones(echoes))}),
        (0.12, {"training_symbols": int(rng.choice([1, 2, 4, 16, 64]))}),
    )
    changes = {"subcarriers": size, "scheme": scheme, "bias_ma": 100.0 if scheme == "aco" else 500.0}
    for chance, change in options:
        changes |= change if rng.random() < chance else {}
    return paper_link(**changes)


def random_case(seed, sizes=SIZES):
    """A link and a signal. Half of the drives are in Eb/N0, and half in mA, around where clipping sets in."""
    rng = np.random.default_rng(seed)
    link = random_link(rng, sizes)
    points = driven(link, str(rng.choice(NAMES)), rng.uniform(-10, 60 if rng.random() < 0.4 else 25))
    if rng.random() < 0.5:
        points = points.with_uniform_power(10 ** rng.uniform(3.3, 5.5))
    kind = rng.choice(["uniform", "shaped", "random", "loaded"], p=[0.45, 0.25, 0.18, 0.12])
    if kind == "shaped":
        points = optimise(SndrModel(link), points, Goal(bound=False)).constellation
    elif kind == "random":
        points = points.with_pmf(rng.dirichlet(np.full(points.size, rng.choice([0.3, 1, 10]))))
    elif kind == "loaded":
        try:
            signal, link = load(link, points, Goal(loading=str(rng.choice(["entropy", "bits"])), bound=False))
        except InputError:  # no subcarrier can carry data
            pass
        else:
            return link, signal
    return link, Signal.flat(points, link.waveform.bins.size)


def hard_case(seed, sizes=SIZES[1:-1]):
    """Where the model is weakest: rare clipping with little noise, and by turns one more difficulty."""
    rng = np.random.default_rng([seed, 1])
    size, aco = int(rng.choice(sizes)), rng.random() < 0.25
    band = int(rng.integers(3, size // 2))
    start = int(rng.integers(1, size // 2 - band + 1)) if rng.random() < 0.5 else 1
    difficulty = (
        {},
        {"phase_scrambling": True},
        {"adc_bits": int(rng.integers(4, 9))},
        {"led_bandwidth_hz": 10 ** rng.uniform(6, 7.3), "cyclic_prefix": int(rng.choice([0, 1, 2, 4, 8]))},
        {"unused": frozenset(range(1, size // 2)) - frozenset(range(start, start + band))},
    )[seed % 5]
    link = paper_link(
        subcarriers=size,
        scheme="aco" if aco else "dco",
        bias_ma=100.0 if aco else rng.uniform(300, 700),
        oversampling=int(rng.choice([1, 1, 1, 4])),
        noise_psd=10 ** rng.uniform(-21, -16),
        **difficulty,
    )
    points = driven(link, str(rng.choice(["4-qam", "16-qam", "64-qam", "256-qam", "16-psk"])), 0)
    if link.waveform.phase_scrambling:
        points = points.with_pmf(rng.dirichlet(np.full(points.size, rng.choice([0.1, 0.3, 1]))))
    elif rng.random() < 0.4:
        weights = np.exp(-rng.uniform(0, 5) * points.energies / points.uniform_power)
        points = points.with_pmf(weights / weights.sum())
    rms = 10 ** rng.uniform(1.3, 3.2) if difficulty else rng.uniform(90, 220) * (2 if aco else 1)
    points = points.scaled(rms / (points.power * link.waveform.occupancy) ** 0.5)
    return link, Signal.flat(points, link.waveform.bins.size)


def textbook_case(seed, sizes=SIZES[2:-1]):
    """Where error rates are measured: clipping at 1.2 to 4.5 σ, and noise that leaves a BER of about 1e-2 or less."""
    rng = np.random.default_rng([seed, 2])
    aco = rng.random() < 0.25
    changes = {
        "subcarriers": int(rng.choice(sizes)),
        "scheme": "aco" if aco else "dco",
        "bias_ma": 100.0 if aco else 500.0,
        "oversampling": int(rng.choice([1, 1, 4])),
    }
    if rng.random() < 0.2:
        changes["dac_bits"] = int(rng.integers(4, 8))
    elif rng.random() < 0.3 and not aco:
        changes["i_max_ma"] = np.inf
    if rng.random() < 0.15:
        changes["training_symbols"] = int(rng.choice([1, 4, 16]))
    link = paper_link(**changes)

    headroom_ma = 900 if aco else 400
    rms = headroom_ma / rng.uniform(1.2, 4.5)
    name = str(rng.choice(["4-qam", "16-qam", "32-qam", "64-qam", "256-qam", "8-psk"]))
    points = driven(link, name, 0).with_uniform_power(rms**2 / link.waveform.occupancy)
    snr = points.size * 10 ** rng.uniform(0.2, 1.8)
    noise = points.power * (0.25 if aco else 1) / snr
    link = link.with_noise_psd(link.receiver.noise_psd * noise / link.thermal_noise)
    return link, Signal.flat(points, link.waveform.bins.size)


def _scheme_link(rng, scheme, size):
    unipolar = scheme in ("flip", "laco")
    echoes = int(rng.integers(2, 6))
    options = (
        (0.4, {"oversampling": int(rng.choice([2, 4]))}),
        (0.15 * (scheme != "pam"), {"unused": frozenset(range(size // 2 - size // 8, size // 2))}),
        (0.2, {"bias_ma": rng.uniform(100, 200) if unipolar else rng.uniform(400, 700)}),
        (0.15, {"curve": rapp(CURRENTS, rng.uniform(1, 5))}),
        (0.1, {"dac_bits": int(rng.integers(5, 11))}),
        (0.1, {"adc_bits": int(rng.integers(5, 11))}),
        (0.3, {"led_bandwidth_hz": 10 ** rng.uniform(6.5, 7.7)}),
        (0.2, {"times_s": np.sort(rng.uniform(0, 1e-7, echoes)), "gains": 3e-6 * rng.dirichlet(np.ones(echoes))}),
    )
    layers = {"layers": int(rng.integers(1, 5))} if scheme == "laco" else {}
    changes = {"subcarriers": size, "scheme": built_in(scheme, **layers), "bias_ma": 100.0 if unipolar else 550.0}
    for chance, change in options:
        if rng.random() < chance:
            changes |= change
    return paper_link(**changes)


def scheme_case(seed, sizes=SIZES):
    """The schemes beside DCO and ACO by turns, from no clipping to much, and from many errors to none."""
    rng = np.random.default_rng([seed, 3])
    scheme = ("flip", "laco", "dft-spread", "pam")[seed % 4]
    link = _scheme_link(rng, scheme, int(rng.choice([size for size in sizes if size % 32 == 0 and size < 4096])))
    names = (
        ("2-pam", "4-pam", "8-pam", "32-pam") if scheme == "pam" else ("4-qam", "16-qam", "32-qam", "64-qam", "8-psk")
    )
    points = driven(link, str(rng.choice(names)), 0)
    if rng.random() < 0.3:
        weights = np.exp(-rng.uniform(-0.5, 2) * points.energies / points.uniform_power)
        points = points.with_pmf(weights / weights.sum())

    headroom_ma = 900 if link.waveform.scheme.unipolar else 450
    rms = headroom_ma / (rng.uniform(0.9, 3) if scheme == "pam" else rng.uniform(1.4, 5))
    points = points.scaled(rms / (points.power * link.waveform.occupancy) ** 0.5)
    snr = points.size ** (2 / link.waveform.scheme.dimensions) * 10 ** rng.uniform(-0.7, 1.3)
    noise = points.power * (0.25 if link.waveform.scheme.unipolar else 1) / snr
    link = link.with_noise_psd(link.receiver.noise_psd * noise / link.thermal_noise)
    return link, Signal.flat(points, link.waveform.bins.size)


def equalised_case(seed):
    """A single carrier without clipping, whose noise is not Gaussian: by turns a slow LED, an echo, and shot noise."""
    rng = np.random.default_rng([seed, 4])
    scheme = str(rng.choice(["pam", "dft-spread"]))
    echo = rng.uniform(0.3, 0.5)
    shot_noise = seed % 3 == 2
    difficulty = (
        {"led_bandwidth_hz": 10 ** rng.uniform(6, 6.8)},
        {"times_s": np.array([0, 25e-9 * rng.integers(1, 4)]), "gains": 3e-6 * np.array([1 - echo, echo])},
        {"shot_noise": True, "noise_psd": 1e-21, "led_bandwidth_hz": 10 ** rng.uniform(6.7, 7.7)},
    )[seed % 3]
    link = paper_link(scheme=scheme, subcarriers=256, bias_ma=550.0, **difficulty)
    names = ("2-pam", "4-pam", "8-pam") if scheme == "pam" else ("4-qam", "16-qam", "64-qam")
    points = driven(link, str(rng.choice(names)), 0).with_uniform_power(120**2)
    snr = points.size ** (2 / link.waveform.scheme.dimensions) * 10 ** rng.uniform(0, 2)
    if shot_noise:  # whose variance at the LED falls in proportion to the gain
        gain = 3e-6 * link.shot_noise_per_ma * link.led.bias_ma * snr / points.power
        changes = difficulty | {"gains": np.array([gain]), "noise_psd": 1e-30}
        link = paper_link(scheme=scheme, subcarriers=256, bias_ma=550.0, **changes)
    else:
        link = link.with_noise_psd(link.receiver.noise_psd * points.power / snr / link.thermal_noise)
    return link, Signal.flat(points, link.waveform.bins.size)


def dispersive_pam_case(seed):
    """PAM behind a slow LED or a strong echo, near the SNR that its levels need, and often with some clipping."""
    rng = np.random.default_rng([seed, 5])
    echo, size = rng.uniform(0.2, 0.5), int(rng.choice([128, 256, 1024]))
    channels = (
        {"led_bandwidth_hz": 10 ** rng.uniform(6.2, 7.3)},
        {"times_s": np.array([0, 25e-9 * rng.integers(1, 6)]), "gains": 3e-6 * np.array([1 - echo, echo])},
    )
    changes = {"subcarriers": size, "cyclic_prefix": size // 2, "bias_ma": rng.uniform(480, 620)} | channels[seed % 2]
    options = (
        (0.3, {"oversampling": int(rng.choice([2, 4]))}),
        (0.25, {"curve": rapp(CURRENTS, rng.uniform(1, 5))}),
        (0.1, {"adc_bits": int(rng.integers(6, 11))}),
    )
    for chance, change in options:
        if rng.random() < chance:
            changes |= change
    link = paper_link(scheme="pam", **changes)
    points = driven(link, str(rng.choice(["2-pam", "4-pam", "8-pam", "16-pam"])), 0)
    if rng.random() < 0.4:
        weights = np.exp(-rng.uniform(-1, 1.5) * points.energies / points.uniform_power)
        points = points.with_pmf(weights / weights.sum())
    points = points.scaled(rng.uniform(120, 350) / points.power**0.5)
    noise = points.power / (points.size**2 * 10 ** rng.uniform(-0.3, 1.5))
    return link.with_noise_psd(link.receiver.noise_psd * noise / link.thermal_noise), Signal.flat(points, size)


def clipped_case(seed):
    """A random link, driven so hard that there is much to undo."""
    rng = np.random.default_rng([seed, 2])
    link = random_link(rng, (32, 64, 128, 128, 256, 1024))
    points = constellation(str(rng.choice(["4-qam", "16-qam", "16-qam", "32-qam", "64-qam", "256-qam"])))
    weights = np.exp(-rng.choice([0, 0, 1, 4]) * points.energies / points.uniform_power)
    points = points.with_pmf(weights / weights.sum())
    rms_ma = rng.uniform(150, 600) * (2 if link.waveform.scheme.antisymmetric else 1)
    points = points.scaled(rms_ma / math.sqrt(points.power * link.waveform.occupancy))
    return link, Signal.flat(points, link.waveform.bins.size)

"""The textbook axes: a bias in dB, and an Eb/N0 that moves the noise and leaves the drive alone.

With b the information bits in a symbol of N Nyquist samples, its prefix not counted, x the LED's current after bias and
clipping, and σ² the variance of the waveform before them:

    ebn0_db              Eb = N·σ²/b
    electrical_ebn0_db   Eb = N·E[x²]/b
    optical_ebn0_db      Eb = N·E[x]²/b
    bias_db              10·log10(1 + k²), for a bias of k·σ above the LED's lower level

N0/2 is the variance of a Nyquist sample's thermal noise, seen at the LED.
"""

import math
from collections.abc import Callable

from simulator.arrays import Values
from simulator.errors import InputError
from simulator.model.goal import Goal
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.settings.keys import Settings
from simulator.studies.design import Design, Powers
from simulator.studies.plugins import side_information
from simulator.studies.study import Study
from simulator.theory.moments import current_moments
from simulator.units import decibels

_AXES = ("ebn0_db", "electrical_ebn0_db", "optical_ebn0_db")
_SETTING_SAMPLES = 2**22  # at most, to measure a power that sets the noise or the bias
_REPORTING_SAMPLES = 2**18  # at most, for one that is only stored
_MEAN_SHARE = 1e-3  # of the power: a larger mean of the symbols makes the waveform far from Gaussian
_MOST_ROUNDS = 12
_SETTLED = 2e-3  # a relative change of noise or bias that no longer moves an optimum


def check_conventions(settings: Settings, goal: Goal) -> None:
    bias_follows = settings.led.bias_db is not None
    if bias_follows and (goal.free or goal.limits_light):
        raise InputError(
            "led.bias_db ties the bias to the drive, so an optimiser cannot move either by itself; give led.bias_ma, "
            "or remove shaping.free and the limit on the light"
        )
    if settings.study == "convergence" and (bias_follows or settings.noise.axis):
        raise InputError("the study convergence needs a fixed link, so it takes neither led.bias_db nor a noise key")


def _powers(study: Study, link: Link, signal: Signal) -> Powers:
    """By formula where the waveform is Gaussian, and else by measurement."""
    scheme = link.waveform.scheme
    power = signal.mean_power
    variance = power * link.waveform.occupancy
    sets_link = study.settings.noise.axis is not None or study.settings.led.bias_db is not None
    is_skewed = sets_link and signal.mean_share > _MEAN_SHARE
    if scheme.linear and scheme.multicarrier and not study.plugins and not is_skewed:
        mean, square = current_moments(link, power)
        return Powers(variance, square, mean**2)
    from simulator.chain.trace import measure_powers  # a plain run needs no staged chain

    most_samples = _SETTING_SAMPLES if sets_link else _REPORTING_SAMPLES
    powers, errors_db = (each.tolist() for each in measure_powers(link, signal, study.plugins, most_samples))
    if not (scheme.linear and study.plugins):
        # A scheme that is not linear may already have clipped its waveform, so σ² stays that of its symbols.
        powers[0], errors_db[0] = variance, 0.0
    return Powers(powers[0], powers[1], powers[2], tuple(errors_db))


def _energies_per_bit(study: Study, design: Design, powers: Powers) -> dict[str, float]:
    """Eb on each axis, in mA² a Nyquist sample."""
    waveform = design.link.waveform
    rate = design.signal.mean_entropy if design.net_rate is None else design.net_rate
    bits = rate * waveform.bins.size - side_information(study)
    samples_per_bit = waveform.subcarriers * waveform.scheme.parts / bits if bits > 0 else math.inf
    squares = (powers.variance, powers.electrical, powers.optical)
    return {name: square * samples_per_bit for name, square in zip(_AXES, squares, strict=True)}


def _with_bias(study: Study, design: Design) -> Link:
    link = design.link
    bias_db = study.settings.led.bias_db
    if bias_db is None:
        return link
    sigma = math.sqrt(_powers(study, link, design.signal).variance)
    bias = link.led.i_min_ma + math.sqrt(10 ** (bias_db / 10) - 1) * sigma
    if bias > link.led.i_max_ma:
        raise InputError(
            f"led.bias_db = {bias_db:g} with a drive of {sigma:.4g} mA rms is a bias of {bias:.4g} mA, above the LED's "
            f"upper level of {link.led.i_max_ma:g} mA; lower drive.rms_ma, or set led.i_max_ma = inf"
        )
    return link.with_bias(bias)


def _with_noise(study: Study, design: Design) -> Design:
    link = design.link
    axis = study.settings.noise.axis
    if axis is None:
        return design
    powers = _powers(study, link, design.signal)
    energy = _energies_per_bit(study, design, powers)[axis]
    if not energy < math.inf:
        raise InputError(f"noise.{axis} is per information bit, but this signal carries none")
    is_bipolar = math.isinf(link.led.i_min_ma) and link.led.bias_ma <= 0
    if (axis == "optical_ebn0_db" and is_bipolar) or not energy > 0:
        raise InputError(f"noise.{axis} needs a current that is mostly positive; set led.i_min_ma = 0 or led.bias_ma")
    sample_variance = energy / 10 ** (getattr(study.settings.noise, axis) / 10) / 2
    link = link.with_noise_psd(sample_variance * link.gain**2 / link.receiver.bandwidth_hz)
    return design._replace(link=link, powers=None if study.plugins else powers)  # a plug-in may look at the noise


def settle(study: Study, pick: Callable[[Link], Design], depends_on_link: bool) -> Design:
    """Pick a signal, and give its link the bias and the noise that the keys ask for.

    Both follow from the signal. If that in turn `depends_on_link`, it is picked again until they stand still. The link
    that is returned meets the keys exactly, whether they did or not.
    """
    if study.settings.noise.axis is None and study.settings.led.bias_db is None:
        return pick(study.link)

    def fitted(design: Design) -> Design:
        return _with_noise(study, design._replace(link=_with_bias(study, design)))

    if not depends_on_link:
        return fitted(pick(study.link))
    link = study.link
    unshaped = Signal.flat(study.constellation, link.waveform.bins.size)
    try:
        link = fitted(Design(link, unshaped, {})).link
    except InputError:  # only the shaped signal has to fit the LED
        link = link.with_bias(link.led.i_max_ma) if study.settings.led.bias_db is not None else link
    for _ in range(_MOST_ROUNDS):
        design = fitted(pick(link))
        same_noise = math.isclose(design.link.thermal_noise, link.thermal_noise, rel_tol=_SETTLED)
        same_bias = math.isclose(design.link.led.bias_ma, link.led.bias_ma, rel_tol=_SETTLED)
        link = design.link
        if same_noise and same_bias:
            break
    # The bound was proved for the link of the round before.
    return design._replace(values={name: value for name, value in design.values.items() if name != "mi_upper_bound"})


def conventions(study: Study, design: Design) -> Values:
    """The operating point on every axis, so that any of them can be the x axis of a figure."""
    link = design.link
    alphabet = study.constellation
    powers = design.powers or _powers(study, link, design.signal)
    n0 = 2 * link.thermal_noise

    def over_n0(energy: float) -> float:
        return decibels(energy / n0) if n0 else math.inf

    values = {name: over_n0(energy) for name, energy in _energies_per_bit(study, design, powers).items()}
    values |= {f"{name}_stderr": error for name, error in zip(_AXES, powers.errors_db, strict=False)}
    dimensions = link.waveform.scheme.dimensions
    headroom = link.led.bias_ma - link.led.i_min_ma
    return values | {
        "drive_ebn0_db": over_n0(dimensions * alphabet.uniform_power / math.log2(alphabet.size)),
        "esn0_used_db": over_n0(dimensions * design.signal.mean_power),
        "bias_db": decibels(1 + headroom**2 / powers.variance) if powers.variance else math.inf,
        "noise_psd": link.receiver.noise_psd,
    }

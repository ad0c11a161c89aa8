"""Links, their predictions and their shaping, without a scenario. These run the same code as a scenario does."""

import math
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simulator.api.arguments import any_constellation, checked_link, driven_constellation
from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.goal import Optimum
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.notices import notify
from simulator.receivers import receiver_method
from simulator.runner.pools import single_threaded_blas
from simulator.settings.idle_keys import idle_keys
from simulator.settings.inputs import Inputs
from simulator.settings.point import build_link, make_point
from simulator.settings.sections.shaping import build_goal
from simulator.settings.sections.signal import nominal_power
from simulator.settings.values import flatten, to_settings
from simulator.studies.plugins import scheme_predictions
from simulator.studies.signals import best_signal, check_scheme_can_shape
from simulator.theory.information import rates
from simulator.theory.peak_capacity import best_input, capacity_bounds, link_amplitude, noise_rms, why_no_peak_capacity

_LINK_SECTIONS = ("waveform", "scheme", "led", "channel", "receiver")
_NOT_FOR_OPTIMISE = (
    "probabilities",
    "draws",
    "symmetrise",
    "loading",
    "target_ber",
    "subcarrier_bits",
    "subcarrier_powers",
)


def make_link(keys: Mapping[str, Any] | None = None) -> Link:
    """The paper's link, changed by scenario keys of the tables `waveform`, `led`, `channel` and `receiver`.

    A link is immutable. These of its attributes are public:

    | Attribute | Meaning |
    |---|---|
    | `gain` | ρ = ηγh, the photocurrent over the LED's current |
    | `spectrum`, `response` | The complex gain relative to ρ, of each FFT bin and of each data subcarrier |
    | `thermal_noise` | BN0/ρ², the noise of a subcarrier as seen at the LED, in mA² |
    | `sample_rate_hz`, `symbol_rate` | Samples and data symbols a second |
    | `waveform.subcarriers`, `.samples`, `.prefix_samples`, `.bins`, `.scheme` | N, and the layout of a symbol |
    | `waveform.ifft(symbols)`, `.fft(samples)` | The unitary transform between the `bins` and real samples |
    | `waveform.with_prefix(samples)`, `.without_prefix(samples)` | For rows of OFDM symbols |
    | `led.i_min_ma`, `.i_max_ma`, `.bias_ma`, `.efficiency` | The range and bias in mA, and η in W/A |
    | `led.curve`, `.resting_light` | Light over η, in mA: evenly across the range (None if ideal), and at the bias |

    >>> round(make_link({"waveform.subcarriers": 256}).thermal_noise, 3)
    3936.358
    """
    flat = flatten(keys or {})
    if foreign := [name for name in flat if name.split(".")[0] not in _LINK_SECTIONS]:
        raise InputError(f"{foreign[0]} is no part of a link, which has the tables {', '.join(_LINK_SECTIONS)}")
    if flat.get("led.bias_db") is not None:
        raise InputError("led.bias_db depends on the drive, which is no part of a link; give led.bias_ma")
    return build_link(make_point(flat | {"study": "link"}, Inputs(Path.cwd())))


def set_drive(
    link: Link,
    constellation: Constellation | str,
    *,
    ebn0_db: float | None = None,
    esn0_db: float | None = None,
    rms_ma: float | None = None,
) -> Constellation:
    """The constellation in mA, scaled so that uniform probabilities would have this drive.

    With P the plain mean of |x|² over the M points, Eb/N0 = ρ²P/(log2(M)·B·N0) and Es/N0 = ρ²P/(B·N0), both before
    clipping. `rms_ma` is the waveform's rms value. Give one of the three.

    >>> round(set_drive(make_link(), "16-qam", esn0_db=0).power, 3)
    3936.358
    """
    keys = flatten({"drive": {"ebn0_db": ebn0_db, "esn0_db": esn0_db, "rms_ma": rms_ma}})
    if all(value is None for value in keys.values()):
        raise InputError("set_drive needs one of ebn0_db, esn0_db and rms_ma")
    alphabet = any_constellation(constellation)
    drive = to_settings(keys | {"study": "link"}).drive
    return alphabet.with_uniform_power(nominal_power(drive, checked_link(link), alphabet.size))


def bussgang(link: Link, constellation: Constellation) -> dict[str, Any]:
    """Predict the rates, errors and clipping of a constellation in mA, on a link with the linear receiver.

    The answer is a dict by the quantities' names in a result without `_analytic`, such as "mi" and "ber".

    In Bussgang's model the LED turns a Gaussian waveform x into R·x plus uncorrelated distortion. A subcarrier of power
    P then has the signal to noise and distortion ratio R²P/(σ²clip + noise), and its rates and errors follow from that.

    >>> link = make_link()
    >>> round(bussgang(link, set_drive(link, "16-qam", ebn0_db=15))["attenuation"], 4)
    0.4786
    """
    alphabet = driven_constellation(constellation, link)
    values = scheme_predictions(link, Signal.flat(alphabet, link.waveform.bins.size))
    if reason := values["failed_assumption"]:
        notify("failed-assumption", f"the prediction does not apply: {reason}")
    kept = {name.removesuffix("_analytic"): value for name, value in values.items() if name.endswith("_analytic")}
    return {name: value if np.ndim(value) else float(value) for name, value in kept.items()}


def _rate(constellation: Constellation | str, snr_db: ArrayLike, objective: str) -> Any:
    alphabet = any_constellation(constellation)
    levels = np.asarray(snr_db, float)
    if np.isnan(levels).any():
        raise InputError("snr_db = nan: expected a number")
    sndr = 10 ** (levels.ravel().clip(-200, 140) / 10)
    values = rates(alphabet, sndr, objective) if alphabet.power else np.zeros(sndr.size)
    return values.reshape(levels.shape) if levels.ndim else float(values[0])


def mi(constellation: Constellation | str, snr_db: ArrayLike) -> Any:
    """The mutual information of a constellation in Gaussian noise, in bit a symbol.

    It is I(X; Y), where Y is X plus complex noise of the variance σ². `snr_db` is E|X|²/σ² in dB, as a number or as an
    array, and the answer has its shape.

    >>> round(mi("16-qam", 10.156), 3)
    3.2
    """
    return _rate(constellation, snr_db, "mi")


def gmi(constellation: Constellation | str, snr_db: ArrayLike) -> Any:
    """The generalised mutual information in Gaussian noise: the rate of a receiver that decodes bit by bit.

    It is H(X) − Σᵢ H(Bᵢ|Y), over the bits Bᵢ of a label. The arguments and the unit are those of `mi`.

    >>> round(gmi("16-qam", 10.161), 2)
    3.2
    """
    return _rate(constellation, snr_db, "gmi")


def optimise(link: Link, constellation: Constellation, method: str = "optimal", **keys: Any) -> Optimum:
    """Shape a constellation in mA, whose uniform power is the budget P, for the highest rate on a link.

    The keywords are the scenario's `shaping` keys, but for `probabilities`, `draws`, `symmetrise` and those of
    loading. The result has the `constellation` in mA, the `link` with its bias, the `rate` in bit, the
    `upper_bound` (NaN unless the optimum is certified), and the `history` of the method "pgd".

    >>> link = make_link()
    >>> round(optimise(link, set_drive(link, "16-qam", ebn0_db=15), free=["scale"]).rate, 3)
    3.328
    """
    if method == "random" or keys.keys() & _NOT_FOR_OPTIMISE:
        raise InputError(f'optimise takes none of {", ".join(_NOT_FOR_OPTIMISE)} and "random"; use run for those')
    settings = to_settings(flatten({"study": "capacity", "shaping": {"method": method, **keys}}))
    for why in filter(None, idle_keys(settings).values()):
        notify("no-effect", why)
    alphabet = driven_constellation(constellation, link)
    goal = build_goal(settings.shaping)
    check_scheme_can_shape(link, goal)
    receiver_method(link.receiver.method).check(link, "capacity", goal, ())
    with single_threaded_blas():
        return best_signal(settings, link, alphabet, goal, ())


class PeakCapacity(NamedTuple):
    """The capacity lies between `capacity`, which an input reaches, and `upper_bound`; both are in bit per real sample.

    That input sends `levels` with `probabilities`. Both are empty for a range of more than 32 standard deviations of
    the noise, where the levels merge into a continuum.
    """

    capacity: float
    upper_bound: float
    levels: Array
    probabilities: Array


def peak_capacity(link: Link | float) -> PeakCapacity:
    """The capacity of a flat link whose light stays within the LED's range, in bit per real sample.

    The answer has the `capacity`, an `upper_bound` on it, and the `levels` and `probabilities` of the best input, as
    light in equivalent mA. A subcarrier of DCO takes two samples. A number in place of a link stands for unit noise and
    an input within ± that number.

    >>> import simulator
    >>> round(simulator.peak_capacity(simulator.make_link()).capacity, 3)
    2.149
    >>> simulator.peak_capacity(1.5).levels.round(2)
    array([-1.5,  1.5])
    """
    if isinstance(link, Link):
        if reason := why_no_peak_capacity(link):
            raise InputError(f"peak_capacity does not apply to this link: {reason}")
        unit = peak_capacity(link_amplitude(link))
        return unit._replace(levels=sum(link.led.light_range) / 2 + unit.levels * noise_rms(link))
    if not isinstance(link, Real) or not 0 < link < math.inf:
        raise InputError(f"peak_capacity takes a link from make_link, or a positive amplitude, not {link!r}")
    return PeakCapacity(*capacity_bounds(float(link)), *best_input(float(link)))

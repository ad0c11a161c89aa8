"""All keys of a scenario: those of the link, and those that say what to do with it."""

from typing import Annotated, Literal

from pydantic import Field
from pydantic.fields import FieldInfo

from simulator.limits import MAX_SYMBOLS
from simulator.settings.fields import ANY_CASE, ONE_OR_MORE, Section, Whole, key
from simulator.settings.link_keys import ChannelKeys, ConstellationKeys, DriveKeys, LedKeys, ReceiverKeys, WaveformKeys

Method = Literal["uniform", "given", "random", "maxwell-boltzmann", "pgd", "optimal"]
StudyName = Literal["link", "capacity", "papr", "coded", "convergence", "projection"]
FigureKind = Literal["curves", "map", "constellation", "subcarriers", "ccdf", "convergence", "timing", "net-rate"]


class ShapingKeys(Section):
    method: Annotated[Method, ANY_CASE] | None = key(
        None, "Default: uniform, unless probabilities or an entropy are set", "optimal"
    )
    probabilities: tuple[float, ...] | None = key(
        None, 'For "given", and where "pgd" starts; in the order of the points', (0.4, 0.1, 0.1, 0.4)
    )
    objective: Annotated[Literal["mi", "gmi"], ANY_CASE] = key("mi", "The rate that is maximised")
    free: Annotated[tuple[Literal["scale", "bias", "points"], ...], ONE_OR_MORE] = key((), "What else may move")
    power_budget: float | None = key(None, "The most power, as a share of P. Default: 1", 0.5, gt=0, le=1e6)
    optical_cap_mw: float | None = key(None, "The most mean optical power", 200, gt=0)
    entropy: float | None = key(None, 'The target of "maxwell-boltzmann" in bit. Default: the best', 3.5, gt=0)
    product: bool = key(False, "Search only products of two equal symmetric PAM distributions")
    bound: bool = key(True, 'Compute the upper bound of "optimal"')
    projection: Annotated[Literal["exact", "bisection"], ANY_CASE] = key("exact", "PGD's projection")
    step: float | None = key(None, "PGD's fixed step τ. Default: a line search", 1e-4, gt=0, le=1e6)
    tolerance: float = key(1e-3, "PGD stops at this relative change ε", ge=0, le=1)
    max_iterations: Whole = key(500, "The most iterations of PGD", ge=1, le=100_000)
    loading: Annotated[Literal["none", "entropy", "bits"], ANY_CASE] = key("none", "Per-subcarrier loading")
    target_ber: float = key(3.8e-3, "The uncoded BER that bit loading keeps to", ge=1e-15, le=0.05)
    draws: Whole = key(1000, 'The "random" distributions of a papr study; others use one', ge=1, le=10_000)
    symmetrise: bool = key(False, 'Give x and −x their mean probability, for "random" and "given"')


class TheoryKeys(Section):
    printed_phi: bool = key(False, "Predict with the paper's misprinted φ, to show that it is wrong")


class PaprKeys(Section):
    min_db: float = key(5.0, "The lowest threshold", ge=-20, le=60)
    max_db: float = key(20.0, "The highest threshold", ge=-20, le=60)
    step_db: float = key(0.1, "The step between thresholds", ge=0.005, le=80)
    importance_sampling: bool = key(False, "Reach the far tail")


class CodingKeys(Section):
    length: Whole = key(1944, "The IEEE 802.11n code's length: 648, 1296 or 1944")
    rate: Literal["1/2", "2/3", "3/4", "5/6"] = key("3/4", "Its rate")
    net_rate: float | None = key(None, 'The net rate in bit that "maxwell-boltzmann" aims at', 3.1, gt=0)
    file: str | None = key(None, "An alist or quasi-cyclic file, in place of that code", "code.alist")
    rule: Annotated[Literal["sum-product", "min-sum"], ANY_CASE] = key("sum-product", "The check-node rule")
    iterations: Whole = key(20, "The most decoder iterations", ge=1, le=10_000)
    normalisation: float = key(0.8, "The factor on the messages of min-sum", gt=0, le=1)
    interleaver_symbols: Whole = key(256, "OFDM symbols that codewords are spread over; 1 for none", ge=1, le=1024)


class ConvergenceKeys(Section):
    starts: Whole = key(100, "Random starting points of PGD", ge=1, le=10_000)


class StopKeys(Section):
    symbols: Whole = key(100_000, "OFDM symbols a point, at most", ge=1, le=MAX_SYMBOLS)
    stderr: float | None = key(None, "Stop at this standard error of MI (link), CCDF (papr) or FER", 1e-3, gt=0)
    bit_errors: Whole | None = key(None, "Stop at this many bit errors (link, coded)", 1000, ge=1)
    frame_errors: Whole | None = key(None, "Stop at this many frame errors (coded). Default: 100", 100, ge=1)


class PlotKeys(Section):
    kind: FigureKind | None = key(None, "Default: what suits the study and the sweep", "curves")
    x: str | None = key(None, "The sweep axis or quantity along x", "drive.ebn0_db")
    y: str | None = key(None, "The quantity to draw", "mi")
    envelope: str | None = key(None, "A quantity whose highest value at each x is drawn as a bound", "mi_gaussian")
    panels: Annotated[tuple[str, ...], ONE_OR_MORE] = key((), "Up to two sweep axes that split the figure")


class Settings(Section):
    study: Annotated[StudyName, ANY_CASE] = Field(description="What to compute", examples=["link"])
    title: str = key("", "One line for lists and figures", max_length=300)
    seed: Whole = key(1, "The seed of all random numbers", ge=0, lt=2**63)
    waveform: WaveformKeys
    constellation: ConstellationKeys
    shaping: ShapingKeys
    led: LedKeys
    channel: ChannelKeys
    receiver: ReceiverKeys
    drive: DriveKeys
    theory: TheoryKeys
    papr: PaprKeys
    coding: CodingKeys
    convergence: ConvergenceKeys
    stop: StopKeys
    plot: PlotKeys


def _flatten(section: type[Section], prefix: str = "") -> dict[str, FieldInfo]:
    keys: dict[str, FieldInfo] = {}
    for name, field in section.model_fields.items():
        inner = field.annotation
        is_section = isinstance(inner, type) and issubclass(inner, Section)
        keys |= _flatten(inner, f"{name}.") if is_section else {prefix + name: field}  # type: ignore[arg-type]
    return keys


KEYS = _flatten(Settings)
"""Every key by its dotted name."""

SECTIONS = tuple(dict.fromkeys(name.split(".")[0] for name in KEYS if "." in name))

RIVALS = (
    ("constellation.name", "constellation.file"),
    ("led.curve", "led.saturation"),
    ("channel.gain", "channel.impulse_response", "channel.distance_m"),
    ("drive.ebn0_db", "drive.esn0_db", "drive.rms_ma"),
    ("shaping.entropy", "coding.net_rate"),
)
"""Keys that say the same thing in different ways. A later override of one unsets the others."""

FILE_KEYS = {
    "constellation": ("constellation.file", "constellation.labels_file", "constellation.columns"),
    "led": ("led.curve", "led.columns", "led.current_unit", "led.power_unit"),
    "channel": ("channel.impulse_response", "channel.columns", "channel.time_unit"),
    "coding": ("coding.file",),
}
"""For each kind of user's data, the key of its file and those that say how to read it."""

PATH_KEYS = (*(keys[0] for keys in FILE_KEYS.values()), "constellation.labels_file")

"""What a scenario sends on the bench: its one point, with the shaping, the loading and the code decided."""

from dataclasses import dataclass, replace
from pathlib import Path

from simulator.arrays import Values
from simulator.coding.framing import Framing
from simulator.errors import InputError
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.notices import notify
from simulator.settings.keys import KEYS, PATH_KEYS
from simulator.settings.point import make_point
from simulator.settings.scenario import Scenario
from simulator.settings.sections.shaping import optimises
from simulator.studies import study_for
from simulator.studies.capacity import Capacity
from simulator.studies.coded_capacity import CodedCapacity
from simulator.studies.coded_groups import CodedGroups

_STUDIES = ("link", "coded", "capacity")
_SIMULATION_KEYS = ("receiver.training_symbols", *(name for name in KEYS if name.startswith("plot.")))
_DECODER_KEYS = ("coding.rule", "coding.iterations", "coding.normalisation")
_DETECTOR_KEYS = tuple(
    f"receiver.{name}" for name in ("method", "rounds", "damping", "level_error", "decoder_iterations")
)

_ABOUT_THE_CODE = ("code_rate", "rate_loss", "net_rate", "net_bit_rate")

# What a study reports about the signal. Its predictions are for the scenario's channel, and not for the bench's.
_ABOUT_THE_SIGNAL = (
    *("entropy", "bias_ma", "rms_ma", "symbol_rate", "loaded_bit_rate", "loading_caveat", "side_information"),
    *("pmf", "points_real", "points_imag", "labels"),
    *("subcarrier", "subcarrier_frequency", "subcarrier_entropy", "subcarrier_power"),
    *("subcarrier_pmf", "subcarrier_points_real", "subcarrier_points_imag"),
    *_ABOUT_THE_CODE,
)


@dataclass(frozen=True, eq=False)
class Setup:
    study: Capacity
    link: Link  # with the final bias
    signal: Signal
    framing: Framing | None  # if there is a code
    key: bytes  # seeds the frame
    values: Values  # the quantities that describe the signal


def for_the_bench(scenario: Scenario) -> Scenario:
    """Without the keys that steer a simulation's training and figure, since the bench has its own."""
    if scenario.axes:
        axes = ", ".join(axis.name for axis in scenario.axes)
        raise InputError(
            f"a frame belongs to one point, but the scenario sweeps {axes}; remove the table [sweep], or give each "
            "swept key one value with --set KEY=VALUE"
        )
    scenario = scenario.with_overrides({name: None for name in _SIMULATION_KEYS if name in scenario.fixed})
    scenario.check_quickly()
    if (study := scenario.point(()).settings.study) not in _STUDIES:
        raise InputError(f'study = "{study}" sends nothing over a link; the bench needs "link" or "coded"')
    return scenario


def check_not_an_input(output: Path, scenario: Scenario) -> None:
    for name in PATH_KEYS:
        named = scenario.fixed.get(name)
        if isinstance(named, str) and (scenario.inputs.folder / Path(named).expanduser()).resolve() == output.resolve():
            raise InputError(f"{output} is the scenario's {name}, so the frame depends on it; choose another output")


def _frame_key(scenario: Scenario, study: Capacity) -> bytes:
    """A hash of the seed and of every key but the receiver's, so that one capture can be received in several ways.

    Any other change gives unrelated symbols. A capture is then not found at all, which is safer than nearly found.
    """
    of_the_receiver = _DECODER_KEYS if optimises(study.settings) else _DECODER_KEYS + _DETECTOR_KEYS
    others = {name: value for name, value in scenario.fixed.items() if name not in of_the_receiver}
    return make_point(others, scenario.inputs).key


def set_up(scenario: Scenario) -> Setup:
    """For a scenario that has passed through `for_the_bench`."""
    study = study_for(scenario.point(()))
    assert isinstance(study, Capacity)
    chosen = study.choose()
    link, signal = replace(chosen.link, fading=None), chosen.signal  # the bench is the channel
    values = study.predictions(chosen)
    framing = study.framing(signal) if isinstance(study, CodedCapacity) else None
    described = {name: values[name] for name in _ABOUT_THE_SIGNAL if name in values}
    if isinstance(study, CodedGroups):
        samples = study.unit_symbols * link.waveform.samples
        notify(
            "frame-without-code",
            f'receiver.method = "{link.receiver.method}" decodes groups of {samples:,} samples, and a FER takes '
            "hundreds of them, so the frame has its levels without the code. For the FER on your bench, save the "
            "capture's result, and run this scenario with channel.measurement naming that file",
        )
        framing, described = None, {name: value for name, value in described.items() if name not in _ABOUT_THE_CODE}
    return Setup(study, link, signal, framing, _frame_key(scenario, study), described)

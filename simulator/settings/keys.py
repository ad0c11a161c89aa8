"""All keys of a scenario: those of the link, and those that say what to do with it."""

from typing import Annotated, Literal

from pydantic import Field, SkipValidation
from pydantic.fields import FieldInfo

from simulator.settings.code_keys import PLUGINS, SCHEME, Arguments, PluginTable
from simulator.settings.fields import ANY_CASE, Section, Whole, key
from simulator.settings.sections.channel import ChannelKeys
from simulator.settings.sections.coding import CodingKeys
from simulator.settings.sections.fading import FadingKeys
from simulator.settings.sections.led import LedKeys
from simulator.settings.sections.receiver import ReceiverKeys
from simulator.settings.sections.shaping import ShapingKeys
from simulator.settings.sections.signal import ConstellationKeys, DriveKeys, NoiseKeys
from simulator.settings.sections.studies import (
    BenchKeys,
    ConvergenceKeys,
    DesignKeys,
    ErrorsKeys,
    PaprKeys,
    PlotKeys,
    StopKeys,
    TheoryKeys,
)
from simulator.settings.sections.waveform import WaveformKeys

StudyName = Literal["link", "capacity", "papr", "coded", "convergence", "projection", "spectrum", "scope"]


class Settings(Section):
    study: Annotated[StudyName, ANY_CASE] = Field(description="What to compute", examples=["link"])
    title: str = key("", "One line for lists and figures", max_length=300)
    seed: Whole = key(1, "The seed of all random numbers", ge=0, lt=2**63)
    waveform: WaveformKeys
    constellation: ConstellationKeys
    shaping: ShapingKeys
    led: LedKeys
    channel: ChannelKeys
    fading: FadingKeys
    receiver: ReceiverKeys
    drive: DriveKeys
    noise: NoiseKeys
    theory: TheoryKeys
    papr: PaprKeys
    coding: CodingKeys
    convergence: ConvergenceKeys
    bench: BenchKeys
    design: DesignKeys
    errors: ErrorsKeys
    stop: StopKeys
    plot: PlotKeys
    plugins: SkipValidation[tuple[PluginTable, ...]] = ()  # their keys are the user's, so `code_keys` checks them
    scheme: SkipValidation[Arguments] = ()  # the arguments of the user's scheme, likewise

    @property
    def has_code(self) -> bool:
        """Whether the table `coding` applies."""
        return self.study == "coded" or (self.study == "capacity" and self.coding.predict)


def _flatten(section: type[Section], prefix: str = "") -> dict[str, FieldInfo]:
    keys: dict[str, FieldInfo] = {}
    for name, field in section.model_fields.items():
        inner = field.annotation
        is_section = isinstance(inner, type) and issubclass(inner, Section)
        keys |= _flatten(inner, f"{name}.") if is_section else {prefix + name: field}  # type: ignore[arg-type]
    return keys


KEYS = {name: field for name, field in _flatten(Settings).items() if name not in (PLUGINS, SCHEME)}
"""Every key by its dotted name, but for the arguments of plug-ins and of the user's scheme."""

SECTIONS = tuple(dict.fromkeys(name.split(".")[0] for name in KEYS if "." in name))

TABLES: dict[str, type[Section]] = {name: Settings.model_fields[name].annotation for name in SECTIONS}  # type: ignore[misc]

EXCLUSIVE = tuple(group for table in TABLES.values() for group in table.EXCLUSIVE)
"""Keys that say the same thing in different ways. A later override of one unsets the others."""

FILES = tuple(file for table in TABLES.values() for file in table.FILES)
"""Each kind of user's data that a scenario can refer to."""

PATH_KEYS = tuple(name for file in FILES for name in file.paths)

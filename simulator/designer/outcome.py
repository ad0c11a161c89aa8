"""What a design found: its table, its figure, and the scenario of each row."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator.designer.decoding import Decoding, Entry
from simulator.designer.prediction import Contender
from simulator.designer.runs import with_keys
from simulator.report.text import aligned, printable
from simulator.results.result import Result
from simulator.settings.code_keys import names_code
from simulator.settings.fields import Flat
from simulator.settings.inputs import Inputs
from simulator.settings.keys import PATH_KEYS
from simulator.settings.scenario import Scenario

if TYPE_CHECKING:
    from simulator.report.designs import Searched
    from simulator.report.figures import PrintableFigure

FIRST_LINE = "# Written by `pcs-ofdm design`."

_TELL_SIGNALS_APART = ("constellation.name", "shaping.method")
_COLUMNS = (
    *(("Design", ""), ("Signal", ""), ("B", "MHz"), ("Code rate", ""), ("Drive", "mA rms"), ("Bias", "mA")),
    *(("Net rate", "Mbit/s"), ("FER", ""), ("95 % interval", ""), ("Margin", "dB"), ("Of the bound", "%")),
)


def with_paths_from(keys: Flat, old_folder: Path, new_folder: Path | None) -> Flat:
    """A file within the new folder is named from there, so that the folder can move. Any other gets its full path."""

    def moved(name: str, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        path, colon, kind = value.rpartition(":") if names_code(name) else (value, "", "")
        if not (name in PATH_KEYS or (colon and path.lower().endswith(".py"))):
            return value
        full = (old_folder / Path(path).expanduser()).resolve()
        is_within = new_folder is not None and full.is_relative_to(new_folder)
        return f"{(full.relative_to(new_folder) if new_folder and is_within else full).as_posix()}{colon}{kind}"

    return {name: moved(name, value) for name, value in keys.items()}


@dataclass(frozen=True, eq=False)
class DecodedDesign:
    """One row of the table."""

    name: str  # the scheme and the receiver
    scenario: dict[str, Any]  # the keys, as `run` takes them from any folder
    result: Result  # of its run, with `fer`, `fer_low`, `fer_high` and all else that the study `coded` gives
    net_bit_rate: float  # in bit/s
    margin_db: float  # how far the noise may rise; NaN for a link without a prediction
    share_of_bound: float  # of `bit_rate_bound` at its own bandwidth; NaN where no bound holds


def _cell(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)


def _cells(design: DecodedDesign) -> list[str]:
    result = design.result
    settings = design.scenario
    signal = str(settings.get("constellation.name", "own points"))
    if loading := settings.get("shaping.loading"):
        signal = {"bits": "bit loading", "entropy": "entropy loading"}[loading.lower()]
    elif result["rate_loss"] > 0:
        signal += ", PAS"
    bandwidth_hz = settings["receiver.bandwidth_hz"]
    return [
        *(printable(design.name), signal, f"{bandwidth_hz / 1e6:.4g}", f"{result['code_rate']:.3f}"),
        *(f"{result['rms_ma']:.4g}", f"{result['bias_ma']:.4g}", f"{design.net_bit_rate / 1e6:.4g}"),
        *(f"{result['fer']:.2g}", f"{result['fer_low']:.2g} to {result['fer_high']:.2g}"),
        *(_cell(design.margin_db, ".2f"), _cell(100 * design.share_of_bound, ".0f")),
    ]


@dataclass(frozen=True, eq=False, repr=False)
class Designs:
    """The `designs` that met the target, with the `best` first. It prints as a table."""

    designs: tuple[DecodedDesign, ...]
    target_fer: float
    _why_none: str = ""
    _searched: tuple["Searched", ...] = field(default=())

    @property
    def best(self) -> DecodedDesign | None:
        return self.designs[0] if self.designs else None

    @property
    def confirmed(self) -> bool:
        """Whether the best design's FER is below the target up to the end of its 95 % interval."""
        return self.best is not None and bool(self.best.result["fer_high"] <= self.target_fer)

    def figure(self) -> "PrintableFigure":
        """The predicted net rates against the bandwidth, and the FER of all that was decoded."""
        from simulator.report.designs import draw

        return draw(self._searched, self.target_fer)

    def _verdict(self) -> str:
        if self.best is None:
            return f"No design meets a FER of {self.target_fer:g}: {self._why_none}."
        result = self.best.result
        found = (
            f"The best carries {self.best.net_bit_rate / 1e6:.4g} Mbit/s. On a fresh seed, "
            f"{result['frame_errors']:.0f} of its {result['frames']:.0f} frames failed"
        )
        if self.confirmed:
            return f"{found}, which confirms a FER below {self.target_fer:g}."
        symbols = result["symbols"] * result["fer_high"] / self.target_fer
        return (
            f"{found}. That is NOT enough to confirm a FER below {self.target_fer:g}; to do so, run its scenario with "
            f"stop.symbols = {float(f'{1.1 * symbols:.2g}'):g} or more."
        )

    def __repr__(self) -> str:
        table = [aligned([*zip(*_COLUMNS, strict=True), *map(_cells, self.designs)])] if self.designs else []
        return "\n".join([*table, self._verdict()])

    def _toml(self, folder: Path) -> str:
        """The best design, for a file in that folder."""
        assert self.best is not None
        keys = with_paths_from(self.best.scenario, Path.cwd(), folder.resolve())
        return f"{FIRST_LINE}\n# {self._verdict()}\n\n{Scenario(keys, (), Inputs(folder)).toml({})}"


def _decoded(decoding: Decoding, entry: Entry) -> DecodedDesign:
    assert entry.best is not None
    space, result = decoding.space, entry.best.result
    keys = with_keys(space.scenario, entry.best.keys).fixed
    keys["receiver.bandwidth_hz"] = space.bandwidth_hz(entry.best.proposal.candidate.place)
    return DecodedDesign(
        name=entry.contender.name,
        scenario=with_paths_from(keys, space.scenario.inputs.folder, None),
        result=result,
        net_bit_rate=entry.best.net_bit_rate,
        margin_db=decoding.margin_db(entry),
        share_of_bound=entry.best.net_bit_rate / float(result.get("bit_rate_bound", math.nan)),
    )


def _searched(decoding: Decoding, contenders: list[Contender], entries: list[Entry]) -> Iterator["Searched"]:
    from simulator.report.designs import Searched

    predictions, bandwidth_hz = decoding.predictions, decoding.space.bandwidth_hz
    for contender in contenders:
        rates: dict[float, float] = {}
        best = predictions.best(contender).candidate
        for candidate in contender.candidates:
            if any(candidate.keys.get(name) != best.keys.get(name) for name in _TELL_SIGNALS_APART):
                continue
            hz = bandwidth_hz(candidate.place)
            rates[hz] = max(rates.get(hz, 0.0), predictions.proposal(candidate).net_bit_rate)
        entry = next((entry for entry in entries if entry.contender is contender), Entry(contender))
        yield Searched(
            name=contender.name,
            predicted={hz: rate for hz, rate in rates.items() if rate > 0},
            bounds={bandwidth_hz(each.place): each.bound for each in contender.candidates},
            trials=[trial.result for trial in entry.trials],
            best=entry.best and (bandwidth_hz(entry.best.proposal.candidate.place), entry.best.net_bit_rate),
        )


def outcome(decoding: Decoding, contenders: list[Contender], entries: list[Entry]) -> Designs:
    designs = tuple(_decoded(decoding, entry) for entry in entries if entry.best)
    why_none = "the link is too weak for any code and bandwidth that the scenario allows"
    if results := [trial.result for entry in entries for trial in entry.trials]:
        nearest = min(results, key=lambda result: float(result["fer"]))
        why_none = f"the lowest FER decoded was {nearest['fer']:.2g}, at {nearest['net_bit_rate'] / 1e6:.4g} Mbit/s"
    return Designs(designs, decoding.target, why_none, tuple(_searched(decoding, contenders, entries)))

"""Keys that have no effect, of which the user is told.

An *idle* key takes effect only together with another. Otherwise a point drops it, so that points which differ in
nothing else are computed once. An *ignored* key is one that the point's study does not look at. It stays in the
settings: it is checked, and a result may repeat it, as in `bias_ma`.
"""

import fnmatch
from collections.abc import Iterable

from simulator.settings.code_keys import is_own_code
from simulator.settings.fields import Need, Needs, is_set
from simulator.settings.keys import FILES, KEYS, TABLES, Settings
from simulator.settings.sections.shaping import optimises
from simulator.settings.values import value_of


def needs_by_key(rules: Needs) -> dict[str, list[Need]]:
    """With patterns such as "papr.*" spelt out."""
    found: dict[str, list[Need]] = {}
    for patterns, need in rules:
        for pattern in patterns:
            for name in fnmatch.filter(KEYS, pattern):
                found.setdefault(name, []).append(need)
    return found


_NEEDS = needs_by_key(
    (
        *(rule for table in TABLES.values() for rule in table.NEEDS),
        *((file.keys[1:], is_set(file.paths[0])) for file in FILES),
    )
)


def why_idle(name: str, needs: list[Need], settings: Settings) -> str:
    """The warning for the first need that is not met, or "" if all are."""
    return next((f"{name} has no effect {need.words}" for need in needs if not need.met(settings)), "")


def idle_keys(settings: Settings, among: Iterable[str] = KEYS) -> dict[str, str]:
    """For each such key that is not at its default: why it has no effect, or "" if it has one."""
    return {
        name: why_idle(name, _NEEDS[name], settings)
        for name in among
        if name in _NEEDS and value_of(settings, name) != KEYS[name].default
    }


def _has_own_code(settings: Settings) -> bool:
    """Such code may look at anything."""
    return bool(settings.plugins) or is_own_code(settings.waveform.scheme)


def sees_the_link(settings: Settings) -> bool:
    """Whether the LED, the channel and the receiver matter. The PAPR is taken before them."""
    if settings.study == "papr":
        return optimises(settings) or _has_own_code(settings)
    return settings.study != "projection"


def is_simulated(settings: Settings) -> bool:
    return settings.study not in ("capacity", "convergence", "projection", "scope")


def _noise_psd_matters(settings: Settings) -> bool:
    """A drive in dB is still counted from it."""
    return settings.noise.axis is None or settings.drive.rms_ma is None


def _draws_numbers(settings: Settings) -> bool:
    """An optimiser for a scheme without a prediction may simulate."""
    is_plain = settings.shaping.method != "random" and not optimises(settings) and not _has_own_code(settings)
    return settings.study != "capacity" or not is_plain


_LINK = ("led.*", "channel.*", "fading.*", "receiver.*", "noise.*", "theory.*", "waveform.cyclic_prefix")
_NOT_PROJECTION = Need("on the study projection", lambda settings: settings.study != "projection")
_BEFORE_THE_LED = Need(
    "on the study papr, which measures the signal before the prefix, the bias and the LED",
    lambda settings: settings.study != "papr" or sees_the_link(settings),
)

_STUDY_NEEDS = needs_by_key(
    (
        ((*_LINK, "waveform.*", "drive.*", "shaping.[!p]*", "shaping.pr*"), _NOT_PROJECTION),  # not power_budget
        (_LINK, _BEFORE_THE_LED),
        (("shaping.draws",), Need('without study = "papr"', lambda settings: settings.study == "papr")),
        (
            ("shaping.probabilities", "shaping.symmetrise"),
            Need("on the study convergence, whose starts are random", lambda settings: settings.study != "convergence"),
        ),
        (
            ("shaping.bound",),
            Need(
                'without shaping.method = "optimal"',
                lambda settings: settings.shaping.method == "optimal" or settings.study == "convergence",
            ),
        ),
        (
            ("drive.normalise",),
            Need("with uniform probabilities", lambda settings: settings.shaping.method != "uniform"),
        ),
        (
            ("receiver.noise_psd_ma2_per_hz",),
            Need("where a key of the table noise sets N0 and drive.rms_ma the drive", _noise_psd_matters),
        ),
    )
)

_NEEDS_IF_SWEPT = needs_by_key(
    (
        (("stop.symbols",), Need("on a study that simulates nothing", is_simulated)),
        (("seed",), Need("on the study capacity, which draws nothing here", _draws_numbers)),
        (("drive.*",), Need("on the PAPR, which is a ratio", sees_the_link)),
        (
            ("drive.ebn0_db", "drive.esn0_db", "drive.rms_ma"),
            Need(
                "on the listed SNRs, which hold anew at each drive unless channel.snr_rms_ma ties them to one",
                lambda settings: not settings.channel.lists_snrs or settings.channel.snr_rms_ma is not None,
            ),
        ),
    )
)
"""Scenarios carry these from one study to another, so only a sweep of one shows that an effect is expected."""


def ignored_keys(settings: Settings, names: Iterable[str]) -> dict[str, str]:
    """For those of the names that some study ignores: why this one does, or "" if it does not."""
    return {name: why_idle(name, _STUDY_NEEDS[name], settings) for name in names if name in _STUDY_NEEDS}


def ignored_axes(settings: Settings, names: Iterable[str]) -> dict[str, str]:
    """The same for the names of a sweep's axes."""
    return {name: why_idle(name, _NEEDS_IF_SWEPT[name], settings) for name in names if name in _NEEDS_IF_SWEPT}


def has_effect(name: str, settings: Settings) -> bool:
    """Whether the key counts at this point, be it set or at its default."""
    return all(need.met(settings) for rules in (_NEEDS, _STUDY_NEEDS, _NEEDS_IF_SWEPT) for need in rules.get(name, ()))

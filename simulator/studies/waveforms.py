"""The studies that look at the waveform as instruments do: `spectrum` at the LED, and `scope` at the receiver."""

import math
from collections.abc import Iterator

import numpy as np

from simulator.arrays import Array, Arrays, Values
from simulator.chain.simulation import block_symbols
from simulator.chain.spectrum import BANDS, INSIDE, OUTSIDE, SpectrumSimulation, SpectrumTally
from simulator.chain.trace import trace_signal
from simulator.errors import InputError
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.notices import Notice
from simulator.settings.point import Point
from simulator.studies.design import describe, link_state, restored_link
from simulator.studies.notices import search_notices
from simulator.studies.plugins import recorded_values
from simulator.studies.signals import SignalStudy
from simulator.studies.study import Sampler

_DB_PER_NEPER = 10 / math.log(10)
_ENOUGH_OVERSAMPLING = 4
_SNDR_SYMBOLS = 256  # OFDM symbols, which measure a subcarrier's SNDR to 0.3 dB
_MOST_SAMPLES = 2**20
_SHOWN_SYMBOLS = 4096
_TRACES = 400
_STEPS = 16  # of the eye's traces, from one Nyquist sample to the next


class _OfTheWaveform(SignalStudy):
    """What both studies share. Neither predicts anything."""

    def notices(self) -> Iterator[Notice]:
        yield from search_notices(self, self.goal)

    def numbers(self) -> int:
        loaded = 0 if self.goal.loading == "none" else 3 * self.constellation.size * self.link.waveform.bins.size
        return super().numbers() + loaded


class Spectrum(_OfTheWaveform):
    """The LED's current without its mean: after the plug-ins, the clipping and the DAC."""

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self.block_symbols = block_symbols(self.link.waveform)
        self._band_hz = self.link.receiver.bandwidth_hz / BANDS
        self._bands = BANDS * self.link.waveform.oversampling

    def notices(self) -> Iterator[Notice]:
        yield from super().notices()
        oversampling = self.link.waveform.oversampling
        remedy = f"set waveform.oversampling = {_ENOUGH_OVERSAMPLING} or more"
        if oversampling == 1:
            problem = "without oversampling the samples hold no frequency above B, so out_of_band_db has no value"
            yield Notice("band-not-sampled", f"{problem}, and what lies outside the band folds into psd; {remedy}")
        elif oversampling < _ENOUGH_OVERSAMPLING:
            problem = f"the samples reach only to {oversampling}B, and the power above that folds back"
            yield Notice("band-folds", f"{problem} into psd and out_of_band_db; {remedy}", severity=-oversampling)

    def numbers(self) -> int:
        return super().numbers() + 4 * self._bands

    def prepare(self) -> tuple[Values, Arrays]:
        design = self.choose()
        values = describe(self, design) | {
            "frequency_hz": (np.arange(self._bands) + 0.5) * self._band_hz,
            "band_edge": self.link.receiver.bandwidth_hz,
        }
        return values, design.signal.to_arrays() | link_state(design.link)

    def sampler(self, state: Arrays) -> Sampler:
        link = restored_link(self, state)
        simulation = SpectrumSimulation(link, Signal.from_arrays(state), self.point.key, self.plugins)
        return lambda index, symbols: simulation.block(index, symbols).to_arrays()

    def estimates(self, state: Arrays, tally: Arrays) -> Values:
        total = SpectrumTally.from_arrays(tally)
        stretches = total.sides.units
        power = total.powers / stretches
        spread = np.maximum(total.squares / stretches - power**2, 0)
        stderr = np.sqrt(spread / (stretches - 1)) if stretches > 1 else np.full(power.size, np.nan)

        inside, outside = total.sides.means[[INSIDE, OUTSIDE]]
        ratio_db = ratio_stderr = math.nan
        if inside > 0 and outside > 0:
            ratio_db = 10 * math.log10(outside / inside)
            ratio_stderr = _DB_PER_NEPER * total.sides.stderr({OUTSIDE: 1 / outside, INSIDE: -1 / inside})
        return recorded_values(total.records) | {
            "psd": power / self._band_hz,
            "psd_stderr": stderr / self._band_hz,
            "out_of_band_db": ratio_db,
            "out_of_band_db_stderr": ratio_stderr,
        }


def eye_traces(received: Array, waveform: Waveform) -> Array:
    """[trace, step] Stretches of two Nyquist intervals, from [OFDM symbol, sample] with the prefix.

    Like the receiver, it drops the prefix and keeps the frequencies up to B. The traces are that band-limited signal.
    """
    size = waveform.subcarriers
    parts = waveform.without_prefix(received).reshape(-1, waveform.samples)[: math.ceil(_TRACES / size)]
    spectrum = np.fft.rfft(parts, norm="forward")[:, : size // 2 + 1]
    if waveform.oversampling == 1:
        spectrum[:, -1] /= 2  # the Nyquist bin is shared between +B and −B
    fine = np.fft.irfft(spectrum, size * _STEPS, norm="forward")
    steps = _STEPS * np.arange(min(size, _TRACES))[:, None] + np.arange(-_STEPS, _STEPS + 1)
    return fine.take(steps, axis=1, mode="wrap").reshape(-1, steps.shape[1])[:_TRACES]


class Scope(_OfTheWaveform):
    """A few thousand received symbols and the traces of an eye diagram, which are too many for every result to keep."""

    def notices(self) -> Iterator[Notice]:
        yield from super().notices()
        if not self.receiver.is_linear:
            method = self.link.receiver.method
            yield Notice("scope-is-linear", f"the symbols are those after the linear equaliser, without {method}")

    def numbers(self) -> int:
        return super().numbers() + 5 * _SHOWN_SYMBOLS + _TRACES * (2 * _STEPS + 1)

    def prepare(self) -> tuple[Values, Arrays]:
        design = self.choose()
        link, signal = design.link, design.signal
        if not signal.active.any():
            raise InputError("no subcarrier carries data, so there are no symbols to show")
        count = max(_SNDR_SYMBOLS, _SHOWN_SYMBOLS // link.waveform.bins.size)
        count = min(count, block_symbols(link.waveform, _MOST_SAMPLES))
        stages = trace_signal(link, signal, count, self.point.key, self.plugins)

        columns = np.flatnonzero(signal.active)[signal.on_the_commonest_grid()]
        grid_rms = np.sqrt(signal.each(lambda alphabet: alphabet.uniform_power, 2)[columns])
        sent = signal.points_of(stages["indices"])[:, columns] / grid_rms
        equalised = stages["equalised"][:, columns] / grid_rms
        errors = (abs(equalised - sent) ** 2).mean(axis=0)
        if not link.waveform.scheme.multicarrier:
            errors[:] = errors.mean()
        sndr = (abs(sent) ** 2).mean() / np.maximum(errors, 1e-30)
        rows = math.ceil(_SHOWN_SYMBOLS / columns.size)
        sent, equalised = sent[:rows].ravel(), equalised[:rows].ravel()
        if link.waveform.scheme.dimensions == 1:
            equalised = equalised.real
        return describe(self, design) | {
            "shown_sndr": np.tile(sndr, len(sent) // columns.size),
            "sent_real": sent.real,
            "sent_imag": sent.imag,
            "equalised_real": equalised.real,
            "equalised_imag": equalised.imag,
            "eye_time": np.linspace(-1, 1, 2 * _STEPS + 1),
            "eye": eye_traces(stages["received"], link.waveform),
        }, {}

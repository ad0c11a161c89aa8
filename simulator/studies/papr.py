"""The study `papr`: the CCDF of the PAPR before clipping and bias, predicted and simulated."""

import math
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from simulator.arrays import Array, Arrays, Values
from simulator.chain.estimators import CONFIDENCE, error_rate
from simulator.chain.papr.peaks import PeakSimulation, PeakTally
from simulator.chain.papr.tails import TailSimulation, TailTally
from simulator.chain.simulation import block_symbols
from simulator.errors import InputError
from simulator.limits import MAX_TILT_TABLE
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.notices import Notice
from simulator.settings.point import Point
from simulator.studies.design import describe, link_state, restored_link
from simulator.studies.notices import few_subcarriers, search_notices
from simulator.studies.plugins import plugin_predictions, recorded_values, side_information
from simulator.studies.signals import SignalStudy, starting_pmfs
from simulator.studies.study import Sampler

_BLOCK_SAMPLES = 2**22
_REACH = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
_SLOPE_DB = 0.05  # on each side of a threshold, over which the CCDF's slope is taken


class Papr(SignalStudy):
    stop_rules = ("stderr",)

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        keys = self.settings.papr
        shaping = self.settings.shaping
        if keys.min_db > keys.max_db:
            raise InputError(f"papr.min_db = {keys.min_db:g} is above papr.max_db = {keys.max_db:g}")
        count = math.floor((keys.max_db - keys.min_db) / keys.step_db + 1e-9) + 1
        self.thresholds = (keys.min_db + keys.step_db * np.arange(count)).round(10)
        self.members = shaping.draws if shaping.method == "random" else 1
        self.block_symbols = block_symbols(self.link.waveform, _BLOCK_SAMPLES)
        if self.members > 1 and (shaping.is_loaded or "points" in shaping.free):
            raise InputError('shaping.method = "random" with loading or free points needs shaping.draws = 1')
        if keys.importance_sampling:
            self._check_importance_sampling()

    def _check_importance_sampling(self) -> None:
        waveform = self.link.waveform
        if self.members > 1 or self.settings.shaping.is_loaded:
            raise InputError("papr.importance_sampling needs one distribution: no loading, and shaping.draws = 1")
        if self.plugins or not (waveform.scheme.linear and waveform.scheme.multicarrier):
            raise InputError(
                "papr.importance_sampling must know how each symbol adds to each sample, so it takes dco, aco or flip, "
                "and no plug-in"
            )
        if (size := waveform.samples * self.constellation.size) > MAX_TILT_TABLE:
            raise InputError(
                f"papr.importance_sampling: {waveform.samples} samples times {self.constellation.size} points "
                f"is {size}, above the limit of {MAX_TILT_TABLE}"
            )

    def notices(self) -> Iterator[Notice]:
        yield from few_subcarriers(self.link)
        yield from search_notices(self, self.goal)

    def numbers(self) -> int:
        return super().numbers() + 9 * self.thresholds.size

    def _pmfs(self, signal: Signal) -> Array:
        return starting_pmfs(self, self.members) if self.members > 1 else signal.alphabets[0].pmf[None]

    def _peaks(self, link: Link, signal: Signal, power_ratio: float = 1.0) -> PeakSimulation:
        pmfs = self._pmfs(signal)
        return PeakSimulation(link, signal, pmfs, self.thresholds, self.point.key, self.plugins, power_ratio)

    def prepare(self) -> tuple[Values, Arrays]:
        design = self.choose()
        link, signal = design.link, design.signal
        values = describe(self, design) if self.members == 1 else {}
        plain = link.waveform.scheme.papr_prediction(link.waveform, signal, self._pmfs(signal), self.thresholds)
        values |= plugin_predictions(self, link, signal, plain, {"papr_threshold_db": self.thresholds.size})
        if self.plugins and self.members > 1:  # a plug-in's formula holds for each distribution, not for their mean
            values = {"failed_assumption": "no prediction covers plug-ins on many random distributions"}
        values["papr_threshold_db"] = self.thresholds
        if self.plugins:
            values["side_information"] = side_information(self)

        ratio, stderr = 1.0, 0.0
        if self.plugins or not link.waveform.scheme.linear:
            ratio, stderr = self._peaks(link, signal).measure_power_ratio()
            if not ratio > 0:
                raise InputError("the waveform is 0 throughout, so it has no PAPR")
        measured = {"power_ratio": np.array(ratio), "power_error_db": np.array(10 * math.log10(1 + stderr / ratio))}
        return values, signal.to_arrays() | measured | link_state(link)

    def sampler(self, state: Arrays) -> Sampler:
        signal = Signal.from_arrays(state)
        simulation: TailSimulation | PeakSimulation
        if self.settings.papr.importance_sampling:
            simulation = TailSimulation(self.link.waveform, signal, self.thresholds, self.point.key)
        else:
            link = restored_link(self, state)
            simulation = self._peaks(link, signal, float(state["power_ratio"]))
        return lambda index, symbols: simulation.block(index, index * self.block_symbols, symbols).to_arrays()

    def _tally(self, arrays: Arrays) -> PeakTally | TailTally:
        return (TailTally if self.settings.papr.importance_sampling else PeakTally).from_arrays(arrays)

    def _power_error(self, ccdf: Array, error_db: float) -> Array:
        """The standard error that a measured mean power adds: it shifts all thresholds alike."""
        below, above = (np.interp(self.thresholds + side * _SLOPE_DB, self.thresholds, ccdf) for side in (-1, 1))
        return (below - above) / (2 * _SLOPE_DB) * error_db

    def estimates(self, state: Arrays, tally: Arrays) -> Values:
        """An importance-sampled threshold that was never reached has no upper limit to give."""
        total = self._tally(tally)
        ccdf, stderr = total.ccdf()
        values = Values()
        if isinstance(total, TailTally):
            low = np.maximum(ccdf - _REACH * stderr, 0)
            high = np.where(total.exceeding > 0, ccdf + _REACH * stderr, np.nan)
        else:
            binomial = stderr
            groups = int(np.count_nonzero(total.group_symbols))
            if groups > 1:
                stderr = np.maximum(stderr, total.ensemble_stderr())
            stderr = np.hypot(stderr, self._power_error(ccdf, float(state["power_error_db"])))
            pairs = zip(total.exceeding, np.where(stderr > binomial, stderr, 0), strict=True)
            units = groups if groups > 1 else math.inf
            rates = [error_rate(count, total.symbols, error, units) for count, error in pairs]
            low, high = np.array([(rate.low, rate.high) for rate in rates]).T
            values = recorded_values(total.records)
        return values | {
            "ccdf_simulated": ccdf,
            "ccdf_simulated_stderr": stderr,
            "ccdf_simulated_low": low,
            "ccdf_simulated_high": high,
            "exceedances": total.exceeding,
        }

    def progress(self, rule: str, state: Arrays, tally: Arrays) -> float:
        return float(self._tally(tally).ccdf()[1].max()) or math.nan

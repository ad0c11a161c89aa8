"""The study `papr`: the CCDF of the unclipped waveform's PAPR, predicted and simulated."""

import math
from statistics import NormalDist

import numpy as np

from simulator.arrays import Array, Arrays, Values
from simulator.chain.estimators import CONFIDENCE, error_rate
from simulator.chain.papr.peaks import PeakSimulation
from simulator.chain.papr.tails import TailSimulation, ccdf_estimate
from simulator.chain.simulation import block_symbols
from simulator.errors import InputError
from simulator.limits import MAX_TILT_TABLE
from simulator.model.signal import Signal
from simulator.settings.point import Point
from simulator.studies.notes import size_notes
from simulator.studies.signals import check_shaping, choose, describe, goal_of, starting_pmfs
from simulator.studies.study import Sampler, Study
from simulator.theory.papr import predict_papr


class Papr(Study):
    stop_rules = ("stderr",)

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        keys, shaping, waveform = self.settings.papr, self.settings.shaping, self.link.waveform
        check_shaping(self.settings, self.link)
        if keys.min_db > keys.max_db:
            raise InputError(f"papr.min_db = {keys.min_db:g} is above papr.max_db = {keys.max_db:g}")
        count = math.floor((keys.max_db - keys.min_db) / keys.step_db + 1e-9) + 1
        self.thresholds = (keys.min_db + keys.step_db * np.arange(count)).round(10)
        self.members = shaping.draws if shaping.method == "random" else 1
        self.block_symbols = block_symbols(waveform, 2**22)
        if self.members > 1 and (shaping.loading != "none" or "points" in shaping.free):
            raise InputError('shaping.method = "random" with loading or free points needs shaping.draws = 1')
        if keys.importance_sampling:
            if self.members > 1 or shaping.loading != "none":
                raise InputError("papr.importance_sampling needs one distribution: no loading, and shaping.draws = 1")
            if (size := waveform.samples * self.constellation.size) > MAX_TILT_TABLE:
                raise InputError(
                    f"papr.importance_sampling: {waveform.samples} samples times {self.constellation.size} points "
                    f"is {size}, above the limit of {MAX_TILT_TABLE}"
                )

    def notes(self) -> list[str]:
        return size_notes(self.link)

    def numbers(self) -> int:
        return super().numbers() + 8 * self.thresholds.size

    def _pmfs(self, signal: Signal) -> Array:
        return starting_pmfs(self, self.members) if self.members > 1 else signal.alphabets[0].pmf[None]

    def prepare(self) -> tuple[Values, Arrays]:
        chosen = choose(self, goal_of(self.settings))
        values = describe(self, chosen) if self.members == 1 else {}
        values |= predict_papr(self.link.waveform, chosen.signal, self._pmfs(chosen.signal), self.thresholds)
        return values | {"papr_threshold_db": self.thresholds}, chosen.signal.to_arrays()

    def sampler(self, state: Arrays) -> Sampler:
        waveform, signal, key = self.link.waveform, Signal.from_arrays(state), self.point.key
        simulation = (
            TailSimulation(waveform, signal, self.thresholds, key)
            if self.settings.papr.importance_sampling
            else PeakSimulation(waveform, signal, self._pmfs(signal), self.thresholds, key)
        )
        return lambda index, symbols: simulation.block(index, index * self.block_symbols, symbols)

    def estimates(self, state: Arrays, tally: Arrays) -> Values:
        """An importance-sampled threshold that was never reached has no upper limit to give."""
        ccdf, stderr = ccdf_estimate(tally)
        hits = tally["exceeding"]
        if self.settings.papr.importance_sampling:
            reach = NormalDist().inv_cdf((1 + CONFIDENCE) / 2) * stderr
            low, high = np.maximum(ccdf - reach, 0), np.where(hits > 0, ccdf + reach, np.nan)
        else:
            rates = [error_rate("ccdf", count, float(tally["symbols"]), 0.0, "hits", "trials") for count in hits]
            low, high = np.array([(rate["ccdf_low"], rate["ccdf_high"]) for rate in rates]).T
        return {
            "ccdf_simulated": ccdf,
            "ccdf_simulated_stderr": stderr,
            "ccdf_simulated_low": low,
            "ccdf_simulated_high": high,
            "exceedances": hits,
        }

    def progress(self, rule: str, state: Arrays, tally: Arrays) -> float:
        return float(ccdf_estimate(tally)[1].max()) or math.nan

"""The study `convergence`: the paper's Algorithm 1 from many random starts."""

import dataclasses
import functools

import numpy as np

from simulator import progress
from simulator.arrays import Array, Arrays, Values
from simulator.errors import InputError
from simulator.model.signal import Signal
from simulator.settings.point import Point
from simulator.shaping.optimise import optimise
from simulator.studies.capacity import Capacity
from simulator.studies.signals import Design, model_of


class Convergence(Capacity):
    """The predictions are those of the best end point."""

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        if self.goal.method != "pgd" or self.goal.product or self.settings.shaping.is_loaded:
            raise InputError('the study convergence needs shaping.method = "pgd", without shaping.product or loading')

    def numbers(self) -> int:
        return super().numbers() + 2 * self.settings.convergence.starts + 3 * self.goal.max_iterations

    def prepare(self) -> tuple[Values, Arrays]:
        model = model_of(self.settings, self.link)
        alphabet = self.constellation
        starts = self.generator(1).dirichlet(np.ones(alphabet.size), self.settings.convergence.starts)

        def rate_and_history(start: Array) -> tuple[float, Array]:
            end = optimise(model, alphabet.with_pmf(start), self.goal)
            return end.rate, end.history

        with progress.search("climbing from random starts", len(starts)) as search:
            ends = [search.pair(functools.partial(rate_and_history, start)) for start in starts]
        rates = np.array([rate for rate, _ in ends])
        iterations = np.array([history.size - 1 for _, history in ends])
        # A run that has stopped keeps its last value.
        length = iterations.max() + 1
        histories = np.array([np.pad(history, (0, length - history.size), "edge") for _, history in ends])

        best = optimise(model, alphabet.with_pmf(starts[rates.argmax()]), self.goal)
        optimum = optimise(model, alphabet, dataclasses.replace(self.goal, method="optimal"))
        signal = Signal.flat(best.constellation, self.link.waveform.bins.size)
        return self.predictions(Design(best.link, signal, {})) | {
            "iterations": iterations.mean(),
            "start_iterations": iterations,
            "start_rate": rates,
            "history": histories.mean(axis=0),
            "history_low": histories.min(axis=0),
            "history_high": histories.max(axis=0),
            "optimal_rate": optimum.rate,
            "mi_upper_bound": optimum.upper_bound,
        }, {}

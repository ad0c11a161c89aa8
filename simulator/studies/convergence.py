"""The study `convergence`: the paper's Algorithm 1 from many random starts."""

import dataclasses

import numpy as np

from simulator.arrays import Arrays, Values
from simulator.errors import InputError
from simulator.model.signal import Signal
from simulator.settings.point import Point
from simulator.shaping.optimise import optimise
from simulator.studies.capacity import Capacity
from simulator.studies.signals import Chosen, model_of


class Convergence(Capacity):
    """The predictions are those of the best end point."""

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        if self.goal.method != "pgd" or self.goal.product or self.goal.loading != "none":
            raise InputError('the study convergence needs shaping.method = "pgd", without shaping.product or loading')

    def numbers(self) -> int:
        return super().numbers() + 2 * self.settings.convergence.starts + 3 * self.goal.max_iterations

    def prepare(self) -> tuple[Values, Arrays]:
        model, alphabet = model_of(self.settings, self.link), self.constellation
        starts = self.generator(1).dirichlet(np.ones(alphabet.size), self.settings.convergence.starts)
        ends = [optimise(model, alphabet.with_pmf(start), self.goal) for start in starts]
        iterations = np.array([end.history.size - 1 for end in ends])
        # A run that has stopped keeps its last value.
        histories = np.array(
            [np.pad(end.history, (0, iterations.max() + 1 - end.history.size), "edge") for end in ends]
        )
        best = max(ends, key=lambda end: end.rate)
        optimum = optimise(model, alphabet, dataclasses.replace(self.goal, method="optimal"))
        signal = Signal.flat(best.constellation, self.link.waveform.bins.size)
        return self.predictions(Chosen(best.link, signal, {})) | {
            "iterations": iterations.mean(),
            "start_iterations": iterations,
            "start_rate": np.array([end.rate for end in ends]),
            "history": histories.mean(axis=0),
            "history_low": histories.min(axis=0),
            "history_high": histories.max(axis=0),
            "optimal_rate": optimum.rate,
            "mi_upper_bound": optimum.upper_bound,
        }, {}

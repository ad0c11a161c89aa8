"""What each data subcarrier carries."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.model.constellation import Constellation


@dataclass(frozen=True, eq=False)
class Signal:
    """Data subcarrier k sends `alphabets[choice[k]]` multiplied by `amplitude[k]`, in mA. Amplitude 0 is idle.

    What is derived from it is computed once, so callers must not change the arrays that it gives them.
    """

    alphabets: tuple[Constellation, ...]
    choice: Array
    amplitude: Array

    @classmethod
    def flat(cls, constellation: Constellation, subcarriers: int) -> "Signal":
        """One constellation, in mA, on every data subcarrier."""
        return cls((constellation,), np.zeros(subcarriers, np.int64), np.ones(subcarriers))

    @cached_property
    def is_flat(self) -> bool:
        return len(self.alphabets) == 1 and not np.count_nonzero(self.amplitude - 1)

    def each(self, measure: Callable[[Constellation], complex], degree: int = 0) -> Array:
        """A property of the constellation on each subcarrier, given the power of the amplitude that it scales with."""
        if self.is_flat:
            return np.full(self.choice.size, measure(self.alphabets[0]) + 0.0)
        values = np.array([measure(alphabet) for alphabet in self.alphabets])[self.choice]
        return np.where(self.active, values * self.amplitude**degree, 0)

    @cached_property
    def active(self) -> Array:
        """Whether each data subcarrier is in use."""
        return self.amplitude > 0

    @cached_property
    def scales(self) -> Array:
        """The root of each subcarrier's uniform power, in mA: the unit in which the chain holds its symbols."""
        return self.each(lambda alphabet: alphabet.uniform_power**0.5, 1)

    def spread(self, values: Array) -> Array:
        """From [symbol, active subcarrier, ...] to [symbol, data subcarrier, ...], with 0 on the idle ones."""
        if self.active.all():
            return values
        result = np.zeros((len(values), self.active.size, *values.shape[2:]), values.dtype)
        result[:, self.active] = values
        return result

    def in_ma(self, symbols: Array) -> Array:
        """From [symbol, active subcarrier] in the chain's units to [symbol, data subcarrier] in mA."""
        return self.spread(symbols) * self.scales

    def in_units(self, symbols_ma: Array) -> Array:
        """The inverse of `in_ma`."""
        if self.active.all():
            return symbols_ma * (1 / self.scales)
        return symbols_ma[:, self.active] * (1 / self.scales[self.active])

    def _look_up(self, tables: list[Array], places: Array) -> Array:
        """tables[choice[k]][places[:, k]] for each subcarrier k."""
        starts = np.cumsum([0, *map(len, tables)])
        return np.concatenate(tables)[starts[self.choice] + places]

    def points_of(self, indices: Array) -> Array:
        """The points in mA that have these indices[symbol, data subcarrier] in their alphabets."""
        return self._look_up([alphabet.points for alphabet in self.alphabets], indices) * self.amplitude

    def labels_of(self, indices: Array) -> Array:
        return self._look_up([alphabet.labels for alphabet in self.alphabets], indices)

    def indices_of(self, labels: Array) -> Array:
        """The inverse of `labels_of`."""
        tables = [np.zeros(1 << alphabet.bits, np.int64) for alphabet in self.alphabets]
        for table, alphabet in zip(tables, self.alphabets, strict=True):
            table[alphabet.labels] = np.arange(alphabet.size)
        return self._look_up(tables, labels)

    @cached_property
    def powers(self) -> Array:
        """E|X|² of each subcarrier, in mA²."""
        return self.each(lambda alphabet: alphabet.power, 2)

    @cached_property
    def mean_power(self) -> float:
        """E|X|² of a data subcarrier, the idle ones counted, in mA²."""
        return self.alphabets[0].power if self.is_flat else float(self.powers.mean())

    @cached_property
    def mean_entropy(self) -> float:
        """In bit a data subcarrier, the idle ones counted."""
        return self.alphabets[0].entropy if self.is_flat else float(self.entropies.mean())

    @cached_property
    def mean_label_bits(self) -> float:
        """The length of a label on a data subcarrier, the idle ones counted."""
        return float(self.alphabets[0].bits if self.is_flat else self.each(lambda alphabet: alphabet.bits).mean())

    @cached_property
    def effective_subcarriers(self) -> float:
        """(ΣP)²/ΣP²: how many subcarriers share the power."""
        powers = self.powers / self.powers.max()
        return float(powers.sum() ** 2 / (powers @ powers))

    @cached_property
    def mean_share(self) -> float:
        """Σ|E X|²/ΣP: the part of the power that is not random."""
        return float((abs(self.each(lambda alphabet: alphabet.mean, 1)) ** 2).sum() / self.powers.sum())

    @cached_property
    def pseudo_share(self) -> float:
        """Σ|E X²|/ΣP: 0 for a circular constellation, and 1 for points on a line."""
        return float(abs(self.each(lambda alphabet: alphabet.pseudo_power, 2)).sum() / self.powers.sum())

    @cached_property
    def net_pseudo_share(self) -> float:
        """|ΣE X²|/ΣP: the same, but subcarriers that are turned against each other cancel."""
        return float(abs(self.each(lambda alphabet: alphabet.pseudo_power, 2).sum()) / self.powers.sum())

    @cached_property
    def entropies(self) -> Array:
        return self.each(lambda alphabet: alphabet.entropy)

    @cached_property
    def bits(self) -> Array:
        """The length of each subcarrier's labels; 0 on an idle one."""
        return self.each(lambda alphabet: alphabet.bits)

    def ngmi(self, gmi: float) -> float:
        """NGMI = 1 − (H − GMI)/m, for labels of m bits."""
        return 1 - (self.mean_entropy - gmi) / self.mean_label_bits

    def on_the_commonest_grid(self) -> Array:
        """The active subcarriers whose points, but not their probabilities, are those that most of them have."""
        grids = [np.round(each.points / each.uniform_power**0.5, 6) for each in self.alphabets]
        first_alike = [next(at for at, other in enumerate(grids) if np.array_equal(grid, other)) for grid in grids]
        grid_of = np.array(first_alike)[self.choice[self.active]]
        return np.flatnonzero(grid_of == np.bincount(grid_of).argmax())

    def to_arrays(self) -> Arrays:
        return {
            "signal_sizes": np.array([alphabet.size for alphabet in self.alphabets]),
            "signal_points": np.concatenate([alphabet.points for alphabet in self.alphabets]),
            "signal_labels": np.concatenate([alphabet.labels for alphabet in self.alphabets]),
            "signal_pmf": np.concatenate([alphabet.pmf for alphabet in self.alphabets]),
            "signal_choice": self.choice,
            "signal_amplitude": self.amplitude,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Signal":
        ends = np.cumsum(arrays["signal_sizes"])[:-1]
        columns = (np.split(arrays[f"signal_{name}"], ends) for name in ("points", "labels", "pmf"))
        return cls(tuple(map(Constellation, *columns)), arrays["signal_choice"], arrays["signal_amplitude"])

"""What each data subcarrier carries."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.model.constellation import Constellation


@dataclass(frozen=True, eq=False)
class Signal:
    """Data subcarrier k sends `alphabets[choice[k]]` multiplied by `amplitude[k]`, in mA. Amplitude 0 is idle."""

    alphabets: tuple[Constellation, ...]
    choice: Array
    amplitude: Array

    @classmethod
    def flat(cls, constellation: Constellation, subcarriers: int) -> "Signal":
        """One constellation, in mA, on every data subcarrier."""
        return cls((constellation,), np.zeros(subcarriers, np.int64), np.ones(subcarriers))

    @property
    def is_flat(self) -> bool:
        return len(self.alphabets) == 1 and bool((self.amplitude == 1).all())

    def each(self, measure: Callable[[Constellation], complex], degree: int = 0) -> Array:
        """A property of the constellation on each subcarrier, given the power of the amplitude that it scales with."""
        values = np.array([measure(alphabet) for alphabet in self.alphabets])[self.choice]
        return np.where(self.amplitude > 0, values * self.amplitude**degree, 0)

    @property
    def powers(self) -> Array:
        """E|X|² of each subcarrier, in mA²."""
        return self.each(lambda alphabet: alphabet.power, 2)

    @property
    def effective_subcarriers(self) -> float:
        """(ΣP)²/ΣP²: how many subcarriers share the power."""
        powers = self.powers / self.powers.max()
        return float(powers.sum() ** 2 / (powers @ powers))

    @property
    def mean_share(self) -> float:
        """Σ|E X|²/ΣP: the part of the power that is not random."""
        return float((abs(self.each(lambda alphabet: alphabet.mean, 1)) ** 2).sum() / self.powers.sum())

    @property
    def pseudo_share(self) -> float:
        """Σ|E X²|/ΣP: 0 for a circular constellation, and 1 for points on a line."""
        return float(abs(self.each(lambda alphabet: alphabet.pseudo_power, 2)).sum() / self.powers.sum())

    @property
    def net_pseudo_share(self) -> float:
        """|ΣE X²|/ΣP: the same, but subcarriers that are turned against each other cancel."""
        return float(abs(self.each(lambda alphabet: alphabet.pseudo_power, 2).sum()) / self.powers.sum())

    @property
    def entropies(self) -> Array:
        return self.each(lambda alphabet: alphabet.entropy)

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

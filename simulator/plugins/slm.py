"""Selected mapping (Bäuml, Fischer and Huber, Electronics Letters 32, 1996)."""

import math
from typing import Any

import numpy as np
from scipy import special

import simulator


class SelectedMapping(simulator.Plugin):
    """Multiply the symbols by each of a few fixed sign patterns, and send the least peaky waveform.

    The receiver is told which pattern was sent, without error. That costs log2(candidates) bits an OFDM symbol.
    """

    def __init__(self, candidates: int = 4) -> None:
        if candidates != int(candidates) or not 1 <= candidates <= 1024:
            raise simulator.InputError(f"candidates = {candidates}: expected a whole number from 1 to 1024")
        self.candidates = int(candidates)

    def symbols(self, x: np.ndarray, batch: Any) -> np.ndarray:
        # Both ends must know the patterns beforehand, so they come from a fixed seed and not from batch.rng.
        patterns = np.random.default_rng(0).choice([-1.0, 1.0], (self.candidates, x.shape[1]))
        patterns[0] = 1
        peaks = [abs(simulator.transmit(batch.link, x * signs, clip=False)).max(axis=1) for signs in patterns]
        batch.kept["signs"] = patterns[np.argmin(peaks, axis=0)]
        return x * batch.kept["signs"]

    def equalised(self, y: np.ndarray, batch: Any) -> np.ndarray:
        signs: np.ndarray = batch.kept["signs"]
        return y * signs

    def side_information(self, link: Any) -> float:
        return math.log2(self.candidates)

    def predict(self, plain: dict[str, Any], link: Any, constellation: simulator.Constellation) -> dict[str, Any]:
        """A threshold is reached only if all candidates reach it, so independent ones raise the CCDF to their number.

        But they share their energy, which varies unless all points have the same magnitude. The power is therefore
        taken at each energy, and then averaged.
        """
        has_mean = abs(constellation.mean) ** 2 > 1e-6 * constellation.power  # signs would then change the peaks
        is_gaussian = link.waveform.scheme.linear and link.waveform.scheme.multicarrier
        if "ccdf" not in plain or has_mean or not is_gaussian:
            return {}
        variance = constellation.pmf @ (abs(constellation.points) ** 2 / constellation.power - 1) ** 2
        nodes, weights = np.polynomial.hermite_e.hermegauss(15)
        energies = np.maximum(1 + nodes * math.sqrt(variance / link.waveform.bins.size), 0.01)[:, None]
        weights /= weights.sum()
        size = 2 * link.waveform.bins.size
        ccdf = plain["ccdf"].clip(1e-100, 1 - 1e-12)
        at_mean_energy = ccdf**2 / (weights @ _at_energy(ccdf, energies, size))  # the plain CCDF is an average too
        by_energy = _at_energy(at_mean_energy, energies, size)
        with_shared_energy = weights @ (by_energy / (weights @ by_energy) * ccdf) ** self.candidates
        return {"ccdf": np.minimum(with_shared_energy, plain["ccdf"])}


def _at_energy(ccdf: np.ndarray, energy: np.ndarray, size: int) -> np.ndarray:
    """The CCDF of so many Gaussian samples, 1 − (1 − 2Q(t))^size, once their power is multiplied by `energy`."""
    tail = -np.expm1(np.log1p(-ccdf.clip(1e-200, 1 - 1e-12)) / size) / 2
    threshold = -special.ndtri(tail) / np.sqrt(energy)
    return np.asarray(-np.expm1(size * np.log1p(-2 * special.ndtr(-threshold))))

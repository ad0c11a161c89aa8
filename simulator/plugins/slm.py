"""Selected mapping (Bäuml, Fischer and Huber, Electronics Letters 32, 1996)."""

import math
from typing import Any

import numpy as np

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
        """A threshold is reached only if all candidates reach it. They are alike if signs leave the mean at 0."""
        has_mean = abs(constellation.mean) ** 2 > 1e-6 * constellation.power
        if "ccdf" not in plain or has_mean or link.waveform.scheme not in ("dco", "aco", "flip"):
            return {}
        return {"ccdf": plain["ccdf"] ** self.candidates}

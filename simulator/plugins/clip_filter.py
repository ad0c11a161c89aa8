"""Repeated clipping and filtering (Armstrong, Electronics Letters 38, 2002)."""

from typing import Any

import numpy as np

import simulator


class ClipAndFilter(simulator.Plugin):
    """Clip the waveform at `ratio_db` above its rms value, remove what that adds outside the band, and repeat.

    The filter lets the peaks grow again, which only an oversampled waveform shows. The distortion in the band stays.
    """

    def __init__(self, ratio_db: float = 7.0, iterations: int = 2) -> None:
        if iterations != int(iterations) or not 1 <= iterations <= 100:
            raise simulator.InputError(f"iterations = {iterations}: expected a whole number from 1 to 100")
        self.ratio = 10 ** (ratio_db / 20)
        self.iterations = int(iterations)

    def waveform(self, x: np.ndarray, batch: Any) -> np.ndarray:
        waveform = batch.link.waveform
        limit_ma = self.ratio * batch.rms_ma
        parts = waveform.without_prefix(x).reshape(-1, waveform.samples)
        for _ in range(self.iterations):
            correction = np.fft.rfft(parts.clip(-limit_ma, limit_ma) - parts)
            correction[:, waveform.subcarriers // 2 + 1 :] = 0
            parts = parts + np.fft.irfft(correction)
        framed: np.ndarray = waveform.with_prefix(parts.reshape(len(x), -1))
        return framed

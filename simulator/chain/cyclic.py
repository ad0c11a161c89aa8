"""A channel that acts on each symbol by itself, as if the prefix were as long as it needs.

Every FFT bin is multiplied by the link's `spectrum`. The float64 twin is `reference.chain.photocurrent`.
"""

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES
from simulator.model.link import Link
from simulator.native.simd import aligned


class CyclicChannel:
    """It takes the place of `channel.ChannelStream` on a link whose filter is cyclic."""

    def __init__(self, link: Link) -> None:
        self._prefix, self._body = link.waveform.prefix_samples, link.waveform.samples
        self._gains = link.spectrum[: self._body // 2 + 1, None].astype(np.complex64)

    def reset(self) -> None:
        """It has no memory."""

    def propagate(self, light: Array) -> Array:
        """From one stack [batch, sample, lane] of whole symbols with their prefixes to another."""
        from scipy import fft  # several times faster than NumPy's across lanes, but slow to import

        prefix, body = self._prefix, self._body
        parts = light.reshape(-1, prefix + body, LANES)
        spectra = fft.rfft(parts[:, prefix:], axis=1)
        spectra *= self._gains
        output = aligned(parts.shape)
        output[:, prefix:] = fft.irfft(spectra, axis=1, overwrite_x=True)
        output[:, :prefix] = output[:, body:]
        return output.reshape(light.shape)

"""What a built-in scheme hands to the rest: a modem to the chain, and a predictor of its SNDR to the optimisers.

Neither side then needs to import a scheme. `chain/stages/modem.py` gives the layout of a modem's arrays, and
`theory/sndr.py` has the predictor for OFDM.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

from simulator.arrays import Array
from simulator.model.link import Link


class Conditions(NamedTuple):
    """What the receiver knows when it sets its equaliser."""

    spectrum: Array  # complex[FFT bin], or [FFT bin, lane] where lanes differ: the response of LED and channel
    gain: Array  # complex[active subcarrier or 1, lane or 1]: what it has measured on top of that
    noise: float | Array = 0.0  # the noise's variance on one subcarrier in equivalent mA²; [lane] under fading
    light_variance: float = 1.0  # of a sample, in equivalent mA²
    light_offset: float = 0.0  # the mean light that the waveform's own mean does not explain, in equivalent mA
    light_slope: float = 1.0  # the light that each mA of that mean adds

    def response(self, bins: Array) -> Array:
        """complex[bin, lane or 1]: the spectrum on these bins."""
        return self.spectrum[bins].reshape(bins.size, -1)


class Modem(ABC):
    """One thread's modulator and demodulator, with the buffers that they own."""

    nominal_gain = 1.0
    """The share of a symbol that reaches the receiver through a linear LED."""

    adapts = False
    """Whether `demodulate` is more than a scaling in the `Conditions`, so that the gain must be measured twice."""

    families: Array | int = 0
    """A number for each active subcarrier, or one for all. Neighbours with different numbers differ in their noise."""

    @abstractmethod
    def tune(self, conditions: Conditions) -> None:
        """Set the equaliser, so that `demodulate` returns the symbols with unit gain."""

    @abstractmethod
    def modulate(self, symbols: Array, samples: Array) -> None:
        """For a stack of batches."""

    @abstractmethod
    def demodulate(self, samples: Array, symbols: Array) -> None:
        """For a stack of batches."""


class Bussgang(NamedTuple):
    """One row for each operating point. The last two have a column a data subcarrier, or one if all are alike."""

    attenuation: Array  # R
    clip_variance: Array  # σ²clip in mA², in and out of band; for ACO and Flip-OFDM, twice that of the odd part
    light: Array  # mean, in equivalent mA
    distortion: Array  # Dₖ in mA²
    sndr: Array  # of a subcarrier that has the mean power


class SndrPredictor(Protocol):
    """The SNDR of a link against the mean power of a data subcarrier, in mA², and the bias, in mA."""

    link: Link
    caveat: str  # why it is known to be wrong, or an empty string

    def sigma(self, power: Array) -> Array:
        """The waveform's rms value before clipping, in mA."""

    def at(self, power: Array, bias: Array | None = None) -> Bussgang:
        """For float64 vectors of powers and biases; the default bias is the link's."""

    def noise(self, light: Array) -> Array:
        """Of each subcarrier at these mean lights, referred to the LED, in mA²."""

    @property
    def has_ceiling(self) -> bool:
        """Whether `ceiling` applies."""

    def ceiling(self, low: Array, high: Array) -> Array:
        """A number that the SNDR stays below at every power from `low` to `high`."""


def sndr_predictor(link: Link, spectrum: Array | None = None) -> SndrPredictor:
    """That of the link's scheme, which must have one. `spectrum` gives the subcarriers' relative powers."""
    predictor = link.waveform.scheme.sndr_model(link, spectrum)
    if predictor is None:
        raise TypeError(f"the scheme {link.waveform.scheme} has no model of its SNDR")
    return predictor

"""What a modulation scheme is: the base class of the built-in schemes, and of a user's own."""

import math
from typing import TYPE_CHECKING

import numpy as np

from simulator.arrays import Array, Values

if TYPE_CHECKING:
    from simulator.model.constellation import Constellation
    from simulator.model.link import Link
    from simulator.model.protocols import Modem, SndrPredictor
    from simulator.model.signal import Signal
    from simulator.model.waveform import Waveform

PAPER_BIAS_MA = 500.0


class Scheme:
    """How data symbols become the samples that drive the LED, and how the receiver gets them back.

    As it stands, this class is DC-biased OFDM. A subclass changes what differs, in plain NumPy, and a scenario names
    it in `waveform.scheme`. The simulator adds the prefix and the bias, equalises the channel, and measures the
    receiver's gain, so `demodulate` need not scale its output.

    >>> class PamDmt(Scheme):
    ...     '''Real symbols on the sines alone. Clipping at zero then distorts only the cosines.'''
    ...     unipolar = True
    ...     default_constellation = "4-pam"
    ...     def modulate(self, symbols, waveform):
    ...         return waveform.ifft(1j * symbols).clip(min=0)
    ...     def demodulate(self, samples, waveform):
    ...         return waveform.fft(samples).imag
    >>> import simulator
    >>> link = simulator.make_link({"waveform.scheme": PamDmt})
    >>> link.led.bias_ma
    100.0
    """

    parts = 1
    """The blocks that one symbol is sent in. Each has N samples, times the oversampling, and its own prefix."""

    unipolar = False
    """Whether the LED rests at its lower level by default, instead of at the paper's 500 mA."""

    default_constellation = "16-qam"
    """The constellation of a scenario that names none."""

    def bins(self, subcarriers: int) -> Array:
        """The FFT bins that carry data, in ascending order, for an FFT of that size."""
        return np.arange(1, subcarriers // 2)

    def modulate(self, symbols: Array, waveform: "Waveform") -> Array:
        """From [symbol, data subcarrier] to real [symbol, sample], both in mA, without prefix and bias.

        The parts follow each other along a row. `waveform.ifft` is the unitary Hermitian IFFT from the `bins`.
        """
        return waveform.ifft(symbols)

    def demodulate(self, samples: Array, waveform: "Waveform") -> Array:
        """The way back. The samples come without prefix and bias, equalised, in mA at the LED."""
        return waveform.fft(samples)

    def predict(self, link: "Link", constellation: "Constellation") -> Values:
        """Predictions for a constellation in mA, by their names in a result without `_analytic`, such as "mi"."""
        return {}

    # What follows is used by the simulator and its built-in schemes, and may change between releases.

    antisymmetric = False
    """Whether the second half of a symbol is minus the first. Only the odd part of the LED's curve then counts."""

    dimensions = 2
    """The real dimensions that a data symbol takes up."""

    multicarrier = True
    """Whether each data symbol has a frequency of its own, as loading needs."""

    shares_bins = False
    """Whether several data symbols put power on one FFT bin, so that training needs the scheme's own `pilots`."""

    linear = False
    """Whether `modulate` is known to be linear, so that the waveform's power follows from the symbols'."""

    plain_ofdm = False
    """Whether the waveform is one inverse FFT of the data symbols, as the receiver `ep` needs. It is not inherited."""

    key = ""
    """Its name in `waveform.scheme`, if it is built in."""

    def __str__(self) -> str:
        return self.key or type(self).__name__

    def __eq__(self, other: object) -> bool:
        """A scheme also equals its name, so that `link.waveform.scheme == "aco"` holds."""
        return self is other or (isinstance(other, str) and other == str(self))

    def __hash__(self) -> int:
        return hash(str(self))

    def default_bias_ma(self, lower_level_ma: float) -> float:
        if not self.unipolar:
            return PAPER_BIAS_MA
        return lower_level_ma if math.isfinite(lower_level_ma) else 0.0

    def occupancy(self, waveform: "Waveform") -> float:
        """The variance of the waveform, before any clipping, over the mean power of a data symbol."""
        return self.dimensions * waveform.bins.size / (waveform.subcarriers * self.parts)

    def check(self, link: "Link", constellation: "Constellation | None" = None) -> None:
        """Raise InputError, with the reason, if the scheme makes no sense on this link."""

    def recover(self, samples: Array, waveform: "Waveform", signal: "Signal") -> Array:
        """As `demodulate`, for a receiver that must know the constellation because it takes decisions on the way."""
        return self.demodulate(samples, waveform)

    def pilots(self, phasors: Array, amplitudes: Array, waveform: "Waveform") -> Array:
        """Real [symbol, sample] in mA, which put on each FFT bin the power that the data put there.

        `phasors` is [symbol, bin from 0 to N/2], of magnitude 1. `amplitudes` is each data subcarrier's rms, in mA.
        """
        return waveform.ifft(phasors[:, waveform.bins] * amplitudes)

    def modem(self, waveform: "Waveform", signal: "Signal") -> "Modem | None":
        """A modem that does the work of `modulate` and `demodulate` in compiled code, if there is one."""
        return None

    def sndr_model(self, link: "Link", spectrum: Array | None = None) -> "SndrPredictor | None":
        """The model that the optimisers climb, or None if they must search by simulation."""
        return None

    def link_prediction(self, link: "Link", signal: "Signal") -> Values | None:
        """The predictions of a built-in scheme, by their full names in a result. None defers to `predict`."""
        return None

    def papr_prediction(self, waveform: "Waveform", signal: "Signal", pmfs: Array, thresholds_db: Array) -> Values:
        """As `validation.papr.predict_papr` gives it, or only the reason that there is none."""
        return {"failed_assumption": f"the scheme {self} has no prediction of its PAPR"}

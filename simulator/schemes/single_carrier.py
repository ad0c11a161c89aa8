"""What the schemes share whose symbols each cover the whole band."""

from abc import ABC, abstractmethod

from simulator.arrays import Array, Values
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.link import Link
from simulator.model.scheme import Scheme
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.theory.other_schemes.peaks import pulse_papr
from simulator.theory.other_schemes.single_carrier import predict_single_carrier


class SingleCarrier(Scheme, ABC):
    linear = True
    multicarrier = False
    shares_bins = True

    @abstractmethod
    def pulses(self, waveform: Waveform) -> Array:
        """[sample, data symbol]: sample n is Σₘ Re(pulses[n, m]·Xₘ), for a few samples that stand for all."""

    @abstractmethod
    def frequencies(self, waveform: Waveform) -> Array:
        """The FFT bins that the receiver equalises, in the order in which it transforms them back."""

    def link_prediction(self, link: Link, signal: Signal) -> Values:
        return predict_single_carrier(link, signal, self.pulses(link.waveform), self.frequencies(link.waveform))

    def papr_prediction(self, waveform: Waveform, signal: Signal, pmfs: Array, thresholds_db: Array) -> Values:
        return pulse_papr(waveform, signal, pmfs, self.pulses(waveform), self.frequencies(waveform), thresholds_db)

    def check(self, link: Link, constellation: Constellation | None = None) -> None:
        if link.waveform.phase_scrambling:
            raise InputError(
                f"waveform.phase_scrambling would turn {self} into a Gaussian waveform, whose peaks it exists to avoid"
            )

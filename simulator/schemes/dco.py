"""DC-biased optical OFDM (DCO): data on every bin, and a bias that lifts the waveform into the LED's range.

Its NumPy form is that of the base class `Scheme`.
"""

from simulator.arrays import Array, Values
from simulator.chain.stages.ofdm import OfdmModem
from simulator.model.link import Link
from simulator.model.protocols import Modem
from simulator.model.scheme import Scheme
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.theory.ergodic import ErgodicSndrModel
from simulator.theory.sndr import SndrModel, signal_model
from simulator.validation.prediction import predict


class Dco(Scheme):
    key = "dco"
    linear = True
    plain_ofdm = True

    def modem(self, waveform: Waveform, signal: Signal) -> Modem:
        return OfdmModem(waveform, signal.scales)

    def sndr_model(self, link: Link, spectrum: Array | None = None) -> SndrModel:
        return (SndrModel if link.fading is None else ErgodicSndrModel)(link, spectrum)

    def link_prediction(self, link: Link, signal: Signal) -> Values:
        return predict(signal_model(link, signal), signal)

    def papr_prediction(self, waveform: Waveform, signal: Signal, pmfs: Array, thresholds_db: Array) -> Values:
        from simulator.validation.papr import predict_papr  # a run of the link needs none of it

        return predict_papr(waveform, signal, pmfs, thresholds_db)

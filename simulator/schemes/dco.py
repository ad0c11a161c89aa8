"""DC-biased optical OFDM (DCO): data on every bin, and a bias that lifts the waveform into the LED's range."""

from simulator.model.scheme import Scheme


class Dco(Scheme):
    key = "dco"
    linear = True

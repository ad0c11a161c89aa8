"""The quantities of a capture from the bench."""

from simulator.results.quantities.quantity import BIT, BY_SUBCARRIER, Quantity

_BY_FREQUENCY = ("frequency_hz",)
_BY_SHOWN_SYMBOL = ("shown_symbol",)

OWN_AXES = {
    "frequency_hz": Quantity("Hz", "Frequency that the frame's training covers"),
    "shown_symbol": Quantity("1", "Index among the symbols that are kept for the figure"),
}

QUANTITIES = {
    "mi_measured": Quantity(BIT, "Mutual information, measured"),
    "gmi_measured": Quantity(BIT, "Generalised mutual information, measured"),
    "ngmi_measured": Quantity("1", "Normalised GMI, measured"),
    "bit_rate_measured": Quantity("bit/s", "MI as a bit rate, measured"),
    "gmi_bit_rate_measured": Quantity("bit/s", "GMI as a bit rate, measured"),
    "evm_measured": Quantity("1", "Error vector magnitude, measured"),
    "sndr_measured_db": Quantity("dB", "SNDR, as the mean in dB over the subcarriers in use"),
    "subcarrier_sndr_measured": Quantity("1", "SNDR, linear, measured", BY_SUBCARRIER),
    "response_measured": Quantity("1/mA", "Gain from the LED's current to the capture's own unit", _BY_FREQUENCY),
    "response_phase_measured": Quantity("rad", "Phase of that gain, without delay and polarity", _BY_FREQUENCY),
    "noise_measured": Quantity("mA^2", "Noise on a subcarrier, seen at the LED, without clipping", _BY_FREQUENCY),
    "excess_noise_db": Quantity("dB", "That noise over the noise while the LED rests"),
    "clock_offset_ppm": Quantity("ppm", "How much faster the oscilloscope's clock runs than the generator's"),
    "frame_start_s": Quantity("s", "Time from the capture's first sample to the next start of a frame"),
    "polarity": Quantity("1", "1, or -1 if the capture falls where the current rises"),
    "capture_rate_hz": Quantity("Hz", "Sample rate of the capture"),
    "captured_frames": Quantity("1", "Repetitions of the frame that were evaluated"),
    "saturated_share": Quantity("1", "Share of the capture's samples at the ends of the oscilloscope's range"),
    "capture_caveat": Quantity("1", "What is doubtful about the capture"),
    "shown_sndr": Quantity("1", "SNDR, linear, of the subcarrier of a symbol that is kept", _BY_SHOWN_SYMBOL),
    "sent_real": Quantity("1", "In-phase part of a sent symbol, on a grid of unit power", _BY_SHOWN_SYMBOL),
    "sent_imag": Quantity("1", "Quadrature part of a sent symbol", _BY_SHOWN_SYMBOL),
    "equalised_real": Quantity("1", "In-phase part of that symbol after the equaliser", _BY_SHOWN_SYMBOL),
    "equalised_imag": Quantity("1", "Quadrature part of that symbol after the equaliser", _BY_SHOWN_SYMBOL),
}

"""The operating point in each of the conventions that the literature uses."""

from simulator.results.quantities.quantity import Quantity

QUANTITIES = {
    "ebn0_db": Quantity("dB", "Eb/N0 of the signal, per information bit"),
    "electrical_ebn0_db": Quantity("dB", "Electrical Eb/N0, per information bit"),
    "optical_ebn0_db": Quantity("dB", "Optical Eb/N0, per information bit"),
    "drive_ebn0_db": Quantity("dB", "The paper's Eb/N0, per label bit"),
    "bias_db": Quantity("dB", "Bias above the lower level"),
    "side_information": Quantity("bit", "Side information of the plug-ins, for each OFDM symbol"),
    "noise_psd": Quantity("mA^2/Hz", "N0"),
}

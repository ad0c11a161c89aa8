"""The quantities of coded links."""

from simulator.results.quantities.quantity import BIT, Quantity

QUANTITIES = {
    "ber_raw": Quantity("1", "Bit error rate before decoding"),
    "raw_bit_errors": Quantity("1", "Wrong sent bits before decoding"),
    "raw_bits": Quantity("1", "Code bits sent"),
    "ber_data": Quantity("1", "Bit error rate after dematching"),
    "data_bit_errors": Quantity("1", "Wrong data bits after dematching"),
    "data_bits": Quantity("1", "Data bits sent"),
    "fer": Quantity("1", "Frame error rate"),
    "frame_errors": Quantity("1", "Frames with a wrong information or data bit"),
    "frames": Quantity("1", "Codewords sent"),
    "decoder_iterations": Quantity("1", "Mean decoder iterations"),
    "code_rate": Quantity("1", "Code rate"),
    "rate_loss": Quantity(BIT, "Rate loss of the matcher"),
    "product_cost": Quantity(BIT, "Objective lost against the free optimum"),
    "net_rate": Quantity(BIT, "Net rate"),
    "net_bit_rate": Quantity("bit/s", "Net bit rate"),
}

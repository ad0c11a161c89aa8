"""Error correction and shaping, from data bits to labels and from LLRs back to data bits.

ldpc, matrix          a code and its parity-check matrix; `wifi` and `nr` have the standards' codes
encoder, decoder      their kernels, with the decoder's rules in `check_nodes`
matcher               the distribution matcher
framing, pas          data bits to frames and back, for BICM and for probabilistic amplitude shaping
placement, mapping    the frames' bits among the OFDM symbols and subcarriers
threshold             the NGMI that a code needs
"""

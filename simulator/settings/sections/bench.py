"""The table `bench`: the frame that `pcs-ofdm transmit` writes. A simulation does not look at it."""

from simulator.settings.fields import Section, Whole, key


class BenchKeys(Section):
    symbols: Whole | None = key(
        None, "Data symbols in a frame. Default: what fits into 65536 samples, and at least 256", 1024, ge=64, le=2**20
    )
    training_symbols: Whole = key(32, "Symbols in the frame's preamble that cover the whole band", ge=8, le=1024)

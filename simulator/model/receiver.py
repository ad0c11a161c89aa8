"""The receiver."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Receiver:
    """Photodiode, noise, ADC, equaliser and detector. `training_symbols` is 0 where the channel is known.

    The fields from `method` on are the keys of the same names; docs/receivers.md describes them.
    """

    responsivity: float
    bandwidth_hz: float
    noise_psd: float
    shot_noise: bool
    adc_bits: int | None
    training_symbols: int
    method: str = "linear"
    rounds: int = 20
    damping: float = 0.8
    level_error: float = 0.0
    decoder_iterations: int = 3

"""The receiver."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Receiver:
    """Photodiode, noise, ADC and equaliser. `training_symbols` is 0 where the channel is known."""

    responsivity: float
    bandwidth_hz: float
    noise_psd: float
    shot_noise: bool
    adc_bits: int | None
    training_symbols: int

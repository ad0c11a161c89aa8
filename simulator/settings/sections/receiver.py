"""The table `receiver`: photodiode, noise, converter and equaliser. Defaults are the paper's."""

from typing import TYPE_CHECKING

from simulator.settings.fields import Section, Whole, key

if TYPE_CHECKING:
    pass


class ReceiverKeys(Section):
    responsivity_a_per_w: float = key(0.54, "γ", ge=1e-6, le=1e6)
    bandwidth_hz: float = key(20e6, "B. The sample rate is 2B before oversampling", ge=1e-3, le=1e15)
    noise_psd_ma2_per_hz: float = key(1e-16, "N0. It may be 0 if the drive is in mA", ge=0, le=1e12)
    shot_noise: bool = key(False, "Add the shot noise of the photocurrent")
    adc_bits: Whole | None = key(None, "The ADC's resolution", 8, ge=1, le=24)
    training_symbols: Whole = key(0, "OFDM symbols that train the equaliser; 0 for a known channel", ge=0, le=1024)

"""The table `receiver`: photodiode, noise, converter, equaliser and detector. Defaults are the paper's."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal

from simulator.model.link import Receiver
from simulator.receivers import METHODS
from simulator.settings.fields import ANY_CASE, Section, Whole, key, one_of

if TYPE_CHECKING:
    from simulator.settings.point import Point

    Method = str
else:
    Method = Literal[*METHODS]


class ReceiverKeys(Section):
    responsivity_a_per_w: float = key(0.54, "γ", ge=1e-6, le=1e6)
    bandwidth_hz: float = key(20e6, "B. The sample rate is 2B before oversampling", ge=1e-3, le=1e15)
    noise_psd_ma2_per_hz: float = key(1e-16, "N0. It may be 0 if the drive is in mA", ge=0, le=1e12)
    shot_noise: bool = key(False, "Add the shot noise of the photocurrent")
    adc_bits: Whole | None = key(None, "The ADC's resolution", 8, ge=1, le=24)
    training_symbols: Whole = key(0, "OFDM symbols that train the equaliser; 0 for a known channel", ge=0, le=1024)
    method: Annotated[Method, ANY_CASE] = key(
        Receiver.method,
        '"linear" takes clipping for noise, "ep" undoes it, and "turbo" does so with the decoder\'s help; "dfe" is the '
        "decision-feedback equaliser for PAM",
    )
    rounds: Whole = key(Receiver.rounds, 'The most rounds of "ep" or "turbo"', ge=1, le=1000)
    damping: float = key(
        Receiver.damping, "The weight of a round's new message against the last one; 1 for none", gt=0, le=1
    )
    level_error: float = key(
        Receiver.level_error,
        "How much too far from the bias the receiver takes the clipping levels to be, as a share",
        ge=-0.5,
        le=0.5,
    )
    decoder_iterations: Whole = key(
        Receiver.decoder_iterations, 'The decoder\'s iterations in each round of "turbo"', ge=1, le=1000
    )

    NEEDS = (
        (("receiver.decoder_iterations",), one_of("receiver.method", "turbo")),
        (("receiver.rounds", "receiver.damping", "receiver.level_error"), one_of("receiver.method", "ep", "turbo")),
    )


def build_receiver(point: Point) -> Receiver:
    keys = point.settings.receiver
    return Receiver(
        responsivity=keys.responsivity_a_per_w,
        bandwidth_hz=keys.bandwidth_hz,
        noise_psd=keys.noise_psd_ma2_per_hz,
        shot_noise=keys.shot_noise,
        adc_bits=keys.adc_bits,
        training_symbols=keys.training_symbols,
        method=keys.method,
        rounds=keys.rounds,
        damping=keys.damping,
        level_error=keys.level_error,
        decoder_iterations=keys.decoder_iterations,
    )

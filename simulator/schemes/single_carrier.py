"""What the schemes share whose symbols each cover the whole band."""

from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.link import Link
from simulator.model.scheme import Scheme


class SingleCarrier(Scheme):
    linear = True
    multicarrier = False

    def check(self, link: Link, constellation: Constellation | None = None) -> None:
        if link.waveform.phase_scrambling:
            raise InputError(
                f"waveform.phase_scrambling would turn {self} into a Gaussian waveform, whose peaks it exists to avoid"
            )
        if link.receiver.training_symbols:
            raise InputError(
                f"receiver.training_symbols estimates one gain for each data subcarrier, but the symbols of {self} "
                "each cover the whole band; leave it at 0"
            )

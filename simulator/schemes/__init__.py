"""The built-in schemes. Each is one line here, and one file with its NumPy form, compiled form and prediction.

DCO, ACO and Flip-OFDM have a Gaussian waveform, and so take their predictions from `theory`. Those of the others are
their own: `single_carrier.py` has them for PAM and DFT-spread OFDM, and `laco_theory.py` for layered ACO.
"""

import functools
import pkgutil
from typing import NamedTuple

from simulator.errors import InputError
from simulator.model.scheme import Scheme


class BuiltIn(NamedTuple):
    place: str  # MODULE:CLASS in this package
    label: str  # in a figure's legend
    options: tuple[str, ...] = ()  # the keys of the table `waveform` that are arguments of the class


SCHEMES = {
    "dco": BuiltIn("dco:Dco", "DCO"),
    "aco": BuiltIn("aco:Aco", "ACO"),
    "flip": BuiltIn("flip:Flip", "Flip"),
    "laco": BuiltIn("laco:LayeredAco", "layered ACO", ("layers",)),
    "dft-spread": BuiltIn("dft_spread:DftSpread", "DFT-spread"),
    "pam": BuiltIn("pam:SingleCarrierPam", "PAM"),
}


def schemes_with(option: str) -> list[str]:
    return [name for name, scheme in SCHEMES.items() if option in scheme.options]


@functools.cache
def built_in(name: str, **options: int) -> Scheme:
    """Its module is imported only now, so that a run loads only the kernels that it needs."""
    if name not in SCHEMES:
        raise InputError(f'waveform.scheme = "{name}": expected {", ".join(SCHEMES)}, or FILE.py:CLASS')
    scheme: Scheme = pkgutil.resolve_name(f"simulator.schemes.{SCHEMES[name].place}")(**options)
    return scheme

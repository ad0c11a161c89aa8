"""The built-in schemes. Each is one line here, and one file with its NumPy form, compiled form and prediction."""

import functools
import pkgutil

from simulator.errors import InputError
from simulator.model.scheme import Scheme

SCHEMES = {
    "dco": "dco:Dco",
    "aco": "aco:Aco",
    "flip": "flip:Flip",
    "laco": "laco:LayeredAco",
    "dft-spread": "dft_spread:DftSpread",
    "pam": "pam:SingleCarrierPam",
}


@functools.cache
def built_in(name: str, **options: int) -> Scheme:
    """Its module is imported only now, so that a run loads only the kernels that it needs."""
    if name not in SCHEMES:
        raise InputError(f'waveform.scheme = "{name}": expected {", ".join(SCHEMES)}, or FILE.py:CLASS')
    scheme: Scheme = pkgutil.resolve_name(f"simulator.schemes.{SCHEMES[name]}")(**options)
    return scheme

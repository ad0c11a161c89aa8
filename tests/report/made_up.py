"""Results whose numbers are known in closed form, and which cost no simulation."""

import numpy as np
from scipy import special

from simulator import Result

CURVE = {"sweep.drive.ebn0_db": [15, 5, 10]}


def _array(values):
    values = np.asarray(values)
    return values.astype(object) if values.dtype.kind == "U" else values


def made_up(axes, study="link", **quantities):
    """A finished result. Each quantity is broadcast over the sweep."""
    shape = tuple(map(len, axes.values()))
    quantities = {"symbols": 1e6, "samples": 1e9, "stop_reason": "symbols", "failure": ""} | quantities
    arrays = {name: _array(values) for name, values in axes.items()}
    arrays |= {name: np.broadcast_to(_array(values), shape).copy() for name, values in quantities.items()}
    dims = {name: (name,) if name in axes else tuple(axes) for name in arrays}
    attrs = {"study": study, "title": "", "seed": 1, "scenario": "", "complete": 1, "run_symbols": 0}
    return Result(arrays, dims, dict.fromkeys(arrays, "1"), tuple(axes), attrs)


def counted(errors, trials, name="ber", among="bits"):
    """An error rate from independent trials, with its Clopper–Pearson interval."""
    errors = np.asarray(errors, float)
    rate, right = errors / trials, trials - errors
    return {
        name: rate,
        f"{name}_stderr": np.sqrt(rate * (1 - rate) / trials),
        f"{name}_low": np.where(errors > 0, special.betaincinv(np.maximum(errors, 1), right + 1, 0.025), 0),
        f"{name}_high": np.where(right > 0, special.betaincinv(errors + 1, np.maximum(right, 1), 0.975), 1),
        among: trials,
    }


def qam_ber(ebn0_db, order=4):
    """The nearest-neighbour formula for Gray labels, which is exact for 4-QAM."""
    bits = np.log2(order)
    distance = np.sqrt(3 * bits / (order - 1) * 10 ** (np.asarray(ebn0_db) / 10))
    return 4 / bits * (1 - order**-0.5) * special.ndtr(-distance)


def textbook(bits=10**7, **quantities):
    """Three schemes and four constellations against the electrical Eb/N0. The optical one is 5 dB less."""
    orders, x = np.array([4, 16, 64, 256]), np.arange(0, 41, 2)
    rate = qam_ber(x - np.array([3, 7, 13])[:, None, None], orders[:, None])
    axes = {
        "case": ["ACO", "DCO, 7 dB", "DCO, 13 dB"],
        "constellation.name": [f"{order}-qam" for order in orders],
        "noise.electrical_ebn0_db": x,
    }
    known = {"ber_analytic": rate, "electrical_ebn0_db": x * 1.0, "optical_ebn0_db": x - 5.0, "mi_analytic": 1.0}
    return made_up(axes, **known | counted(np.random.default_rng(1).binomial(bits, rate), bits) | quantities)

"""The paper's link, built straight from the model's values, and the folder of other people's data."""

import math
import os
from pathlib import Path

import numpy as np
import pytest

from simulator.model.channel import Channel
from simulator.model.constellation import constellation
from simulator.model.led import Led
from simulator.model.link import Link, Receiver
from simulator.model.waveform import Waveform
from simulator.schemes import built_in

SHARED = Path(os.environ.get("PCS_OFDM_DATA") or "no data")
needs_shared_data = pytest.mark.skipif(not SHARED.is_dir(), reason="PCS_OFDM_DATA names no folder of outside data")

UNCLIPPED = {"i_min_ma": -math.inf, "i_max_ma": math.inf}
_PAPER = {
    Waveform: {
        "scheme": "dco",
        "subcarriers": 128,
        "cyclic_prefix": 32,
        "oversampling": 1,
        "phase_scrambling": False,
        "unused": frozenset(),
    },
    Led: {
        "i_min_ma": 100.0,
        "i_max_ma": 1000.0,
        "bias_ma": 500.0,
        "efficiency": 0.44,
        "curve": None,
        "dac_bits": None,
        "bandwidth_hz": None,
    },
    Channel: {"times_s": np.zeros(1), "gains": np.array([3e-6])},
    Receiver: {
        "responsivity": 0.54,
        "bandwidth_hz": 20e6,
        "noise_psd": 1e-16,
        "shot_noise": False,
        "adc_bits": None,
        "training_symbols": 0,
    },
}


def paper_link(led_bandwidth_hz=None, **changes):
    """Keywords are fields of the four parts; `bandwidth_hz` is the receiver's. The prefix defaults to N/4."""
    changes.setdefault("cyclic_prefix", changes.get("subcarriers", 128) // 4)
    fields = {part: dict(values) for part, values in _PAPER.items()}
    fields[Led]["bandwidth_hz"] = led_bandwidth_hz
    for name, value in changes.items():
        owner = [part for part, values in _PAPER.items() if name in values][-1]
        fields[owner][name] = value
    if isinstance(fields[Waveform]["scheme"], str):
        fields[Waveform]["scheme"] = built_in(fields[Waveform]["scheme"])
    return Link(*(part(**values) for part, values in fields.items()))


def driven(link, name, ebn0_db):
    """A constellation, or the name of one, scaled to an Eb/N0 on a link."""
    alphabet = constellation(name) if isinstance(name, str) else name
    return alphabet.with_uniform_power(10 ** (ebn0_db / 10) * math.log2(alphabet.size) * link.thermal_noise)

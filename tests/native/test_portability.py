"""The chain and the codes give the same answers when they are compiled for a lesser processor."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from simulator.chain.papr.peaks import PeakSimulation
from simulator.coding.arguments import RULES
from simulator.coding.matcher import Matcher
from simulator.coding.wifi import wifi_code
from simulator.model.constellation import constellation
from simulator.native.simd import PART
from simulator.native.vector import WIDTH
from tests.links import driven, paper_link
from tests.reference_chain import flat, measure

AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}


def answers():
    link = paper_link(subcarriers=96, led_bandwidth_hz=15e6, curve=np.geomspace(100, 1000, 1025), shot_noise=True)
    results = {}
    for name, power in (("64-qam", 1), ("32-qam", 1), ("256-qam", 2)):
        weights = np.exp(-(constellation(name).energies ** power))
        alphabet = driven(link, constellation(name).with_pmf(weights / weights.sum()), 8)
        measured = measure(link, alphabet, samples=2**17)
        results |= {f"{name} {key}": measured[key] for key in ("mi_simulated", "gmi_simulated", "ser", "ber")}
        peaks = PeakSimulation(link, flat(link, alphabet), alphabet.pmf[None], np.array([8.0, 9.0]), b"port")
        results[f"{name} peaks"] = int(peaks.block(0, 0, 4096).exceeding.sum())
    return results | coded_answers()


def coded_answers():
    rng = np.random.default_rng(0)
    code, matcher = wifi_code(648, "5/6"), Matcher([0.5, 0.3, 0.15, 0.05], 300)
    llr = rng.normal(6, 12**0.5, (40, code.length))
    results = {rule: float(code.decode(llr, rule=rule, iterations=4, soft=True).mean()) for rule in RULES}
    return results | {"matched": int(matcher.match(rng.integers(0, 2, (20, matcher.bits)))[:, -20:].sum())}


@pytest.mark.parametrize("processor", [{"NUMBA_CPU_NAME": "generic"}, AVX2], ids=["generic", "avx2"])
def test_a_lesser_processor_gives_the_same_answers(processor):
    if processor is AVX2 and PART < WIDTH:
        pytest.skip("this processor has no AVX-512 to leave out")
    script = f"import json; from {__name__} import answers; print(json.dumps(answers()))"
    environment = os.environ | processor
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=Path(__file__).parents[2], env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    # The random words are identical. Without fused multiply-adds, rounding may turn a few decisions.
    assert json.loads(done.stdout) == pytest.approx(answers(), rel=1e-4)

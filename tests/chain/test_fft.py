"""The batch FFT against NumPy's in float64."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator.chain.fft import fft_scratch, plan_fft, transform
from simulator.native.simd import aligned
from simulator.native.vector import HALF


def relative_error(length, seed=0):
    plan, rows = plan_fft(length), aligned((length, 2 * HALF))
    x = np.random.default_rng(seed).standard_normal(rows.shape, np.float32)
    rows[plan.row_of] = x
    transform(plan, rows, fft_scratch(plan))
    exact = np.fft.ifft(x[:, :HALF] + 1j * x[:, HALF:].astype(float), axis=0, norm="forward")
    return abs(rows[:, :HALF] + 1j * rows[:, HALF:] - exact).max() / np.sqrt(2 * length)


@pytest.mark.parametrize(
    "length", [8, 16, 32, 64, 96, 128, 256, 1000, 1024, 4096, 8192, 2 * 47, 2 * 53, 2 * 127, 2 * 4093, 3 * 8192]
)
def test_transform_is_exact_to_float32(length):
    assert relative_error(length) < 2e-6


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.integers(4, 700), st.integers(0, 2**32))
def test_any_even_length(half, seed):
    assert relative_error(2 * half, seed) < 2e-6

"""The batch FFT against NumPy's in float64."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator.chain.numerics.fft import fft_scratch, plan_fft, transform, transform_copy
from simulator.native.jit import stage
from simulator.native.simd import aligned
from simulator.native.vector import HALF


@stage
def _copied(plan, source, rows, scratch):
    transform_copy(plan, source, rows, scratch)


def relative_error(length, seed=0):
    plan, rows = plan_fft(length), aligned((length, 2 * HALF))
    x = np.random.default_rng(seed).standard_normal(rows.shape, np.float32)
    rows[plan.row_of] = x
    transform(plan, rows, fft_scratch(plan))
    copy = aligned(rows.shape)
    _copied(plan, x, copy, fft_scratch(plan))
    np.testing.assert_array_equal(copy, rows)
    exact = np.fft.ifft(x[:, :HALF] + 1j * x[:, HALF:].astype(float), axis=0, norm="forward")
    return abs(rows[:, :HALF] + 1j * rows[:, HALF:] - exact).max() / np.sqrt(2 * length)


@pytest.mark.parametrize(
    "length",
    [1, 2, 3, 8, 16, 32, 63, 64, 96, 127, 128, 511, 1000, 1024, 8192, 2 * 61, 2 * 67, 2 * 83, 2 * 4093, 3 * 8192],
)
def test_transform_is_exact_to_float32(length):
    assert relative_error(length) < 2e-6


@pytest.mark.slow  # each prime factor is compiled on its own
@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.integers(1, 1400), st.integers(0, 2**32))
def test_any_length(length, seed):
    assert relative_error(length, seed) < 2e-6

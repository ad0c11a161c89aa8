"""Vector operations and elementary functions against NumPy."""

import platform

import numpy as np
import pytest

from simulator.native import simd
from simulator.native.functions import exp2, flush_underflow, log2, log2_double, restore_underflow
from simulator.native.jit import Interface, kernel, stage
from simulator.native.shuffles import lookup
from simulator.native.simd import join, load, split, store, view
from simulator.native.vector import HALF, WIDTH


@kernel
def _elementary(exponents, singles, doubles):
    for at in range(0, exponents.size, WIDTH):
        store(exponents, at, exp2(load(exponents, at)))
        store(singles, at, log2(load(singles, at)))
        store(doubles, at, log2_double(load(doubles, at)))


@kernel
def _look_up(table, offset, size, index, out):
    for at in range(0, index.size, WIDTH):
        store(out, at, lookup(table, offset, size, load(index, at)))


@kernel
def _on_floats(first, second, out):
    a, b = load(first, 0), load(second, 0)
    results = (
        1 - a / b - 2.5 * -a,
        simd.where((a < b) & (a >= 0), a, -1),
        simd.maximum(a, b),
        simd.minimum(a, 0.5),
        simd.sqrt(simd.absolute(a)),
        simd.rint(a),
        simd.convert(simd.convert(a, np.int32), np.float32),
    )
    for row in range(len(results)):
        store(out, row * WIDTH, results[row])
    return simd.total(a), simd.any_lane(a > 2), simd.any_lane(a > 100)


@kernel
def _on_words(words, out):
    a = load(words, 0)
    store(out, 0, (a * 3 + 1) ^ (a << 5))
    store(out, WIDTH, simd.where(a > 2**30, a >> 4, simd.popcount(a)))
    store(out, 2 * WIDTH, view(view(a, np.int32) >> 4, np.uint32))


@kernel
def _swap_halves(values, out):
    lower, upper = split(load(values, 0))
    store(out, 0, join(upper + 0.5, lower * simd.load_half(values, 1)))


def test_elementary_functions_have_their_stated_accuracy():
    x = np.linspace(-125, 127, 2**20).astype(np.float32)
    exact = np.exp2(x.astype(float))
    powers, singles, doubles = x.copy(), exact.astype(np.float32), exact.copy()
    logarithms = np.log2(singles.astype(float))
    _elementary(powers, singles, doubles)
    np.testing.assert_allclose(powers, exact, rtol=4e-7)
    np.testing.assert_allclose(singles, logarithms, rtol=4e-7)
    np.testing.assert_allclose(doubles, x, rtol=0, atol=1e-13)


@pytest.mark.parametrize("size", [2, 4, 8, 16, 32, 64, 128, 256, 1024])
def test_lookup(size):
    rng = np.random.default_rng(size)
    table, index = rng.random(2048, np.float32), rng.integers(size, size=4096, dtype=np.uint32)
    out = np.empty(index.size, np.float32)
    _look_up(table, 48, size, index, out)
    np.testing.assert_array_equal(out, table[48 + index])


def test_operations_on_floats():
    a, b = 3 * np.random.default_rng(1).standard_normal((2, WIDTH), np.float32)
    out = np.empty((7, WIDTH), np.float32)
    assert _on_floats(a, b, out) == (pytest.approx(a.sum(), abs=1e-5), True, False)
    chosen = np.where((a < b) & (a >= 0), a, -1)
    expected = 1 - a / b + 2.5 * a, chosen, np.maximum(a, b), np.minimum(a, 0.5), abs(a) ** 0.5, a.round(), np.trunc(a)
    np.testing.assert_allclose(out, expected, rtol=1e-6)


def test_operations_on_words_wrap_and_respect_the_sign():
    a, out = np.random.default_rng(2).integers(2**32, size=WIDTH, dtype=np.uint32), np.empty((3, WIDTH), np.uint32)
    _on_words(a, out)
    signed = (a.view(np.int32) >> 4).view(np.uint32)
    np.testing.assert_array_equal(
        out, [(a * 3 + 1) ^ (a << 5), np.where(a > 2**30, a >> 4, np.bitwise_count(a)), signed]
    )


def test_halves_are_split_and_joined_in_order():
    values, out = np.arange(WIDTH, dtype=np.float32), np.empty(WIDTH, np.float32)
    _swap_halves(values, out)
    np.testing.assert_array_equal(out, [*(values[HALF:] + 0.5), *(values[:HALF] * values[1 : HALF + 1])])


def test_aligned_arrays_start_on_a_cache_line():
    assert {simd.aligned((size, 3), np.float64).ctypes.data % 64 for size in range(1, 40)} == {0}


@kernel
def _underflows(values, out):
    setting = flush_underflow()
    store(out, 0, load(values, 0) * 2.0**-40)
    restore_underflow(setting)


def test_underflow_is_flushed_inside_the_kernel_alone():
    values, out = np.full(WIDTH, 2.0**-100, np.float32), np.empty(WIDTH, np.float32)
    _underflows(values, out)
    assert (out == 0).all() == (platform.machine() in ("x86_64", "AMD64"))
    assert (values * np.float32(2.0**-40) > 0).all()


_FILLER = Interface(np.zeros(1, np.float32), 0)
_call_filler = _FILLER.call


def filler(factor):
    @stage
    def fill(values, count):
        room = simd.local_array(WIDTH)
        store(room, 0, load(values, 0) * factor)
        store(values, 0, load(room, 0) + simd.element(room, 3))
        return values.size == count

    return _FILLER.address(fill)


@stage
def _fill_through(address, values):
    return _call_filler(address, (simd.flat(values), 2 * WIDTH))


@pytest.mark.parametrize(("factor", "rows"), [(2, 2), (5, 3)])
def test_a_stage_is_called_through_its_address(factor, rows):
    values = np.tile(np.arange(WIDTH, dtype=np.float32), (rows, 1))
    assert _fill_through(filler(factor), values) == (rows == 2)
    np.testing.assert_array_equal(values[0], factor * (np.arange(WIDTH) + 3))

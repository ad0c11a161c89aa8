"""What changes a kernel's fingerprint, and what does not."""

import numba
import numpy as np
import pytest

from simulator.native.cache import KernelFingerprint

MODULE = '''
import math
from typing import NamedTuple
import numpy as np
from simulator.native.jit import inline, stage
from simulator.native.simd import load

TABLE = np.arange(2000.0)
LIMITS = (1, np.float32(2.5))
UNUSED = 5

class Plan(NamedTuple):
    low: float
    high: float

def scaled(factor):
    return inline(lambda x: factor * x)

triple = scaled(3)

@stage
def helper(x, offset=8):
    """Some words."""
    return helper(x - 1) if x > 0 else math.sin(x) + offset  # a remark

def top(x):
    return Plan(helper(x), [TABLE[k] for k in range(4)]), LIMITS, triple(x), load(x, 0)
'''


def module(text):
    namespace = {"__name__": "wave", "__file__": "/ideas/wave.py"}  # named like a module of the standard library
    exec(text, namespace)
    return namespace


def changes(old, new):
    assert old in MODULE
    return (
        KernelFingerprint(module(MODULE)["top"]).digest
        != KernelFingerprint(module(MODULE.replace(old, new))["top"]).digest
    )


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("np.arange(2000.0)", "np.arange(2000.0); TABLE[1000] = 0"),
        ("2.5", "2.5000002"),
        ("(1, ", "(1.0, "),
        ("low: float\n    high", "high: float\n    low"),
        ("scaled(3)", "scaled(4)"),
        ("offset=8", "offset=9"),
        ("math.sin", "math.cos"),
        ("x > 0", "x >= 0"),
        ("range(4)", "range(5)"),
        ("@stage", "@inline"),
        ("import load", "import load_half as load"),
    ],
)
def test_whatever_is_compiled_in_counts(old, new):
    assert changes(old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [("a remark", "another"), ("Some words.", "Others."), ("UNUSED = 5", "UNUSED = 6"), ("\n@stage", "\n\n\n@stage")],
)
def test_comments_docstrings_lines_and_unused_names_do_not(old, new):
    assert not changes(old, new)


def test_the_order_of_an_arguments_fields_counts():
    swapped = MODULE.replace("low: float\n    high", "high: float\n    low")
    kinds = [numba.typeof((np.zeros(1), module(text)["Plan"](1.0, 2))) for text in (MODULE, swapped)]
    assert str(kinds[0]) == str(kinds[1])
    assert KernelFingerprint(kinds[0]).digest != KernelFingerprint(kinds[1]).digest


def test_functions_that_call_each_other_may_be_met_in_any_order():
    namespace = module("def even(n): return odd(n - 1)\ndef odd(n): return even(n - 1)")
    assert not any(KernelFingerprint(namespace[name]).is_redefined() for name in ("even", "odd"))
    exec("def odd(n): return even(n - 1)", namespace)
    assert KernelFingerprint(namespace["even"]).is_redefined()

"""What the processor that Numba compiles for can do. The cache keeps the kernels of each kind apart."""

from simulator.native.internals import processor_features
from simulator.native.vector import HALF, WIDTH

_FEATURES = processor_features()

PERMUTES = "+avx2" in _FEATURES
"""Whether an instruction can look up a table that is held in a register."""

SCALES = "+avx512f" in _FEATURES
"""Whether an instruction can multiply by a power of two."""

PART = WIDTH if "+avx512f" in _FEATURES else HALF
"""The lanes that a loop with many live values takes at once, so that they all stay in registers."""

"""What the processor that Numba compiles for can do. Numba keeps the cached kernels of each kind apart."""

from numba import config
from numba.core.codegen import get_host_cpu_features

from simulator.native.vector import HALF, WIDTH

_FEATURES = (get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES).split(",")

PERMUTES = "+avx2" in _FEATURES
"""Whether an instruction can look up a table that is held in a register."""

SCALES = "+avx512f" in _FEATURES
"""Whether an instruction can multiply by a power of two."""

PART = WIDTH if "+avx512f" in _FEATURES else HALF
"""The lanes that a loop with many live values takes at once, so that they all stay in registers."""

"""The tools that kernels are written with: cached compilation, and portable SIMD (one instruction on many numbers).

jit.py          the decorators `kernel`, `stage` and `inline`, and calling a stage that is chosen at run time
vector.py       the vector type and its operators
simd.py         loading, storing and the other operations on vectors
shorts.py       vectors of 16-bit integers, and bfloat16
functions.py    exp2 and log2
shuffles.py     looking up a different entry in each lane, and transposing
cache.py        the disk cache
internals.py    all that is used of Numba beyond its documented interface
"""

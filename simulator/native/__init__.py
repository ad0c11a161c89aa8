"""The tools that kernels are written with: cached compilation, and portable SIMD (one instruction on many numbers).

jit.py          the decorators `kernel`, `stage` and `inline`
vector.py       the vector type and its operators
simd.py         loading, storing and the other operations on vectors
functions.py    exp2 and log2
tables.py       looking up a different entry in each lane
indirect.py     calling a stage that is compiled only when it is needed
cache.py        the disk cache, with fingerprint.py
internals.py    all that is used of Numba beyond its documented interface
"""

"""Plain float64 NumPy versions of the compiled kernels, for reading, testing and benchmarks."""

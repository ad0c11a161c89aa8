"""The tools that kernels are written with: cached compilation and portable SIMD."""

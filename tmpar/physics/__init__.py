"""Pointwise formulas. Each works on numbers, NumPy arrays and the vector values of kernels alike."""

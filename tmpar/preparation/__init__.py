"""Checks a job on its mesh, and turns it into the arrays of a block, with NumPy."""

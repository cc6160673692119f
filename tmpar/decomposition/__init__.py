"""Blocks, halos and agreement between MPI ranks."""

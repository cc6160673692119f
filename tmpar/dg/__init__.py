"""The numerics of one block of cells. No MPI and no files."""

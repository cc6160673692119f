"""Reads stored runs. It starts neither MPI nor the compiler."""

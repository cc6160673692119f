"""`python -m benchmarks.speed`: the solver beside baseline.c and the limits of the machine."""

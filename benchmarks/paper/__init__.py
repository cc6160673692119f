"""`python -m benchmarks.paper`: the paper's tables and figures."""

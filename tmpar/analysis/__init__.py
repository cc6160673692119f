"""Error norms, convergence tables and plots."""

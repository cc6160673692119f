"""Measurements of speed, and the reproduction of the paper. Run them from the top of the checkout."""

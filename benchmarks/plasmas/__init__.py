"""Compares the jobs in jobs/plasmas with linear theory and with other codes."""

"""Watches a run, and warns."""

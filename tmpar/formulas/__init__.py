"""The formula language: its grammar, derivatives, bounds and evaluation."""

"""The name that cli/check.py imports, until it calls `monitors.foresee`."""

from tmpar.monitors.step import step_warnings

__all__ = ["step_warnings"]

"""The job file: its text, schema and formulas."""

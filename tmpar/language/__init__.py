"""What the names in a job's formulas mean: defined names, tables of data, noise, and derived quantities."""

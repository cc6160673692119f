"""Shows a run's progress and decides when it stops, for the command line and for Python alike."""

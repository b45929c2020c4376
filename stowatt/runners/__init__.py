"""Single solves, the rolling loop, sweeps, workers and run folders, for any system."""

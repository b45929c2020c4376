"""Each system's parameters, physics and settlement, in NumPy."""

"""A pool of home batteries: its parameters, its physics and its accounts."""

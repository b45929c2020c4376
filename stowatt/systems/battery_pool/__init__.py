"""A pool of home batteries: its cases and its days."""

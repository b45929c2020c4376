"""A battery: its cases and its days."""

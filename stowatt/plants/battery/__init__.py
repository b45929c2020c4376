"""A battery: its parameters and its physics."""

"""District heating: its cases, its paths and days, and the thesis's experiments."""

"""For each system, what ties its plant, models and policies to a case."""

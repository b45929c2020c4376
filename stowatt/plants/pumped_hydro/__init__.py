"""A pumped hydro plant: its parameters."""

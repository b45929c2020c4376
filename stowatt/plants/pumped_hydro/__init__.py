"""Pumped hydro and batteries: parameters, physics and settlement."""

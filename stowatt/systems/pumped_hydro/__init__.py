"""Pumped hydro and batteries: their cases and their days."""

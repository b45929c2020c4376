"""The Pyomo models of district heating, after Jeong (2020)."""

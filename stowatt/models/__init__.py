"""The Pyomo models and their reformulations. Nothing here solves a model or touches a file."""

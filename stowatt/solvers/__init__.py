"""Any Pyomo model in, a `Solution` out."""

from stowatt.solvers.files import export
from stowatt.solvers.once import solve
from stowatt.solvers.solution import Limits, Solution

__all__ = ["Limits", "Solution", "export", "solve"]

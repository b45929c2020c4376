"""Any Pyomo model in, a `Solution` out."""

from stowatt.solvers.files import export
from stowatt.solvers.solution import Limits, Solution
from stowatt.solvers.once import solve

__all__ = ["Limits", "Solution", "export", "solve"]

"""Any Pyomo model in, a `Solution` out."""

from stowatt.solvers.files import export
from stowatt.solvers.once import solve
from stowatt.solvers.solution import Limits, Solution
from stowatt.solvers.start_up import import_pyomo_and_scipy

import_pyomo_and_scipy()

__all__ = ["Limits", "Solution", "export", "solve"]

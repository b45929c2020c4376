"""Solve one Pyomo model in one call."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stowatt.solvers.duals import duals_at_solution
from stowatt.solvers.solution import Controls, Limits, Solution
from stowatt.solvers.solver import Solver


def solve(
    model: Any,
    solver: str = "auto",
    limits: Limits | None = None,
    *,
    solver_options: Mapping[str, Any] | None = None,
    solver_log: bool = False,
    duals: bool = False,
) -> Solution:
    """Solve any Pyomo model and load the solution into its variables.

    HiGHS, PIQP and Ipopt give the duals of a continuous model unasked. With `duals`, any solver gives them, and for a
    MILP too, with its integers fixed.
    """
    limits = limits or Limits()
    chosen = Solver(solver, Controls(limits.time_limit, limits.gap, solver_options or {}, solver_log))
    session = chosen.open(model)
    solution = session.solve()
    session.load()
    return replace(solution, duals=session.all_duals() or (duals_at_solution(model, chosen) if duals else {}))

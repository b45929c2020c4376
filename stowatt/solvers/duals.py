"""The duals of a solved model. Those of a MILP come from the LP that is left when its integers are fixed."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from stowatt.solvers.components import SetTimes, active_members, name_and_index, time_of
from stowatt.solvers.solver import Solver
from stowatt.solvers.violations import TOLERANCE


def duals_at_solution(model: Any, solver: Solver) -> Mapping[Any, float]:
    """Return, by constraint, the objective's change per unit added to the right-hand side.

    The model must hold a solution, and holds it again afterwards. The result is empty if the solver has no duals.
    """
    with _decisions_fixed(model):
        # A solver of its own, so that the model is neither extended nor recorded a second time.
        own = Solver(solver.name, solver.limits)
        duals = own.open(model).solve_for_duals()
    solver.used |= own.used
    return duals


@contextmanager
def _decisions_fixed(model: Any) -> Iterator[None]:
    """Fix the integers, and the members of SOS sets that are zero, as the model's solution has them."""
    variables = [(variable, variable.value, variable.fixed) for variable in active_members(model, pyo.Var)]
    integers = [(variable, variable.domain) for variable, *_ in variables if not variable.is_continuous()]
    sets = list(active_members(model, pyo.SOSConstraint))
    try:
        for variable, _ in integers:
            variable.fix(round(variable.value or 0), skip_validation=True)
            variable.domain = pyo.Reals  # some solvers give no duals while any variable is integer, even a fixed one
        for sos in sets:
            sos.deactivate()
            for variable in _held_at_zero(sos):
                variable.fix(0, skip_validation=True)
        yield
    finally:
        for sos in sets:
            sos.activate()
        for variable, domain in integers:
            variable.domain = domain
        for variable, value, fixed in variables:
            variable.set_value(value, skip_validation=True)
            variable.fixed = fixed


def _held_at_zero(sos: Any) -> list[Any]:
    """Return the members that are zero. If all of them are, the first stays free, as it might in a branch."""
    members = list(sos.get_variables())
    zeros = [member for member in members if abs(member.value or 0) <= TOLERANCE]
    return zeros[1:] if len(zeros) == len(members) else zeros


def duals_table(duals: Mapping[Any, float], times: SetTimes) -> pd.DataFrame:
    """Return a row for each constraint, with the columns constraint, index, time and dual."""
    places = [name_and_index(row) for row in duals]
    listed = {name: list(own) for name, own in times.items()}
    return pd.DataFrame(
        {
            "constraint": pd.Series([name for name, _ in places], dtype=str),
            "index": pd.Series([",".join(map(str, index)) for _, index in places], dtype=str),
            "time": pd.to_datetime([time_of(row, listed) for row in duals]),
            "dual": [dual + 0.0 for dual in duals.values()],
        }
    )

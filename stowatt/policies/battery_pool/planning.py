"""From a window to each home's best activations, through the `dispatch` model, one home at a time."""

from time import perf_counter

import numpy as np
import pyomo.environ as pyo

from stowatt.data.arrays import Floats
from stowatt.models.battery_pool.dispatch import dispatch
from stowatt.models.battery_pool.homes import EndValue
from stowatt.plants.battery_pool.settlement import PoolWindow
from stowatt.solvers.session import Session
from stowatt.solvers.solution import Solution, total
from stowatt.solvers.solver import Solver

RECURSION = "recursion"


def best_plan(window: PoolWindow, ending: EndValue, solver: Solver) -> tuple[Floats, Solution]:
    """Return the activations in kWh, a column for each home. Unless the user names a solver, none is needed."""
    from stowatt.policies.battery_pool.recursion import best_activations

    began, homes = perf_counter(), len(window.pool)
    plan_kwh, solutions = np.empty_like(window.surplus_kwh), []
    for index in range(homes):
        home, own_ending = window.only(slice(index, index + 1)), ending.only(slice(index, index + 1))
        plan_kwh[:, index], objective = best_activations(home, own_ending)
        solution = Solution("optimal", objective, objective, RECURSION)
        if not solver.takes_fast_paths:
            session = solver.open(dispatch(home, own_ending))
            offer_plan(session, home, plan_kwh[:, [index]])
            # The homes that are left share what is left of the time limit.
            limit = solver.limits.time_limit or 0
            solution = session.solve(spent=limit - max(limit - (perf_counter() - began), 0) / (homes - index))
            plan_kwh[:, [index]] = solved_plan(session)
        solutions.append(solution)
    return plan_kwh, total(solutions)


def offer_plan(session: Session, window: PoolWindow, plan_kwh: Floats) -> None:
    """Let the solver of a `dispatch` model begin from a plan."""
    done, pool = window.operate(plan_kwh.sum(axis=1), plan_kwh), window.pool
    wanted_kwh = np.clip(window.surplus_kwh, -pool.discharge_max_kw * window.hours, pool.charge_max_kw * window.hours)
    session.start_from(session.model.charging, (done.baseline_kwh + done.activation_kwh > 0).T)
    session.start_from(session.model.limited, (done.baseline_kwh != wanted_kwh).T)


def offer_commitment(session: Session, window: PoolWindow, commitment_kwh: Floats) -> None:
    """Let the solver of a `day-ahead` model with binaries begin from a commitment. It is slow to find one itself."""
    m, done = session.model, window.operate(commitment_kwh)
    moved_kwh = done.baseline_kwh + done.activation_kwh
    for variable, kwh in (
        (m.level, done.level_kwh),
        (m.charge, moved_kwh),
        (m.discharge, -moved_kwh),
        (m.baseline, np.abs(done.baseline_kwh)),
        (m.bought, done.activation_kwh),
        (m.sold, -done.activation_kwh),
        (m.most_in, done.baseline_kwh + done.highest_kwh),
        (m.most_out, -done.baseline_kwh - done.lowest_kwh),
    ):
        variable.set_values(dict(zip(variable, np.maximum(kwh, 0).T.ravel().tolist(), strict=True)), True)
    for condition in m.component_data_objects(pyo.Block):
        if hasattr(condition, "second_is_free"):
            first, second = (side.slack() for side in condition.non_negative.values())
            session.start_from(condition.second_is_free, [second > first])


def solved_plan(session: Session) -> Floats:
    """Return the activations that a solver has found for `dispatch` or `day-ahead`."""
    m = session.model
    return (session.values(m.bought) - session.values(m.sold)).reshape(len(m.homes), -1).T

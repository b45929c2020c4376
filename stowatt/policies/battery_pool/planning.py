"""From a window to each home's best activations, through the `dispatch` model."""

from math import isclose
from time import perf_counter

import numpy as np
import pyomo.environ as pyo

from stowatt.data.arrays import Floats
from stowatt.models.battery_pool.dispatch import dispatch
from stowatt.models.battery_pool.homes import EndValue
from stowatt.plants.battery_pool.window import PoolWindow
from stowatt.solvers.session import Session
from stowatt.solvers.solution import Solution, total
from stowatt.solvers.solver import Solver

RECURSION = "recursion"


def best_plan(window: PoolWindow, ending: EndValue, solver: Solver) -> tuple[Floats, Solution]:
    """Return the activations in kWh, a column for each home. Unless the user names a solver, none is needed.

    Where a solver's optimum ties with the recursion's, the plan that activates less is kept.
    """
    from stowatt.policies.battery_pool.recursion import best_activations

    homes = [slice(index, index + 1) for index in range(len(window.pool))]
    plans, earned = zip(*(best_activations(window.only(home), ending.only(home)) for home in homes), strict=True)
    plan_kwh, objectives = np.column_stack(plans), list(earned)
    if window.market.make_whole:
        objectives = np.add(earned, (window.tariff_per_kwh * window.alone.baseline_kwh).sum(axis=0)).tolist()
    if _recursion_serves(solver):
        if solver.shows_models:
            solver.show(dispatch(window, ending))
        return plan_kwh, Solution("optimal", sum(objectives), sum(objectives), RECURSION)
    # A user's addition may name any home or join several, so it needs the whole pool in one model.
    parts = [slice(None)] if solver.shows_models else homes
    began, limit, solutions = perf_counter(), solver.limits.time_limit or 0, []
    for done, part in enumerate(parts):
        session = solver.open(dispatch(window.only(part), ending.only(part)))
        offer_plan(session, window.only(part), plan_kwh[:, part])
        # The homes that are left share what is left of the time limit.
        solutions.append(session.solve(spent=limit - max(limit - (perf_counter() - began), 0) / (len(parts) - done)))
        is_tie = solver.extend is None and isclose(solutions[-1].objective, sum(objectives[part]), abs_tol=1e-9)
        if not (is_tie and np.abs(solved_plan(session)).sum() > np.abs(plan_kwh[:, part]).sum()):
            plan_kwh[:, part] = solved_plan(session)
    return plan_kwh, total(solutions)


def _recursion_serves(solver: Solver) -> bool:
    """Whether no solver is needed. Saving a model leaves its optimum as it is."""
    return solver.extend is None and Solver(solver.name, solver.limits).takes_fast_paths


def offer_plan(session: Session, window: PoolWindow, plan_kwh: Floats) -> None:
    """Let the solver of a `dispatch` model begin from a plan."""
    done, wanted_kwh = window.operate(plan_kwh.sum(axis=1), plan_kwh), window.energy_limits_kwh[1]
    session.start_from(session.model.charging, (done.baseline_kwh + done.activation_kwh > 0).T)
    session.start_from(session.model.limited, (done.baseline_kwh != wanted_kwh).T)


def offer_commitment(session: Session, window: PoolWindow, commitment_kwh: Floats) -> None:
    """Let the solver of a `day-ahead` model with binaries begin from a commitment. It is slow to find one itself."""
    m, done = session.model, window.operate(commitment_kwh)
    moved_kwh = done.baseline_kwh + done.activation_kwh
    for variable, kwh in (
        (m.level, done.level_kwh),
        (m.charge, np.maximum(moved_kwh, 0)),
        (m.discharge, np.maximum(-moved_kwh, 0)),
        (m.baseline, np.abs(done.baseline_kwh)),
        (m.bought, np.maximum(done.activation_kwh, 0)),
        (m.sold, np.maximum(-done.activation_kwh, 0)),
        (m.most_in, done.baseline_kwh + done.highest_kwh),
        (m.most_out, -done.baseline_kwh - done.lowest_kwh),
    ):
        variable.set_values(dict(zip(variable, kwh.T.ravel().tolist(), strict=True)), True)
    for condition in m.component_data_objects(pyo.Block):
        if hasattr(condition, "second_is_free"):
            first, second = (side.slack() for side in condition.non_negative.values())
            session.start_from(condition.second_is_free, [second > first])


def solved_plan(session: Session) -> Floats:
    """Return the activations that a solver has found for `dispatch` or `day-ahead`."""
    m = session.model
    return (session.values(m.bought) - session.values(m.sold)).reshape(len(m.homes), -1).T

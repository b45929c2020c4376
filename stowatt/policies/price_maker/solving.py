"""Solve the bilevel model, in stages where that is faster.

The relaxation of `regimes` is mostly within a fraction of a percent of the optimum, and settles most hours. A solver's
trouble is to find a good solution, which is quick once those hours are held as they are.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from stowatt.data.arrays import Floats
from stowatt.errors import NoSolutionError
from stowatt.models.algebra import Block
from stowatt.models.price_maker.bilevel import NOISE_MW
from stowatt.solvers.session import Session
from stowatt.solvers.solution import DEFAULT_GAP, Solution
from stowatt.solvers.solver import Solver

log = logging.getLogger(__name__)

PLANNING_GAP = 0.01
"""The default where many days are solved. The last percent takes most of the time."""
ACCEPTED_GAP = 0.05
"""The cuts do not cover downward reserve. On a day that sells it, proving `PLANNING_GAP` can take many minutes."""
LEAN_SEARCH = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


def solve_model(
    model: Block, times: pd.DatetimeIndex | None, solver: Solver, *, planning: bool, spent: float = 0
) -> Solution:
    """Solve a model of one day or many, and load the solution into it. `spent` is as for `Session.solve`."""
    gap, accepted_gap = (PLANNING_GAP, ACCEPTED_GAP) if planning else (DEFAULT_GAP, DEFAULT_GAP)
    if solver.limits.gap is not None:
        gap = accepted_gap = solver.limits.gap

    def solved(session: Session) -> Solution:
        nonlocal spent
        solution = session.solve(gap, None if times is None else lambda: times, spent)
        spent = solution.seconds
        session.load()
        return solution

    whole = solver.open(model)
    hours = [b for b in model.block_data_objects(active=True) if b.component("chosen") is not None]
    if whole.name != "highs" or not hours:
        return solved(whole)

    variables = [variable for variable in model.component_objects(pyo.Var, active=True) if len(variable)]
    _relax(whole, variables, True)
    bound = solved(whole).objective
    _relax(whole, variables, False)
    whole.tune("highs", **LEAN_SEARCH)
    with _settled_held(hours, whole):
        part = solver.open(model)
    part.tune("highs", **LEAN_SEARCH)
    try:
        first = replace(solved(part), bound=bound)
    except NoSolutionError as error:
        if error.status != "infeasible":
            raise
        return solved(whole)
    first_gap = first.gap or 0
    if first.status == "time_limit" or first_gap <= gap:
        return first
    if first_gap <= accepted_gap:
        log.warning("A plan is proven only to within %.1f %% of the best. Give --gap to search on.", 100 * first_gap)
        return first
    for variable in variables:
        whole.start_from(variable, part.values(variable))
    best = solved(whole)
    # Stopped early, the solver may not have got as far as the relaxation.
    is_weaker = best.bound is None or abs(best.bound - best.objective) > abs(bound - best.objective)
    return replace(best, bound=bound) if is_weaker else best


def _relax(session: Session, variables: list[Any], relaxed: bool) -> None:
    for variable in variables:
        session.relax(variable, np.full(len(variable), relaxed))


@contextmanager
def _settled_held(hours: list[Block], relaxation: Session) -> Iterator[None]:
    """Fix the regime, and the slices to sell in, of each hour whose relaxation mixes none."""
    settled: list[tuple[Any, float]] = []
    for b in hours:
        chosen = relaxation.values(b.chosen)
        if _is_whole(chosen):
            settled += zip(b.chosen.values(), chosen.round().tolist(), strict=True)
            if _is_whole(relaxation.values(b.share)):
                sells = relaxation.values(b.sold) > NOISE_MW
                settled += zip(b.marginal.values(), sells.astype(float).tolist(), strict=True)
    held = [(binary, value) for binary, value in settled if not binary.fixed]
    for binary, value in held:
        binary.fix(value)
    try:
        yield
    finally:
        for binary, _ in held:
            binary.unfix()


def _is_whole(values: Floats) -> bool:
    return bool(np.abs(values - values.round()).max() < 1e-6)

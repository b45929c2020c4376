"""Solve the bilevel model, in stages where that is faster.

The relaxation of `regimes` is mostly within a fraction of a percent of the optimum, and settles most hours. A solver's
trouble is to find a good solution, which is quick once those hours are held as they are. Where the relaxation is weak
or large, the hours are rounded and bounded one by one.
"""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from stowatt.data.arrays import Floats
from stowatt.errors import NoSolutionError
from stowatt.models.algebra import Block
from stowatt.models.price_maker.bilevel import NOISE_MW
from stowatt.solvers.components import single_objective
from stowatt.solvers.decomposition import LEAN_SEARCH, Decomposition
from stowatt.solvers.highs import HighsSession
from stowatt.solvers.session import Session
from stowatt.solvers.solution import DEFAULT_GAP, Solution
from stowatt.solvers.solver import Solver

log = logging.getLogger(__name__)

PLANNING_GAP = 0.01
"""The default where many days are solved. The last percent takes most of the time."""
ACCEPTED_GAP = 0.05
"""Within this, a plan is taken with a warning, since branching on the whole model can take many minutes."""
OPEN_HOURS_GAP = 1e-4
"""For the hours that the relaxation leaves open. At a wider gap, each solver would stop at a plan of its own."""
NEGLIGIBLE_MONEY = 0.01
MOST_OPEN_HOURS, MOST_OPEN_SLICES = 6, 500
"""Beyond either, rounding hour by hour is faster than branching. A slice counts once for each regime of its hour."""
HOUR_TOLERANCE = 5e-5
"""How far an hour's own MILP may be from its optimum, as a share of the day's profit."""
PULLS = (0.1, 0.01, 1)
"""The cost of rounding an MW away from the relaxation, as shares of the mean energy price."""
BOUNDING_ROUNDS = 3

Fixings = list[tuple[Any, Floats]]


def solve_model(
    model: Block, times: pd.DatetimeIndex | None, solver: Solver, *, planning: bool, spent: float = 0
) -> Solution:
    """Solve a model of one day or many, and load the solution into it. `spent` is as for `Session.solve`."""
    return solve_session(solver.open(model, reusable=bool(_tie_weights(model))), times, planning=planning, spent=spent)


def solve_session(session: Session, times: pd.DatetimeIndex | None, *, planning: bool, spent: float = 0) -> Solution:
    """Do what `solve_model` does, for a model that the solver already holds."""
    search = _Search(session, times, spent)
    gap, accepted_gap = (PLANNING_GAP, ACCEPTED_GAP) if planning else (DEFAULT_GAP, DEFAULT_GAP)
    if session.controls.gap is not None:
        gap = accepted_gap = session.controls.gap
    in_stages = session.model.local_name == "regimes" and (planning or session.name == "highs") and not search.has_sos
    try:
        best = search.in_stages(gap, accepted_gap) if in_stages else search.solved(gap)
        if best.status == "optimal" and search.ties_to_break:
            best = search.with_ties_broken(best)
    finally:
        session.load()
    return replace(best, bound=best.objective) if _is_negligible(best) else best


class _Search:
    """The solves of one model, which share one time limit."""

    def __init__(self, session: Session, times: pd.DatetimeIndex | None, spent: float) -> None:
        self._session, self._spent, self._times = session, spent, None if times is None else lambda: times
        model = session.model
        self._hours = [b for b in model.block_data_objects(active=True) if b.component("slice_price") is not None]
        self._variables = [
            one for one in model.component_objects(pyo.Var, active=True) if len(one) and not one.is_reference()
        ]
        self._binaries = [one for one in self._variables if next(iter(one.values())).is_binary()]
        self.has_sos = next(model.component_data_objects(pyo.SOSConstraint, active=True), None) is not None
        self.ties_to_break = [weight for weight in _tie_weights(model) if not weight.value]

    def solved(self, gap: float) -> Solution:
        solution = self._session.solve(gap, self._times, self._spent)
        self._spent = solution.seconds
        self._session.load()
        return solution

    def in_stages(self, gap: float, accepted_gap: float) -> Solution:
        """Solve the relaxation, then find a plan near it, and solve the whole model only if a gap remains."""
        session = self._session
        self._relax(True)
        try:
            bound = self.solved(gap).objective
        finally:
            self._relax(False)
        session.tune("highs", **LEAN_SEARCH)
        settled = [self._settled(b) for b in self._hours]
        open_hours = [t for t, (is_settled, _) in enumerate(settled) if not is_settled]
        fixings, first = [one for _, own in settled for one in own], None
        if isinstance(session, HighsSession) and self._is_large(open_hours):
            first = self._hour_by_hour(session, open_hours, fixings, bound, gap)
        first = first or self._restricted(fixings, bound, gap)
        if first is None:
            return self.solved(gap)
        first_gap = first.gap or 0
        if first.status != "optimal" or first_gap <= gap or _is_negligible(first):
            return first
        if first_gap <= accepted_gap:
            log.warning(
                "A plan is proven only to within %.1f %% of the best. Give --gap to search on.", 100 * first_gap
            )
            return first
        for variable in self._variables:
            session.start_from(variable, session.values(variable))
        best = self.solved(accepted_gap)
        # Stopped early, the solver may not have got as far as the first bound.
        return replace(best, bound=min(one for one in (best.bound, first.bound) if one is not None))

    def _is_large(self, open_hours: list[int]) -> bool:
        blocks = [self._hours[t] for t in open_hours]
        slices = sum(len(getattr(b, "chosen", [0])) * len(b.slices) for b in blocks)
        return len(open_hours) > MOST_OPEN_HOURS or slices > MOST_OPEN_SLICES

    def _restricted(self, fixings: Fixings, bound: float, gap: float) -> Solution | None:
        """Return the best plan with some binaries fixed, if there is one."""
        try:
            with self._session.fixing(fixings):
                return replace(self.solved(min(gap, OPEN_HOURS_GAP)), bound=bound)
        except NoSolutionError as error:
            if error.status != "infeasible":
                raise
            return None

    def _hour_by_hour(
        self, session: HighsSession, open_hours: list[int], fixings: Fixings, bound: float, gap: float
    ) -> Solution | None:
        """Round the relaxation, beginning with the hours that sell most downward, and tighten its bound."""
        order = sorted(open_hours, key=lambda t: -round(self._downward_mw(self._hours[t]), 3))
        fixed = np.full(len(session.form.variables), np.nan)
        is_regime = np.zeros_like(fixed, dtype=bool)
        for variable, values in fixings:
            fixed[session.columns(variable)] = values
        for b in self._hours:
            if b.component("chosen") is not None:
                is_regime[session.columns(b.chosen)] = True
        price = max(float(np.mean([abs(pyo.value(b.energy_price)) for b in self._hours])), 1)
        seconds = (session.controls.time_limit or math.inf) - self._spent
        with self._timed():
            parts = Decomposition(session, [*map(_own_variables, self._hours)], HOUR_TOLERANCE * abs(bound), seconds)
            found = parts.dive(order, [pull * price for pull in PULLS], is_regime, fixed)
        if found is None:
            return None
        first = self._restricted([(one, found[session.columns(one)]) for one in self._binaries], bound, gap)
        if first is None or (first.gap or 0) <= gap or gap < PLANNING_GAP / 10:  # only branching proves so small a gap
            return first
        with self._timed():
            for tighter in islice(parts.bounds(open_hours), BOUNDING_ROUNDS):
                first = replace(first, bound=max(tighter, first.objective))
                if (first.gap or 0) <= gap:
                    break
        return replace(first, seconds=self._spent)

    def with_ties_broken(self, best: Solution) -> Solution:
        """Keep the binaries, and solve the LP that is left with the tie costs. If that fails, the solution stands."""
        session = self._session
        if self.has_sos:
            return best
        for weight in self.ties_to_break:
            session.set(weight, 1)
        try:
            with (
                session.fixing([(one, session.values(one).round()) for one in self._binaries]),
                suppress(NoSolutionError),
            ):
                self.solved(DEFAULT_GAP)
        finally:
            for weight in self.ties_to_break:
                session.set(weight, 0)
            session.load()
        objective = pyo.value(single_objective(session.model))
        bound = None if best.bound is None else max(best.bound, objective)
        return replace(best, objective=objective, bound=bound, seconds=self._spent)

    @contextmanager
    def _timed(self) -> Iterator[None]:
        began = perf_counter()
        yield
        self._spent += perf_counter() - began

    def _relax(self, relaxed: bool) -> None:
        for variable in self._variables:
            self._session.relax(variable, np.full(len(variable), relaxed))

    def _settled(self, b: Block) -> tuple[bool, Fixings]:
        """Tell whether the relaxation settles an hour. Return its regime and its slices, as far as they are clear."""
        values = self._session.values
        if b.component("chosen") is None or not _is_whole(values(b.chosen)):
            return False, []
        regime: Fixings = [(b.chosen, values(b.chosen).round())]
        if not _is_whole(values(b.share)) or self._downward_mw(b) > NOISE_MW:  # the patterns cover only upward slices
            return False, regime
        return True, [*regime, (b.marginal, (values(b.sold) > NOISE_MW).astype(float))]

    @staticmethod
    def _downward_mw(b: Block) -> float:
        return sum(pyo.value(one, exception=False) or 0 for (_, k), one in b.sold.items() if 2 * k >= len(b.slices))


def _own_variables(b: Block) -> list[Any]:
    """Return an hour's variables, with the choice of its mode if the plant has to make one."""
    charging = b.parent_block().component("charging")
    return [*b.component_data_objects(pyo.Var), *([] if charging is None else [charging[b.index()]])]


def _tie_weights(model: Block) -> list[Any]:
    return [param for param in model.component_objects(pyo.Param) if param.local_name == "tie_weight"]


def _is_negligible(solution: Solution) -> bool:
    """Tell whether only the tie costs keep a solution from its bound, as on a day that earns nothing."""
    return solution.bound is not None and max(abs(solution.bound), abs(solution.objective)) < NEGLIGIBLE_MONEY


def _is_whole(values: Floats) -> bool:
    return bool(np.abs(values - values.round()).max() < 1e-6)

"""From a window's prices to the best trades, through a plant's `dispatch` model."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.data.arrays import Arrays, Floats
from stowatt.errors import NoSolutionError
from stowatt.models.algebra import Block, with_params
from stowatt.models.auctions.dispatch import Dispatch
from stowatt.models.auctions.ticks import add_ticks
from stowatt.models.auctions.window import DispatchWindow
from stowatt.models.changes import mentioned
from stowatt.plants.auctions.physics import drawn_mwh, round_off
from stowatt.plants.auctions.ticks import tick_mwh, with_room
from stowatt.policies.auctions.exact import exact_plan, sees_all
from stowatt.policies.auctions.plan import Plan
from stowatt.policies.auctions.relaxation import Directions, solve_relaxation_first, trace_mw
from stowatt.policies.auctions.windows import at_day_ahead_gate
from stowatt.solvers.session import Session
from stowatt.solvers.solution import Solution
from stowatt.solvers.solver import Solver

log = logging.getLogger(__name__)

TICKS_GAP = 2e-3
LONG_WINDOW_DAYS = 3
TIE_BREAK = 1e-7
"""A cost on each MWh drawn, as a share of a typical price. Among equal optima it picks the one that cycles least."""
# The relaxation is so close to the optimum that HiGHS spends most of its time in these, to no gain.
WITHOUT_HEURISTICS = dict.fromkeys(
    (
        "mip_detect_symmetry",
        "mip_heuristic_run_feasibility_jump",
        "mip_heuristic_run_rens",
        "mip_heuristic_run_rins",
        "mip_heuristic_run_root_reduced_cost",
    ),
    False,
)


@dataclass(frozen=True)
class Planner:
    """Finds a window's optimum with one kind of plant's model."""

    dispatch: Dispatch
    params: Callable[[DispatchWindow], dict[str, ArrayLike]]
    power_names: tuple[str, ...]
    switch_names: tuple[str, ...]
    """Both name variables whose members, one after the other, are each step's for charging and then for discharging."""

    def plan(self, window: DispatchWindow, solver: Solver, *, once: bool = False, in_ticks: int = 0) -> Plan:
        """Plan with the model that all windows of this shape share or, `once`, with one for this window alone.

        With a user's additions, the model itself rounds its first `in_ticks` steps to whole volume ticks.
        """
        tie_break = _tie_break(window)
        window = replace(window, drawn_price=window.drawn_price + tie_break)
        best = exact_plan(window) if solver.takes_fast_paths else None
        if best is None:
            if once:
                session = solver.open(self.dispatch(window))
            else:
                session = solver.reuse(window.shape, lambda: self.dispatch(window), self.params(window))
            directions = self._directions(session, session.model)
            if once and solver.takes_fast_paths:
                directions = replace(directions, suggested_mw=lambda: self._day_by_day(window, solver))
            best = self._solve(window, directions, may_be_changed=solver.extend is not None)
            if solver.extend and in_ticks and window.market.volume_tick_mw:
                best = self._in_ticks(window, session, solver, in_ticks) or best
        cost = tie_break * float(drawn_mwh(window.store, best.power_mw, window.prices.step_hours).sum())
        return replace(best, solution=_raised(best.solution, cost))

    def solve(self, window: DispatchWindow, m: Block, solver: Solver) -> Plan:
        """Solve a window's model, which a user may have changed, and load the solution into it."""
        drawn_price = solver.show(m).drawn_price.value
        m.drawn_price.set_value(drawn_price + _tie_break(window))
        try:
            best = self._solve(window, self._directions(session := solver.open(m), m), may_be_changed=True)
            session.load()
            with_tie_break = _objective(m)
        finally:
            m.drawn_price.set_value(drawn_price)
        # Nothing but its own power depends on a binary that was left relaxed.
        for switch, power in zip(_members(m, self.switch_names), _members(m, self.power_names), strict=True):
            if switch.is_binary() and switch.value not in (0, 1):
                is_whole = abs(switch.value - round(switch.value)) < 1e-6
                switch.set_value(int(power.value > trace_mw(window) or (is_whole and round(switch.value))))
        return replace(best, solution=_raised(best.solution, _objective(m) - with_tie_break))

    def with_known_prices(self, window: DispatchWindow, solver: Solver) -> DispatchWindow:
        """Return the one window whose optimum is the trading mode's best. Sequential trading solves its first stage."""
        if window.market.trading == "sequential":
            return replace(window, day_ahead_mw=self.plan(at_day_ahead_gate(window), solver, once=True).day_ahead_mw)
        return at_day_ahead_gate(window)

    def offer(self, session: Session, m: Block, power_mw: Floats) -> None:
        """Offer a schedule's directions as a start for a `dispatch` model, which may be one scenario of many."""
        for switch, is_on in self._directions(session, m).by_switch([power_mw > 0, power_mw < 0]):
            session.start_from(switch, is_on)

    def _directions(self, session: Session, m: Block) -> Directions:
        powers, switches = ([m.component(name) for name in names] for names in (self.power_names, self.switch_names))
        return Directions(session, powers, switches)

    def _in_ticks(self, window: DispatchWindow, solved: Session, solver: Solver, steps: int) -> Plan | None:
        m, store, prices, tick_mw = solved.model, window.store, window.prices, window.market.volume_tick_mw
        solved.load()
        add_ticks(m, tick_mw, int(np.searchsorted(np.cumsum(prices.products), steps, "right")), steps)
        limits = window.conditions
        if window.final_level_mwh is not None:
            limits = limits.ending_within(window.final_level_mwh, window.final_level_mwh)
            m.final_level_met.deactivate()
        limits = with_room(store, limits, tick_mwh(store, tick_mw, prices))
        with_params(m, {"lowest_level": limits.lowest_mwh, "highest_level": limits.highest_mwh})
        directions = self._directions(session := solver.open(m), m)
        try:
            with session.fixing([(m.level, np.full(len(m.level), np.nan))]):  # so that no conflict is searched for
                return self._read(window, directions, session.solve(TICKS_GAP))
        except NoSolutionError:
            log.warning(
                "No whole volume ticks keep what extend adds for %s. Rounding may break it by a tick.", prices.period
            )
            return None

    def _day_by_day(self, window: DispatchWindow, solver: Solver) -> Floats | None:
        """Plan a long window two days at a time, if only the level links its days. Short searches come out better."""
        prices, state, first_step, days_mw = window.prices, window.state, 0, []
        if window.budget or window.day_ahead_mw is not None or not sees_all(window.store, prices.step_hours):
            return None
        for offset, steps in enumerate(prices.period.steps_per_day(prices.step)):
            ahead = prices.days(offset, min(2, prices.period.days - offset))
            conditions = window.conditions.part(slice(first_step, first_step + len(ahead.day_ahead)))
            part = replace(window, state=state, prices=ahead, given_conditions=conditions)
            try:
                best = self.plan(
                    part if ahead.period.last == prices.period.last else replace(part, final_level_mwh=None), solver
                )
            except NoSolutionError:
                return None
            days_mw.append(best.power_mw[:steps])
            state, first_step = replace(state, level_mwh=float(best.level_mwh[steps - 1])), first_step + steps
        return np.concatenate(days_mw)

    def _solve(self, window: DispatchWindow, directions: Directions, *, may_be_changed: bool) -> Plan:
        session, store, prices = directions.session, window.store, window.prices
        m = session.model
        session.tune("highs", **WITHOUT_HEURISTICS)
        if store.is_continuous:
            binary = np.zeros(len(prices.day_ahead), dtype=bool)
            if may_be_changed:
                binary |= mentioned(m, _members(m, self.switch_names)).reshape(2, -1).any(axis=0)
            solution = solve_relaxation_first(window, directions, binary)
        else:
            if prices.period.days >= LONG_WINDOW_DAYS and not window.decided_steps:
                self.offer(session, m, _recursion_schedule(window))
            solution = session.solve(times=lambda: prices.period.times(prices.step))
        return self._read(window, directions, solution)

    def _read(self, window: DispatchWindow, directions: Directions, solution: Solution) -> Plan:
        session, store, prices = directions.session, window.store, window.prices
        m = session.model
        charge_mw, discharge_mw = directions.power_mw() * (store.is_continuous or directions.is_on())
        power_mw = round_off(store, charge_mw - discharge_mw) + 0.0
        operation = {"power_mw": power_mw, "level_mwh": session.values(m.level), **_flows(window, session)}
        traded_mw = operation.get("grid_mw", power_mw)
        day_ahead_mw = np.repeat(session.values(m.day_ahead), prices.products) + 0.0
        if window.intraday != "closed":
            intraday_mw = traded_mw - day_ahead_mw
            intraday_mw[prices.closed_steps] = 0
            return Plan(day_ahead_mw, intraday_mw, operation, solution)
        return Plan(day_ahead_mw if store.site else power_mw, np.zeros(len(power_mw)), operation, solution)


def _flows(window: DispatchWindow, session: Session) -> Arrays:
    """Return what a solution says of inflow and the site."""
    m, store, expected = session.model, window.store, window.conditions
    flows: Arrays = {}
    if store.has_inflow:
        flows |= {"inflow_mw": expected.inflow_mw, "spill_mw": round_off(store, session.values(m.spill))}
    if store.site:
        flows |= {"generation_mw": expected.generation_mw, "load_mw": expected.load_mw}
        curtailed_mw = session.values(m.curtailed)
        flows |= {"grid_mw": session.values(m.grid) + 0.0, "curtailed_mw": curtailed_mw * (curtailed_mw > 1e-7)}
    if window.peak_prices:
        flows["peak_mw"] = np.repeat(session.values(m.peak), window.shape.month_steps)
    return flows


def _tie_break(window: DispatchWindow) -> float:
    # A cost of starting already rules out idle cycles.
    return 0.0 if window.store.has_start_costs else TIE_BREAK * max(100, float(np.abs(window.prices.day_ahead).mean()))


def _raised(solution: Solution, amount: float) -> Solution:
    bound = None if solution.bound is None else solution.bound + amount
    return replace(solution, objective=solution.objective + amount, bound=bound)


def _members(m: Block, names: tuple[str, ...]) -> list[Any]:
    return [one for name in names for one in m.component(name).values()]


def _objective(m: Block) -> float:
    return float(pyo.value(next(m.component_data_objects(pyo.Objective, active=True)), exception=False) or 0)


def _recursion_schedule(window: DispatchWindow) -> Floats:
    from stowatt.policies.auctions.grid_recursion import GridRecursion

    recursion = GridRecursion(window.store, window.market)
    prices = window.prices.without_spread() if window.intraday == "balanced" else window.prices
    ending = recursion.final_values(window.final_level_mwh)
    power_mw = recursion.schedule(prices, window.intraday == "closed", window.state, ending)
    return np.where(window.conditions.availability == 1, power_mw, 0.0)

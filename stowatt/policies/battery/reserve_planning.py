"""Solving `dispatch` with reserves, whose whole lots make it a hard MILP. A long period is cut into its days."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stowatt.data.arrays import Flags, Floats
from stowatt.data.products import product_starts
from stowatt.errors import NoSolutionError
from stowatt.models.algebra import Block
from stowatt.models.auctions.window import CycleBudget, DispatchWindow
from stowatt.models.battery.reserve_window import ReserveWindow
from stowatt.models.changes import mentioned
from stowatt.plants.auctions.store import State
from stowatt.plants.battery.commitment import Commitment
from stowatt.policies.auctions.plan import Plan
from stowatt.policies.auctions.planning import WITHOUT_HEURISTICS, Planner
from stowatt.policies.auctions.relaxation import NO_NODE_LIMIT, Directions, trace_mw
from stowatt.policies.auctions.windows import at_day_ahead_gate
from stowatt.solvers.session import Session
from stowatt.solvers.solution import Solution, total
from stowatt.solvers.solver import Solver

SHORT_PERIOD_DAYS = 7
SHORT_PERIOD_GAP = 2e-5
GAP = 1e-3
"""For a longer period, and for each window of known prices."""
TENDER_GAP = 5e-3
"""For a bid on forecasts, whose errors are a hundred times as large."""
SEARCHED_NODES = 500
# The search goes through many cheap nodes, so whatever is spent on each of them slows it down.
TUNING = WITHOUT_HEURISTICS | {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_effort": 0.0,
    "mip_pool_soft_limit": 1,
}


@dataclass(frozen=True)
class ReservePlanner(Planner):
    gap: float = GAP
    day_solver: Solver | None = None
    """Finds the lots of a long period day by day."""

    def plan(self, window: DispatchWindow, solver: Solver, *, once: bool = False, **keys: Any) -> Plan:
        if not isinstance(window, ReserveWindow):
            return super().plan(window, solver, once=once, **keys)
        planner = self._for_period(window, solver) if once else replace(self, gap=TENDER_GAP) if window.gate else self
        if once and window.prices.period.days > 1 and has_separate_days(window) and not solver.shows_models:
            return _joined(planner._days(window, solver, window.conditions.lowest_mwh))
        return Planner.plan(planner, window, solver, once=once)

    def solve(self, window: DispatchWindow, m: Block, solver: Solver) -> Plan:
        return Planner.solve(self._for_period(window, solver), window, m, solver)

    def with_known_prices(self, window: DispatchWindow, solver: Solver) -> DispatchWindow:
        if not (isinstance(window, ReserveWindow) and window.market.trading == "sequential"):
            return super().with_known_prices(window, solver)
        first = self.plan(at_day_ahead_gate(window), solver, once=True)
        awards_mw = {one.name: first.operation[f"{one.name}_mw"] for one in window.reserves}
        return replace(window, day_ahead_mw=first.day_ahead_mw, awards_mw=awards_mw)

    def _for_period(self, window: DispatchWindow, solver: Solver) -> "ReservePlanner":
        is_short = window.prices.period.days <= SHORT_PERIOD_DAYS
        return replace(self, gap=SHORT_PERIOD_GAP) if is_short else replace(self, day_solver=solver)

    def _day_by_day(self, window: DispatchWindow, solver: Solver) -> Floats | None:
        return None if isinstance(window, ReserveWindow) else super()._day_by_day(window, solver)

    def _days(
        self, window: ReserveWindow, solver: Solver, level_mwh: Floats, relaxed: Session | None = None
    ) -> list[Plan]:
        """Plan each day between given levels. What else links the days is taken from a `relaxed` solution."""
        store, prices, state, first, plans = window.store, window.prices, window.state, 0, []
        peaks_mw = (
            np.repeat(relaxed.values(relaxed.model.peak), prices.month_steps())
            if relaxed and window.peak_prices
            else None
        )
        drawn_mwh = self._drawn_mwh(window, relaxed) if relaxed and window.budget else None
        for offset, steps in enumerate(prices.period.steps_per_day(prices.step)):
            day, is_last = slice(first, first + steps), offset == prices.period.days - 1
            part = replace(
                window,
                state=state if peaks_mw is None else replace(state, peak_mw=float(peaks_mw[first])),
                prices=prices.days(offset, 1),
                day_ahead_mw=None if window.day_ahead_mw is None else window.day_ahead_mw[day],
                final_level_mwh=window.final_level_mwh if is_last and not relaxed else float(level_mwh[day][-1]),
                given_conditions=window.conditions.part(day),
                budget=None
                if drawn_mwh is None
                else CycleBudget(mwh := drawn_mwh[day].sum(), mwh + store.capacity_mwh),
                peak_prices=window.peak_prices[:1],
                reserve_conditions=window.reserve_conditions.part(day),
                awards_mw={name: mw[day] for name, mw in window.awards_mw.items()},
            )
            plans.append(replace(self, day_solver=None).plan(part, solver))
            shares = np.append(state.level_mwh, plans[-1].level_mwh) / store.capacity_mwh
            segments = store.ageing.segments_after(state.segments, shares) if store.ageing else ()
            state, first = State(float(level_mwh[day][-1]), segments=segments), first + steps
        return plans

    def _drawn_mwh(self, window: ReserveWindow, session: Session) -> Floats:
        given_mw = session.values(session.model.discharge) + (
            window.reserve_conditions.up * _sold_mw(window, session)
        ).sum(axis=0)
        return np.asarray(window.prices.step_hours * given_mw / window.store.discharge.efficiency)

    def _solve(self, window: DispatchWindow, directions: Directions, *, may_be_changed: bool) -> Plan:
        if not isinstance(window, ReserveWindow):
            return super()._solve(window, directions, may_be_changed=may_be_changed)
        session = directions.session
        # An earlier gate's basis must not decide between equal optima, since `bid` solves one gate alone.
        session.forget()
        if any(window.shape.whole_blocks):
            best = self._solve_lots(window, directions, may_be_changed)
        else:
            best = super()._solve(window, directions, may_be_changed=may_be_changed)
        sold_mw, expected = _sold_mw(window, session), window.reserve_conditions
        own = {f"{one.name}_mw": mw for one, mw in zip(window.reserves, sold_mw, strict=True)}
        own["activated_up_mw"], own["activated_down_mw"] = (
            (one * sold_mw).sum(axis=0) for one in (expected.up, expected.down)
        )
        return replace(best, operation=best.operation | own)

    def _solve_lots(self, window: ReserveWindow, directions: Directions, may_be_changed: bool) -> Plan:
        """Choose the lots with the directions relaxed, and branch on those only where that would waste energy."""
        session, prices, m = directions.session, window.prices, directions.session.model
        session.tune("highs", **TUNING)
        binary, gap = np.zeros(len(prices.day_ahead), dtype=bool), session.controls.gap
        if may_be_changed:
            switches = [one for part in directions.switches for one in part.values()]
            binary |= mentioned(m, switches).reshape(2, -1).any(axis=0)
        directions.keep_binary(binary)
        if self.day_solver and (best := self._from_days(window, directions, self.day_solver, may_be_changed)):
            if gap is None or (best.solution.gap or 0) <= gap:
                return best
            session.start_from(m.lots, session.values(m.lots))
        decided, spent = np.arange(len(binary)) < window.shape.decided_steps, 0.0
        is_paid_to_buy = (prices.day_ahead if window.intraday == "closed" else prices.intraday) < 0
        while True:
            directions.keep_binary(binary)
            solution = session.solve(self.gap, lambda: prices.period.times(prices.step), spent)
            wasteful = (directions.power_mw() > trace_mw(window)).all(axis=0) & decided & ~binary
            if window.gate:
                return self._without_forced_waste(window, directions, solution)
            if not wasteful.any():
                return self._read(window, directions, solution)
            binary, spent = binary | wasteful | (is_paid_to_buy & decided), solution.seconds
            lots = session.values(m.lots)
            best = self._with_lots(window, directions, lots, solution, may_be_changed)
            if best and (best.solution.gap or 0) <= (self.gap if gap is None else gap):
                return best
            session.start_from(m.lots, lots)
            if best and gap is None and session.name == "highs" and not session.controls.options:
                return self._after_short_search(window, directions, binary, (lots, best.solution), may_be_changed)

    def _after_short_search(
        self,
        window: ReserveWindow,
        directions: Directions,
        binary: Flags,
        known: tuple[Floats, Solution],
        may_be_changed: bool,
    ) -> Plan:
        """Seek better lots than the known ones for a while. Negative quarter-hours can defeat a proof for hours."""
        session, (lots, solution) = directions.session, known
        directions.keep_binary(binary)
        session.tune("highs", mip_max_nodes=SEARCHED_NODES)
        try:
            with suppress(NoSolutionError):
                tried = session.solve(self.gap, spent=solution.seconds)
                lots = session.values(session.model.lots) if tried.objective > solution.objective else lots
                solution = replace(solution, bound=tried.bound or solution.bound, seconds=tried.seconds)
        finally:
            session.tune("highs", mip_max_nodes=NO_NODE_LIMIT)
        best = self._with_lots(window, directions, lots, solution, may_be_changed)
        best = best or self._with_lots(window, directions, known[0], solution, may_be_changed)
        assert best is not None  # the known lots had a plan
        return best

    def _without_forced_waste(self, window: ReserveWindow, directions: Directions, solution: Solution) -> Plan:
        """Return a tender's plan with reserves that can be held. Other waste only overrates a negative price a little.

        Branching on the directions can take minutes. So such a block is instead barred from discharging, which its
        upward reserves leave little power for anyway.
        """
        session, best = directions.session, self._read(window, directions, solution)
        barred = np.zeros(len(best.power_mw), dtype=bool)
        while (forced := _forced_waste(window, directions) & ~barred).any():
            barred |= forced
            try:
                with session.fixing([(session.model.discharge, np.where(barred, 0.0, np.nan))]):
                    best = self._read(window, directions, session.solve(self.gap, spent=best.solution.seconds))
            except NoSolutionError:
                return self._read(window, directions, session.solve(self.gap))
        return best

    def _from_days(
        self, window: ReserveWindow, directions: Directions, solver: Solver, may_be_changed: bool
    ) -> Plan | None:
        """Take the levels at midnight from the LP, the lots from each day's MILP, and the rest from the whole model."""
        session, m, prices = directions.session, directions.session.model, window.prices
        session.relax(m.lots, np.ones(len(m.lots), dtype=bool))
        relaxed = session.solve(times=lambda: prices.period.times(prices.step))
        session.relax(m.lots, np.zeros(len(m.lots), dtype=bool))
        try:
            with solver.unrecorded():
                days = _joined(self._days(window, solver, session.values(m.level), session))
        except NoSolutionError:
            return None
        lots = np.zeros((len(window.reserves), len(m.blocks)))
        for row, (one, spans) in enumerate(zip(window.reserves, window.blocks, strict=True)):
            lots[row, : len(spans)] = days.operation[f"{one.name}_mw"][np.cumsum(spans) - 1] / (one.tender.step_mw or 1)
        in_lots = np.array(window.shape.whole_blocks) > 0
        best = self._with_lots(window, directions, lots[in_lots].ravel(), relaxed, may_be_changed)
        if (
            best
            and has_separate_days(window)
            and days.solution.bound is not None
            and solver.extend is None
            and not may_be_changed
        ):
            return replace(best, solution=replace(best.solution, bound=days.solution.bound))
        return best

    def _with_lots(
        self, window: ReserveWindow, directions: Directions, lots: Floats, relaxed: Solution, may_be_changed: bool
    ) -> Plan | None:
        """Return the best plan that sells these lots, with the bound of a relaxation."""
        session, m = directions.session, directions.session.model
        is_whole = np.arange(len(m.blocks)) < np.array([count for count in window.shape.whole_blocks if count])[:, None]
        session.relax(m.lots, np.ones(len(m.lots), dtype=bool))
        try:
            with session.fixing([(m.lots, np.where(is_whole.ravel(), lots.round(), np.nan))]):
                best = super()._solve(window, directions, may_be_changed=may_be_changed)
        except NoSolutionError:
            return None
        finally:
            session.relax(m.lots, np.zeros(len(m.lots), dtype=bool))
        status = best.solution.status if relaxed.status == "optimal" else relaxed.status
        seconds = relaxed.seconds + best.solution.seconds
        return replace(best, solution=replace(best.solution, status=status, bound=relaxed.bound, seconds=seconds))


def has_separate_days(window: DispatchWindow) -> bool:
    """Whether nothing links one day to the next."""
    store = window.store
    return store.daily_level_mwh is not None and not (window.budget or window.peak_prices or store.ageing)


def _forced_waste(window: ReserveWindow, directions: Directions) -> Flags:
    """Flag the blocks whose reserves can be held only by charging and discharging at once."""
    store, (charge_mw, discharge_mw) = window.store, directions.power_mw()
    stored_mw = store.charge.efficiency * charge_mw - discharge_mw / store.discharge.efficiency
    same_level_mw = stored_mw * np.where(stored_mw > 0, 1 / store.charge.efficiency, store.discharge.efficiency)
    up_mw = Commitment(store, window.reserves, _sold_mw(window, directions.session)).kept_free_mw[0]
    least_mw = np.minimum(up_mw - window.conditions.power_range_mw(store)[0], charge_mw - discharge_mw)
    spans = min(window.blocks, key=len)
    is_forced = same_level_mw < least_mw - trace_mw(window)
    # Barred from one block, the waste would move to the next that has no power left to discharge.
    is_forced |= is_forced.any() & (up_mw >= window.conditions.power_range_mw(store)[0])
    return np.repeat(np.logical_or.reduceat(is_forced, product_starts(spans)), spans)


def _sold_mw(window: ReserveWindow, session: Session) -> Floats:
    """Return the power sold by reserve and step, without a solver's rounding."""
    by_block, rows = session.values(session.model.reserve).reshape(len(window.reserves), -1), []
    for mw, one, spans in zip(by_block, window.reserves, window.blocks, strict=True):
        nearest_mw = one.tender.step_mw * (mw / one.tender.step_mw).round() if one.tender.step_mw else 0 * mw
        rows.append(np.repeat(np.where(np.abs(mw - nearest_mw) < 1e-5, nearest_mw, mw)[: len(spans)], spans) + 0.0)
    return np.array(rows)


def _joined(days: list[Plan]) -> Plan:
    return Plan(
        np.concatenate([one.day_ahead_mw for one in days]),
        np.concatenate([one.intraday_mw for one in days]),
        {name: np.concatenate([one.operation[name] for one in days]) for name in days[0].operation},
        total([one.solution for one in days]),
    )

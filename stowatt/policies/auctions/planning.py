"""From a window's prices to the best trades, through the `dispatch` model."""

from dataclasses import dataclass, replace

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.models.pumped_hydro.dispatch import DispatchWindow, dispatch
from stowatt.plants.auctions.physics import TOLERANCE, round_off
from stowatt.solvers.session import Session
from stowatt.solvers.solution import Solution
from stowatt.solvers.solver import Solver

CONTINUOUS_GAP = 1e-7
"""A battery's model has few binaries that matter, so its exact optimum comes cheap."""
LONG_WINDOW_DAYS = 3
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


@dataclass(frozen=True, eq=False)
class Plan:
    """Trades for each step, positive when buying."""

    day_ahead_mw: Floats
    intraday_mw: Floats
    level_mwh: Floats
    solution: Solution


def at_day_ahead_gate(window: DispatchWindow) -> DispatchWindow:
    """Return the window as the trading mode sees it when the day-ahead bid is made. Finnah, section 6.5."""
    if window.market.trading in ("day-ahead", "sequential"):
        return replace(window, intraday="closed")
    return replace(window, intraday="balanced") if window.market.trading == "no-arbitrage" else window


def with_known_prices(window: DispatchWindow, solver: Solver) -> DispatchWindow:
    """Return the one window whose optimum is the trading mode's best. Sequential trading solves its first stage."""
    if window.market.trading == "sequential":
        return replace(window, day_ahead_mw=plan_once(at_day_ahead_gate(window), solver).day_ahead_mw)
    return at_day_ahead_gate(window)


def plan_once(window: DispatchWindow, solver: Solver) -> Plan:
    """Plan with a model that is built for this window alone."""
    return solve_window(window, solver.open(dispatch(window)))


def plan(window: DispatchWindow, solver: Solver) -> Plan:
    """Plan with the model that all windows of this shape share."""
    session = solver.reuse(window.shape, lambda: dispatch(window), window.params())
    return solve_window(window, session)


def solve_window(window: DispatchWindow, session: Session) -> Plan:
    """Solve a session that holds the window's model, perhaps with a user's own constraints."""
    m, store, prices = session.model, window.store, window.prices
    session.tune("highs", **WITHOUT_HEURISTICS)
    if store.is_continuous:
        solution = _solve_relaxation_first(window, session)
    else:
        if prices.period.days >= LONG_WINDOW_DAYS:
            _offer_recursion_schedule(window, session)
        solution = session.solve(times=lambda: prices.period.times(prices.step))
    charge_mw, discharge_mw = session.values(m.power).reshape(2, -1)
    if not store.is_continuous:
        charge_runs, discharge_runs = session.values(m.running).reshape(2, -1) > 0.5
        charge_mw, discharge_mw = charge_mw * charge_runs, discharge_mw * discharge_runs
    power_mw = round_off(store, charge_mw - discharge_mw)
    day_ahead_mw = power_mw if window.intraday == "closed" else np.repeat(session.values(m.day_ahead), prices.products)
    return Plan(day_ahead_mw + 0.0, power_mw - day_ahead_mw, session.values(m.level), solution)


def _solve_relaxation_first(window: DispatchWindow, session: Session) -> Solution:
    """Branch only in steps where charging and discharging at once would pay."""
    m, store, prices = session.model, window.store, window.prices
    energy_price = prices.day_ahead if window.intraday == "closed" else prices.intraday
    trace_mw = 0.1 * TOLERANCE * min(store.charge.max_mw, store.discharge.max_mw)
    binary, spent = np.zeros(len(energy_price), dtype=bool), 0.0
    while True:
        session.relax(m.running, np.tile(~binary, 2))
        solution = session.solve(CONTINUOUS_GAP, lambda: prices.period.times(prices.step), spent)
        both = (session.values(m.power).reshape(2, -1) > trace_mw).all(axis=0) & ~binary
        if not both.any():
            return solution
        # Barred from one step, the waste would move to the next with a negative price.
        binary |= both | (energy_price < 0)
        spent = solution.seconds


def _offer_recursion_schedule(window: DispatchWindow, session: Session) -> None:
    from stowatt.policies.auctions.grid_recursion import GridRecursion

    recursion = GridRecursion(window.store, window.market)
    prices = window.prices.without_spread() if window.intraday == "balanced" else window.prices
    ending = recursion.final_values(window.final_level_mwh)
    power_mw = recursion.schedule(prices, window.intraday == "closed", window.state, ending)
    session.start_from(session.model.running, [power_mw > 0, power_mw < 0])

"""Solving a store that can run at any power: its binaries matter only where it would pay to waste energy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stowatt.data.arrays import Flags, Floats
from stowatt.errors import NoSolutionError
from stowatt.models.auctions.window import DispatchWindow
from stowatt.plants.auctions.physics import TOLERANCE
from stowatt.solvers.session import Session
from stowatt.solvers.solution import Solution

EXACT_GAP = 1e-7
LOOSE_GAP = 5e-4
"""Steps shorter than an hour at nearly equal negative prices leave too many schedules to prove one the best."""
FEW_BINARY_STEPS = 8
MANY_BINARY_STEPS = 400
TRIED_NODES = 100
"""With a number of steps between the two, HiGHS first tries this long for the exact optimum."""
NO_NODE_LIMIT = 2**31 - 1


@dataclass(frozen=True)
class Directions:
    """A session's variables of power and its binaries, each for charging first and then for discharging."""

    session: Session
    powers: Sequence[Any]
    switches: Sequence[Any]
    suggested_mw: Callable[[], Floats | None] = lambda: None
    """Gives a good schedule that was found in another way, if there is one."""

    def power_mw(self) -> Floats:
        return np.concatenate([self.session.values(one) for one in self.powers]).reshape(2, -1)

    def is_on(self) -> Flags:
        return np.concatenate([self.session.values(one) for one in self.switches]).reshape(2, -1) > 0.5

    def by_switch(self, rows: Any) -> list[tuple[Any, Any]]:
        """Pair each variable of binaries with its part of two rows."""
        return list(zip(self.switches, np.split(np.ravel(rows), len(self.switches)), strict=True))

    def keep_binary(self, steps: Flags) -> None:
        for switch, relaxed in self.by_switch([~steps, ~steps]):
            self.session.relax(switch, relaxed)


def trace_mw(window: DispatchWindow) -> float:
    return max(0.1 * TOLERANCE * min(window.store.charge.usable_mw, window.store.discharge.usable_mw), 1e-9)


def solve_relaxation_first(window: DispatchWindow, directions: Directions, binary: Flags) -> Solution:
    """Branch only in the steps flagged as `binary`, and where charging and discharging at once would pay."""
    prices, decided = window.prices, np.arange(len(binary)) < window.shape.decided_steps
    is_paid_to_buy = (prices.day_ahead if window.intraday == "closed" else prices.intraday) < 0
    solution = None
    while True:
        solution = _solve(window, directions, binary, solution)
        wasteful = (directions.power_mw() > trace_mw(window)).all(axis=0) & decided & ~binary
        if not wasteful.any():
            return solution
        # Barred from one step, the waste would move to the next with a negative price.
        binary = binary | wasteful | (is_paid_to_buy & decided)


def _solve(window: DispatchWindow, directions: Directions, binary: Flags, relaxed: Solution | None) -> Solution:
    """Solve with some steps binary. `relaxed` is the session's last solution, for which fewer of them were."""
    session, prices, spent = directions.session, window.prices, relaxed.seconds if relaxed else 0.0
    times = partial(prices.period.times, prices.step)
    short_steps = np.count_nonzero(binary[_short_steps(window)])
    wanted_gap = LOOSE_GAP if session.controls.gap is None else session.controls.gap
    if relaxed and short_steps > MANY_BINARY_STEPS and (rounded := _rounded(window, directions, relaxed)):
        if rounded.gap is not None and rounded.gap <= wanted_gap:
            return rounded
        spent = rounded.seconds
        for switch, is_on in directions.by_switch(directions.power_mw() > trace_mw(window)):
            session.start_from(switch, is_on)
    directions.keep_binary(binary)
    if short_steps <= FEW_BINARY_STEPS:
        return session.solve(EXACT_GAP, times, spent)
    if short_steps <= MANY_BINARY_STEPS and session.name == "highs" and not session.controls.options:
        session.tune("highs", mip_max_nodes=TRIED_NODES)
        try:
            tried = session.solve(EXACT_GAP, times, spent)
            if tried.status != "other_limit":
                return tried
            if tried.gap is not None and tried.gap <= wanted_gap:
                return replace(tried, status="optimal")
            spent = tried.seconds
        except NoSolutionError as error:
            if error.status != "other_limit":
                raise
        finally:
            session.tune("highs", mip_max_nodes=NO_NODE_LIMIT)
    return session.solve(LOOSE_GAP, times, spent)


def _short_steps(window: DispatchWindow) -> Flags:
    """Flag the steps that begin a power of their own which lasts less than an hour."""
    first_steps = np.flatnonzero(_has_own_power(window))
    flags = np.zeros(len(window.prices.day_ahead), dtype=bool)
    flags[first_steps] = np.diff(first_steps, append=len(flags)) * window.prices.step_hours < 1 - 1e-9
    return flags


def _has_own_power(window: DispatchWindow) -> Flags:
    return np.isin(np.arange(len(window.prices.day_ahead)), window.shape.held_steps, invert=True)


def _rounded(window: DispatchWindow, directions: Directions, relaxed: Solution) -> Solution | None:
    """Give each wasteful step one direction, and return the best schedule then, if there is one.

    What rounding gives one direction is owed to the other in the next step, so a run of wasteful steps alternates.
    """
    session, store, solution = directions.session, window.store, relaxed
    first_steps = np.flatnonzero(_has_own_power(window))
    spans = np.diff(first_steps, append=len(window.prices.day_ahead))
    charges, suggested_mw = np.full(len(first_steps), np.nan), directions.suggested_mw()
    while True:
        power_mw = directions.power_mw()[:, first_steps]
        wasteful = (power_mw > trace_mw(window)).all(axis=0) & np.isnan(charges)
        wasteful &= first_steps < window.shape.decided_steps
        if not wasteful.any():
            return None if solution is relaxed else replace(solution, bound=relaxed.bound)
        shares, owed = power_mw / [[store.charge.usable_mw], [store.discharge.usable_mw]], 0.0
        for step in np.flatnonzero(wasteful):
            owed = (owed if step and wasteful[step - 1] else 0.0) + shares[0, step] / shares[:, step].sum()
            charges[step] = owed >= 0.5
            owed -= charges[step]
        if suggested_mw is not None:
            charges = np.where(np.isnan(charges), np.nan, suggested_mw[first_steps] > 0)
        try:
            with session.fixing(directions.by_switch(np.repeat([charges, 1 - charges], spans, axis=1))):
                solution = session.solve(LOOSE_GAP, spent=solution.seconds)
        except NoSolutionError:
            return None

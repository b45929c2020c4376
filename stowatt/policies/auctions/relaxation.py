"""Solving a store that can run at any power: its binaries matter only where it would pay to waste energy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stowatt.data.arrays import Flags, Floats
from stowatt.errors import NoSolutionError
from stowatt.models.auctions.window import DispatchWindow
from stowatt.plants.auctions.physics import TOLERANCE
from stowatt.solvers.session import Session
from stowatt.solvers.solution import Solution

EXACT_GAP = 1e-7
FEW_WASTEFUL_STEPS = 24
LOOSE_GAP = 5e-4
"""Where more steps than that would waste energy, nearly equal prices leave too many schedules to tell apart."""


@dataclass(frozen=True)
class Directions:
    """A session's variables of power and its binaries, each for charging first and then for discharging."""

    session: Session
    powers: Sequence[Any]
    switches: Sequence[Any]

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
    session, prices = directions.session, window.prices
    decided = np.arange(len(binary)) < window.shape.decided_steps
    is_paid_to_buy = (prices.day_ahead if window.intraday == "closed" else prices.intraday) < 0
    gap, spent = EXACT_GAP, 0.0
    while True:
        directions.keep_binary(binary)
        solution = session.solve(gap, lambda: prices.period.times(prices.step), spent)
        power_mw = directions.power_mw()
        wasteful = (power_mw > trace_mw(window)).all(axis=0) & decided & ~binary
        if not wasteful.any():
            return solution
        # Barred from one step, the waste would move to the next with a negative price.
        binary, spent = binary | wasteful | (is_paid_to_buy & decided), solution.seconds
        if wasteful.sum() > FEW_WASTEFUL_STEPS or gap == LOOSE_GAP:
            gap = LOOSE_GAP
            if rounded := _rounded(window, directions, binary & (power_mw > trace_mw(window)).any(axis=0), solution):
                wanted = gap if session.controls.gap is None else session.controls.gap
                if rounded.gap is not None and rounded.gap <= wanted:
                    return rounded
                for switch, is_on in directions.by_switch(directions.power_mw() > trace_mw(window)):
                    session.start_from(switch, is_on)
                spent = rounded.seconds


def _rounded(window: DispatchWindow, directions: Directions, steps: Flags, relaxed: Solution) -> Solution | None:
    """Give some steps the direction that the relaxation leans to, and return the best schedule then, if there is one.

    What rounding gives one direction is owed to the other in the next step, so a run of wasteful steps alternates.
    """
    session, store = directions.session, window.store
    charge_mw, discharge_mw = directions.power_mw()
    charges, is_fixed, spent = charge_mw > discharge_mw, steps & (charge_mw * discharge_mw > 0), relaxed.seconds
    owed = 0.0
    for step in np.flatnonzero(is_fixed):
        shares = charge_mw[step] / store.charge.usable_mw, discharge_mw[step] / store.discharge.usable_mw
        owed = (owed if step and is_fixed[step - 1] else 0.0) + shares[0] / sum(shares)
        charges[step] = owed >= 0.5
        owed -= charges[step]
    while True:
        try:
            with session.fixing(directions.by_switch(np.where(is_fixed, [charges, ~charges], np.nan))):
                solution = session.solve(EXACT_GAP, spent=spent)
        except NoSolutionError:
            return None
        charge_mw, discharge_mw = power_mw = directions.power_mw()
        wasteful = (power_mw > trace_mw(window)).all(axis=0) & ~is_fixed
        wasteful[window.shape.decided_steps :] = False
        if not wasteful.any():
            return replace(solution, bound=relaxed.bound)
        charges = np.where(wasteful, charge_mw > discharge_mw, charges)
        is_fixed, spent = is_fixed | wasteful, solution.seconds

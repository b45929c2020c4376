"""The benchmarks that know the future, with reserves. They know the activation, and bid the marginal price."""

from dataclasses import replace

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.models.auctions.window import DispatchWindow
from stowatt.models.battery.reserve_window import ReserveWindow
from stowatt.plants.battery.control import RESERVE_PLAN_COLUMNS
from stowatt.plants.battery.reserves import Reserve, ReserveBid
from stowatt.policies.auctions.foresight import PerfectForesight, Rolling
from stowatt.policies.auctions.plan import Plan
from stowatt.policies.auctions.relaxation import EXACT_GAP
from stowatt.policies.auctions.view import DayView
from stowatt.policies.auctions.windows import rolling_window, whole_period, with_end_value
from stowatt.policies.battery.reserve_planning import has_separate_days
from stowatt.policies.battery.view import BidsEveryReserve, ReserveView, sells_reserves


def with_real_reserves(view: DayView, window: DispatchWindow) -> DispatchWindow:
    """Add the view's reserves to a window, at their real prices and activation."""
    if not sells_reserves(view):
        return window
    real = view.reserve_conditions(window.prices.period)
    return ReserveWindow.of(window, reserves=view.reserves, reserve_conditions=real, awards_mw=view.awards_mw)


def _at_marginal_price(view: ReserveView, reserve: Reserve, mw: Floats) -> ReserveBid:
    return ReserveBid(mw, np.nan_to_num(view.capacity_prices(reserve, view.day)))


class ReserveForesight(PerfectForesight, BidsEveryReserve):
    def bid_for(self, view: ReserveView, reserve: Reserve) -> ReserveBid:
        return _at_marginal_price(view, reserve, self._today(view, f"{reserve.name}_mw"))

    def planned_operation(self, view: DayView) -> Arrays:
        own = [name for name in RESERVE_PLAN_COLUMNS if name in self._plan and view.has_store]
        return super().planned_operation(view) | {name: self._today(view, name) for name in own}

    def _best(self, view: DayView) -> Arrays:
        if not sells_reserves(view):
            return super()._best(view)
        solver = self.tools.solver
        window = self.planner.with_known_prices(with_real_reserves(view, whole_period(view)), solver)
        best = self.planner.plan(window, solver, once=True)
        learned = {"day_ahead_mw": best.day_ahead_mw, "intraday_mw": best.intraday_mw, **best.operation}
        if (gap := best.solution.gap) and gap > 10 * EXACT_GAP:
            learned["gap"] = np.array(gap)
        return learned


class ReserveRolling(Rolling, BidsEveryReserve):
    def bid_for(self, view: ReserveView, reserve: Reserve) -> ReserveBid:
        return _at_marginal_price(view, reserve, self.plan(view).operation[f"{reserve.name}_mw"][: view.steps])

    def plan(self, view: DayView) -> Plan:
        # Every bid wins, so the first gate's plan still stands at the day-ahead gate.
        if self._planned and sells_reserves(view) and view.awards_mw and view.day_ahead_mw is None:
            self._planned = view, self._planned[1]
        return super().plan(view)

    def window(self, view: DayView) -> DispatchWindow:
        if not sells_reserves(view):
            return super().window(view)
        window = rolling_window(view, view.prices(view.day), view.conditions(view.day))
        if not has_separate_days(window) and (horizon := view.horizon(self.settings.lookahead_days)).days > 1:
            window = rolling_window(view, view.prices(horizon), view.conditions(horizon))
            window = replace(window, decided_steps=view.steps)
        return with_real_reserves(view, with_end_value(view, window))

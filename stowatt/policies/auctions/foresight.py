"""The benchmarks that know the future."""

from typing import Annotated

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.sections import Section, within
from stowatt.models.auctions.window import DispatchWindow
from stowatt.plants.auctions.control import PLAN_COLUMNS
from stowatt.policies.auctions.planned import PlanningPolicy, WindowPolicy
from stowatt.policies.auctions.relaxation import EXACT_GAP
from stowatt.policies.auctions.rounding import day_ahead_in_ticks, intraday_in_ticks
from stowatt.policies.auctions.view import DayView
from stowatt.policies.auctions.windows import rolling_window, whole_period, with_end_value
from stowatt.policies.replay import ReplaysPlan

NO_STORE = "no_store_"


class PerfectForesight(ReplaysPlan, PlanningPolicy):
    """Knows every price and flow of the period, and solves it as one model."""

    def learn(self, view: DayView) -> Arrays:
        learned = self._best(view)
        if view.store.site:
            with self.tools.solver.unobserved():
                learned |= {NO_STORE + name: rows for name, rows in self._best(view.without_store()).items()}
        return learned

    def day_ahead(self, view: DayView) -> Floats:
        return self._today(view, "day_ahead_mw")

    def intraday(self, view: DayView) -> Floats:
        return self._today(view, "intraday_mw")

    def planned_operation(self, view: DayView) -> Arrays:
        return {
            name: self._today(view, name) for name in (*PLAN_COLUMNS, "inflow_mw") if _prefix(view) + name in self._plan
        }

    def day_figures(self, view: DayView) -> dict[str, float]:
        return (
            {"optimality_gap_pct": 100 * float(self._plan["gap"]) * (view.days_left == 1)}
            if "gap" in self._plan
            else {}
        )

    def _best(self, view: DayView) -> Arrays:
        solver = self.tools.solver
        window = self.planner.with_known_prices(whole_period(view), solver)
        best = self.planner.plan(window, solver, once=True, in_ticks=len(window.prices.day_ahead))
        day_ahead_mw, intraday_mw, days = best.day_ahead_mw, best.intraday_mw, view.days_left or 1
        if view.market.volume_tick_mw:
            # Rounded day by day, the level would drift from a plan that is never made again.
            traded_mw, day_ahead_mw = (
                day_ahead_mw + intraday_mw,
                day_ahead_in_ticks(view, days, day_ahead_mw, best.operation, window.prices.day_ahead),
            )
            if view.market.trading != "day-ahead":
                intraday_mw = intraday_in_ticks(
                    view, days, day_ahead_mw, traded_mw, best.operation, window.prices.intraday
                )
        learned = {"day_ahead_mw": day_ahead_mw, "intraday_mw": intraday_mw}
        if (gap := best.solution.gap) and gap > 10 * EXACT_GAP:
            learned["gap"] = np.array(gap)
        return learned | (best.operation if view.store.has_uncertain_flows else {})

    def _today(self, view: DayView, name: str) -> Floats:
        return self.planned(_prefix(view) + name, view.day, view.days_left, view.step)


def _prefix(view: DayView) -> str:
    return "" if view.has_store else NO_STORE


class RollingSettings(Section):
    lookahead_days: Annotated[int, within(1, 366)] = 2
    """The days of known prices that each day's plan covers, that day included."""


class Rolling(WindowPolicy):
    """Knows the prices and flows of the next few days, and plans again each day."""

    sees_future = True

    def __init__(self, settings: RollingSettings) -> None:
        self.settings = settings

    def intraday(self, view: DayView) -> Floats:
        # With known prices the day-ahead plan still stands, unless it was made without the intraday auction.
        if self._planned and view.market.trading not in ("intraday", "sequential"):
            self._planned = view, self._planned[1]
        return super().intraday(view)

    def window(self, view: DayView) -> DispatchWindow:
        horizon = view.horizon(self.settings.lookahead_days)
        return with_end_value(view, rolling_window(view, view.prices(horizon), view.conditions(horizon)))

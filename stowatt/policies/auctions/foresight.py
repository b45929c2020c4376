"""The benchmarks that know the future."""

from dataclasses import replace
from typing import Annotated

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import Period
from stowatt.data.sections import Section, within
from stowatt.models.pumped_hydro.dispatch import DispatchWindow
from stowatt.policies.auctions.planning import Plan, at_day_ahead_gate, plan, plan_once, with_known_prices
from stowatt.policies.auctions.view import AuctionPolicy, DayView


def known_window(view: DayView, horizon: Period) -> DispatchWindow:
    """Return the window of a horizon at its real prices."""
    final_level_mwh = view.final_level_after(horizon)
    return DispatchWindow(view.store, view.market, view.state, view.prices(horizon), final_level_mwh=final_level_mwh)


class PerfectForesight(AuctionPolicy):
    """Knows every price of the period, and solves it as one model."""

    sees_future = True

    def learn(self, view: DayView) -> Arrays:
        solver = self.tools.solver
        best = plan_once(with_known_prices(known_window(view, view.horizon(view.days_left or 1)), solver), solver)
        return {"day_ahead_mw": best.day_ahead_mw, "intraday_mw": best.intraday_mw}

    def restore(self, learned: Arrays) -> None:
        self._trades = learned

    def day_ahead(self, view: DayView) -> Floats:
        return self._today(view, self._trades["day_ahead_mw"])

    def intraday(self, view: DayView) -> Floats:
        return self._today(view, self._trades["intraday_mw"])

    def _today(self, view: DayView, trades_mw: Floats) -> Floats:
        return trades_mw[-view.day.window(0, view.days_left or 1).steps(view.step) :][: view.steps]


class RollingSettings(Section):
    lookahead_days: Annotated[int, within(1, 366)] = 2
    """The days of known prices that each day's plan covers, that day included."""


class Rolling(AuctionPolicy):
    """Knows the prices of the next few days, and plans again each day."""

    sees_future = True

    def __init__(self, settings: RollingSettings) -> None:
        self.settings = settings

    def day_ahead(self, view: DayView) -> Floats:
        self._plan = self._best(view)
        return self._plan.day_ahead_mw[: view.steps]

    def intraday(self, view: DayView) -> Floats:
        # With known prices the day-ahead plan still stands, unless it was made without the intraday auction.
        best = self._best(view) if view.market.trading in ("intraday", "sequential") else self._plan
        return best.intraday_mw[: view.steps]

    def _best(self, view: DayView) -> Plan:
        window = known_window(view, view.horizon(self.settings.lookahead_days))
        if view.day_ahead_mw is None:
            return plan(at_day_ahead_gate(window), self.tools.solver)
        return plan(replace(window, day_ahead_mw=view.day_ahead_mw), self.tools.solver)

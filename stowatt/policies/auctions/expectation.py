"""Policies that trade each day at its expected prices, with a value on the state that the day ends in."""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.sections import within
from stowatt.models.pumped_hydro.dispatch import DispatchWindow
from stowatt.plants.auctions.bids import BidCurves
from stowatt.plants.auctions.prices import Prices
from stowatt.policies.auctions.end_values import as_end_value, out_of_reach, table_levels
from stowatt.policies.auctions.forecasting import AuctionForecastSettings, Forecaster
from stowatt.policies.auctions.planning import Plan, at_day_ahead_gate, plan
from stowatt.policies.auctions.view import AuctionPolicy, DayView
from stowatt.policies.base import Trainable

END_VALUE_LEVELS = 21


def as_traded(view: DayView, prices: Prices) -> Prices:
    """Return expected prices as the trading mode sees them."""
    return prices.without_spread() if view.market.trading == "no-arbitrage" else prices


class ForecastPolicy(AuctionPolicy):
    """Finnah's policy model (34), (35). A subclass says what the end of the day is worth."""

    def __init__(self, forecast: AuctionForecastSettings) -> None:
        self.forecast = forecast

    @abstractmethod
    def end_table(self, view: DayView, by_product: bool) -> Floats | None:
        """Return the values of the day's last state. With `by_product`, later days are traded day-ahead only."""

    def learn(self, view: DayView) -> Arrays:
        with self.tools.stopwatch.phase("forecast"):
            return Forecaster.learn(self.forecast, self.tools.seed, view)

    def restore(self, learned: Arrays) -> None:
        self.forecaster = Forecaster(self.forecast, self.tools.seed, learned)

    def day_ahead(self, view: DayView) -> Floats | BidCurves:
        if view.market.trading != "integrated" or self.tools.solver.shows_models:
            return self.plan(view).day_ahead_mw
        # The position does not touch the plant, so the model's optimum is a limit by the sign of the spread.
        prices = self.prices_to_trade_at(view)
        spread = prices.by_product(prices.intraday - prices.day_ahead)
        low_mw, high_mw = view.market.day_ahead_range_mw(view.store)
        return np.select([spread > 1e-9, spread < -1e-9], [high_mw, low_mw], 0.0)

    def intraday(self, view: DayView) -> Floats:
        return self.plan(view).intraday_mw

    def outlook(self, view: DayView) -> Arrays:
        best, prices = self.plan(view), self.prices_to_trade_at(view)
        return {
            "power_mw": best.day_ahead_mw + best.intraday_mw,
            "level_mwh": best.level_mwh,
            "day_ahead_price": prices.day_ahead,
            "intraday_price": prices.intraday,
        }

    def expected(self, view: DayView, days: int) -> Prices:
        """Return the expected prices of up to `days` days."""
        with self.tools.stopwatch.phase("forecast"):
            return as_traded(view, self.forecaster.expected(view, view.horizon(days)))

    def prices_to_trade_at(self, view: DayView) -> Prices:
        return self.expected(view, 1)

    def plan(self, view: DayView) -> Plan:
        return plan(self.window(view), self.tools.solver)

    def window(self, view: DayView) -> DispatchWindow:
        """Return the day as the model is to see it at the view's gate."""
        prices = self.prices_to_trade_at(view)
        window = DispatchWindow(view.store, view.market, view.state, prices, day_ahead_mw=view.day_ahead_mw)
        return self.with_ending(view, at_day_ahead_gate(window) if view.day_ahead_mw is None else window)

    def with_ending(self, view: DayView, window: DispatchWindow) -> DispatchWindow:
        if view.days_left == 1:
            return replace(window, final_level_mwh=view.final_level_mwh)
        table = self.end_table(view, window.intraday == "closed")
        penalty = out_of_reach(view, table_levels(view.store, END_VALUE_LEVELS) if table is None else table.shape[1])
        if table is None and not penalty.any():
            return window
        return replace(window, end_value=as_end_value(penalty if table is None else table + penalty))


class ExpectationSettings(Trainable):
    lookahead_days: Annotated[int, within(1, 60)] = 7
    """The days of expected prices that each decision looks at, the delivery day included."""


class Expectation(ForecastPolicy):
    """Plans on the expected prices of the next days (the paper's EM-7)."""

    def __init__(self, settings: ExpectationSettings, forecast: AuctionForecastSettings) -> None:
        super().__init__(forecast)
        self.lookahead_days = settings.lookahead_days
        self.has_computed_end_value = settings.lookahead_days > 1

    def end_table(self, view: DayView, by_product: bool) -> Floats | None:
        from stowatt.policies.auctions.grid_recursion import GridRecursion

        if self.lookahead_days == 1:
            return None
        prices = self.expected(view, self.lookahead_days)
        recursion = GridRecursion.for_trading(view, by_product)
        ending = recursion.final_values(view.final_level_after(prices.period))
        values = recursion.values_before(prices.days(1, prices.period.days - 1), by_product, ending)
        return recursion.downsampled(values, table_levels(view.store, END_VALUE_LEVELS))

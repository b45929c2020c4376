"""Policies that trade each day at its expected prices, with a value on the state that the day ends in."""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.sections import within
from stowatt.forecasts.prices import PriceModel
from stowatt.models.pumped_hydro.dispatch import Window
from stowatt.plants.pumped_hydro.end_value import EndValue
from stowatt.plants.pumped_hydro.prices import Prices
from stowatt.policies.base import Trainable
from stowatt.policies.pumped_hydro.auction import AuctionPolicy, DayView
from stowatt.policies.pumped_hydro.forecasting import ForecastSettings, expected_prices, fit_price_model
from stowatt.policies.pumped_hydro.planning import Plan, at_day_ahead_gate, plan

END_VALUE_LEVELS = 21


class ForecastPolicy(AuctionPolicy):
    """Finnah's policy model (34), (35). A subclass says what the end of the day is worth."""

    def __init__(self, forecast: ForecastSettings) -> None:
        self.forecast = forecast

    @abstractmethod
    def end_value(self, view: DayView, by_product: bool) -> EndValue | None:
        """Return the value of the day's last state. With `by_product`, later days are traded day-ahead only."""

    def learn(self, view: DayView) -> Arrays:
        with self.tools.stopwatch.phase("forecast"):
            return fit_price_model(view, self.forecast, self.tools.seed).arrays()

    def restore(self, learned: Arrays) -> None:
        self.model = PriceModel(**learned)

    def day_ahead(self, view: DayView) -> Floats:
        if view.market.trading != "integrated":
            return self._plan(view).day_ahead_mw
        # The position does not touch the plant, so the model's optimum is a limit by the sign of the spread.
        prices = self.expected(view, 1)
        spread = prices.by_product(prices.intraday - prices.day_ahead)
        low_mw, high_mw = view.market.day_ahead_range_mw(view.store)
        return np.select([spread > 1e-9, spread < -1e-9], [high_mw, low_mw], 0.0)

    def intraday(self, view: DayView) -> Floats:
        return self._plan(view).intraday_mw

    def outlook(self, view: DayView) -> Arrays:
        best, prices = self._plan(view), self.expected(view, 1)
        return {
            "power_mw": best.day_ahead_mw + best.intraday_mw,
            "level_mwh": best.level_mwh,
            "day_ahead_price": prices.day_ahead,
            "intraday_price": prices.intraday,
        }

    def expected(self, view: DayView, days: int) -> Prices:
        """Return the expected prices of up to `days` days, as the trading mode sees them."""
        with self.tools.stopwatch.phase("forecast"):
            prices = expected_prices(self.model, view, view.horizon(days))
        return prices.without_spread() if view.market.trading == "no-arbitrage" else prices

    def _plan(self, view: DayView) -> Plan:
        window = Window(view.store, view.market, view.state, self.expected(view, 1), day_ahead_mw=view.day_ahead_mw)
        if view.day_ahead_mw is None:
            window = at_day_ahead_gate(window)
        if view.days_left == 1:
            window = replace(window, final_level_mwh=view.final_level_mwh)
        else:
            window = replace(window, end_value=self.end_value(view, window.intraday == "closed"))
        return plan(window, self.tools.solver)


class ExpectationSettings(Trainable):
    lookahead_days: Annotated[int, within(1, 60)] = 7
    """The days of expected prices that each decision looks at, the delivery day included."""


class Expectation(ForecastPolicy):
    """Plans on the expected prices of the next days (the paper's EM-7)."""

    def __init__(self, settings: ExpectationSettings, forecast: ForecastSettings) -> None:
        super().__init__(forecast)
        self.settings = settings

    def end_value(self, view: DayView, by_product: bool) -> EndValue | None:
        from stowatt.policies.pumped_hydro.recursion import Recursion

        prices = self.expected(view, self.settings.lookahead_days)
        if prices.period.days == 1:
            return None
        recursion = Recursion(view.store, view.market)
        ending = recursion.final_values(view.final_level_after(prices.period))
        values = recursion.values_before(prices.days(1, prices.period.days - 1), by_product, ending)
        return recursion.end_value(values, END_VALUE_LEVELS)

"""Policies that trade each day at its expected prices, with a value on the state that the day ends in."""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.sections import within
from stowatt.models.auctions.window import DispatchWindow
from stowatt.plants.auctions.bids import BidCurves
from stowatt.plants.auctions.conditions import Conditions
from stowatt.plants.auctions.prices import Prices
from stowatt.policies.auctions import exact
from stowatt.policies.auctions.end_values import as_end_value, normalised, table_levels
from stowatt.policies.auctions.flows import expected_conditions
from stowatt.policies.auctions.forecasting import AuctionForecastSettings, Forecaster
from stowatt.policies.auctions.planned import WindowPolicy
from stowatt.policies.auctions.view import DayView
from stowatt.policies.auctions.windows import ends_at_set_level, rolling_window, with_end_value
from stowatt.policies.base import Trainable

END_VALUE_LEVELS = 21


def as_traded(view: DayView, prices: Prices) -> Prices:
    """Return expected prices as the trading mode sees them."""
    return prices.without_spread() if view.market.trading == "no-arbitrage" else prices


class ForecastPolicy(WindowPolicy):
    """Finnah's policy model (34), (35). A subclass says what the end of the day is worth."""

    def __init__(self, forecast: AuctionForecastSettings) -> None:
        self.forecast = forecast

    @abstractmethod
    def end_table(self, view: DayView, day: DispatchWindow) -> Floats | None:
        """Return the values of a day's last state, if later days are traded as that day is."""

    def learn(self, view: DayView) -> Arrays:
        with self.tools.stopwatch.phase("forecast"):
            return Forecaster.learn(self.forecast, self.tools.seed, view)

    def restore(self, learned: Arrays) -> None:
        self.forecaster = Forecaster(self.forecast, self.tools.seed, learned)

    def day_ahead(self, view: DayView) -> Floats | BidCurves:
        if view.market.trading != "integrated" or self.tools.solver.shows_models:
            return super().day_ahead(view)
        # The position does not touch the plant, so this is the model's optimum.
        prices = self.prices_to_trade_at(view)
        day = DispatchWindow(view.store, view.market, view.state, prices, given_conditions=view.limits(view.day))
        return np.repeat(exact.best_bet_mw(day), prices.products)

    def outlook(self, view: DayView) -> Arrays:
        prices = self.prices_to_trade_at(view)
        planned = {"intraday_mw": self.plan(view).intraday_mw[: view.steps], **self.planned_operation(view)}
        return planned | {"day_ahead_price": prices.day_ahead, "intraday_price": prices.intraday}

    def expected(self, view: DayView, days: int) -> Prices:
        """Return the expected prices of up to `days` days."""
        with self.tools.stopwatch.phase("forecast"):
            prices = as_traded(view, self.forecaster.expected(view, view.horizon(days)))
        self.keep_forecast(view, prices)
        return prices

    def keep_forecast(self, view: DayView, prices: Prices) -> None:
        """Keep the day's expected prices of the auction at whose gate the view is."""
        market = "day_ahead" if view.day_ahead_mw is None else "intraday"
        self.tools.forecasts.keep(market, view.day.start, view.step, getattr(prices, market)[: view.steps])

    def prices_to_trade_at(self, view: DayView) -> Prices:
        return self.expected(view, 1)

    def conditions(self, view: DayView, days: int) -> Conditions:
        with self.tools.stopwatch.phase("forecast"):
            return expected_conditions(view, view.horizon(days))

    def window(self, view: DayView) -> DispatchWindow:
        return self.with_ending(view, self.day_window(view))

    def day_window(self, view: DayView) -> DispatchWindow:
        """Return the delivery day at the view's gate, as yet with no value on its end."""
        return rolling_window(view, self.prices_to_trade_at(view), self.conditions(view, 1))

    def with_ending(self, view: DayView, day: DispatchWindow) -> DispatchWindow:
        table = self.end_table(view, day) if has_open_end(view, day) else None
        return with_end_value(view, day, None if table is None else as_end_value(table))


def has_open_end(view: DayView, day: DispatchWindow) -> bool:
    return view.has_store and view.days_left != 1 and not ends_at_set_level(day)


class ExpectationSettings(Trainable):
    lookahead_days: Annotated[int, within(1, 60)] = 7
    """The days of expected prices that each decision looks at, the delivery day included."""


class Expectation(ForecastPolicy):
    """Plans on the expected prices of the next days (the paper's EM-7)."""

    def __init__(self, settings: ExpectationSettings, forecast: AuctionForecastSettings) -> None:
        super().__init__(forecast)
        self.lookahead_days = settings.lookahead_days
        self.has_computed_end_value = settings.lookahead_days > 1

    def window(self, view: DayView) -> DispatchWindow:
        """Return one day with an end value or, where no recursion sees all that matters, all the days."""
        day, store = self.day_window(view), view.store
        if self.lookahead_days == 1 or not has_open_end(view, day) or exact.sees_all(store, day.prices.step_hours):
            return self.with_ending(view, day)
        conditions = self.conditions(view, self.lookahead_days)
        if not (store.has_uncertain_flows or store.ageing) and conditions.is_plain(store, view.market):
            return self.with_ending(view, day)
        prices = self.expected(view, self.lookahead_days)
        prices = replace(
            prices,
            day_ahead=np.append(day.prices.day_ahead, prices.day_ahead[view.steps :]),
            intraday=np.append(day.prices.intraday, prices.intraday[view.steps :]),
        )
        return with_end_value(view, replace(rolling_window(view, prices, conditions), decided_steps=view.steps))

    def end_table(self, view: DayView, day: DispatchWindow) -> Floats | None:
        if self.lookahead_days == 1:
            return None
        store, prices, by_product = view.store, self.expected(view, self.lookahead_days), day.intraday == "closed"
        final_level_mwh, levels = view.final_level_after(prices.period), table_levels(store, END_VALUE_LEVELS)
        later = prices.days(1, prices.period.days - 1)
        if exact.is_quick(store, prices.step_hours):
            limits = view.limits(prices.period).part(slice(view.steps, None))
            window = replace(day, prices=later, given_conditions=limits, final_level_mwh=final_level_mwh)
            return normalised(exact.exact_values(window, np.linspace(0, store.capacity_mwh, levels))[None], store)
        from stowatt.policies.auctions.grid_recursion import GridRecursion

        wear = store.cycle_cost_per_mwh + day.drawn_price / store.discharge.efficiency
        recursion = GridRecursion.for_trading(replace(view, store=replace(store, cycle_cost_per_mwh=wear)), by_product)
        values = recursion.values_before(later, by_product, recursion.final_values(final_level_mwh))
        return recursion.downsampled(values, levels)

"""What the policies that bid on forecasts share."""

from typing import Annotated

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import Period
from stowatt.data.products import product_steps
from stowatt.data.sections import within
from stowatt.forecasts.clock_days import from_clock_days
from stowatt.forecasts.prices import PriceModel
from stowatt.plants.battery_pool.settlement import PoolWindow
from stowatt.policies.battery_pool.view import PoolPolicy, PoolView
from stowatt.policies.price_forecast import ForecastSettings, price_model


class PoolForecastSettings(ForecastSettings):
    profile_days: Annotated[int, within(1, 366)] = 14
    """The latest days whose mean by time of day is the forecast of a home's load and PV."""


class ForecastingPolicy(PoolPolicy):
    """Fits the price forecast before the period. What a subclass learns goes beside it."""

    def __init__(self, forecast: PoolForecastSettings) -> None:
        self.forecast = forecast

    def learn(self, view: PoolView) -> Arrays:
        prices, last_day = view.series["day_ahead"], view.day.window((view.days_left or 1) - 1)
        slot = min(product_steps(prices, last_day, view.step)) * view.step
        lags, days = self.forecast.history_days, self.forecast.training_days
        with self.tools.stopwatch.phase("forecast"):
            model = PriceModel.fit([prices], [slot], view.day, lag_days=lags, training_days=days, seed=self.tools.seed)
        return model.arrays()

    def restore(self, learned: Arrays) -> None:
        self.prices = price_model(learned)

    def expected_prices(self, view: PoolView, horizon: Period | None = None) -> Floats:
        horizon = horizon or view.day
        history = self.prices.history([view.series["day_ahead"]], view.day)
        return from_clock_days(self.prices.days_ahead(history, horizon), horizon, view.step)

    def expected_window(self, view: PoolView, horizon: Period) -> PoolWindow:
        with self.tools.stopwatch.phase("forecast"):
            return view.window(view.expected_surplus_kwh(horizon), self.expected_prices(view, horizon))

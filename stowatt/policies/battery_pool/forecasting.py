"""What the policies that bid on forecasts share."""

from typing import Annotated

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import Period
from stowatt.data.sections import within
from stowatt.plants.battery_pool.settlement import PoolWindow
from stowatt.policies.battery_pool.view import PoolPolicy, PoolView
from stowatt.policies.price_forecast import ForecastSettings
from stowatt.policies.price_forecaster import PriceForecaster, PriceView


class PoolForecastSettings(ForecastSettings):
    profile_days: Annotated[int, within(1, 366)] = 14
    """The latest days whose mean by time of day is the forecast of a home's load and PV."""


class ForecastingPolicy(PoolPolicy):
    """Fits the price forecast before the period. What a subclass learns goes beside it."""

    def __init__(self, forecast: PoolForecastSettings) -> None:
        self.forecast = forecast

    def learn(self, view: PoolView) -> Arrays:
        with self.tools.stopwatch.phase("forecast"):
            return PriceForecaster.learn(self.forecast, self.tools.seed, price_view(view))

    def restore(self, learned: Arrays) -> None:
        self.prices = PriceForecaster(self.forecast, self.tools.seed, learned)

    def expected_prices(self, view: PoolView, horizon: Period | None = None) -> Floats:
        return self.prices.day_ahead(price_view(view), (horizon or view.day).days)

    def expected_window(self, view: PoolView, horizon: Period) -> PoolWindow:
        with self.tools.stopwatch.phase("forecast"):
            return view.window(view.expected_surplus_kwh(horizon), self.expected_prices(view, horizon))


def price_view(view: PoolView) -> PriceView:
    return PriceView(view.day, view.step, [view.series["day_ahead"]], view.forecasts, view.days_left)

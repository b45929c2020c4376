"""What the policies that bid on forecasts share."""

from typing import Annotated, Literal

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import HOUR, Period
from stowatt.data.sections import within
from stowatt.data.sources import KwSeries
from stowatt.plants.battery_pool.window import PoolWindow
from stowatt.policies.battery_pool.view import PoolPolicy, PoolView
from stowatt.policies.price_forecast import ForecastSettings
from stowatt.policies.price_forecaster import PriceForecaster, PriceView


class PoolForecastSettings(ForecastSettings):
    method: Literal["lasso", "adaptive", "ensemble"] = "adaptive"
    """The price forecast: the quick "adaptive", the more accurate "ensemble", or "lasso". The default is "lasso" where
    `history_days` is set and in a study. A trained policy keeps the method that it was trained with."""
    profile_days: Annotated[int, within(1, 366)] = 14
    """The latest days whose mean by time of day is the forecast of a home's load and PV."""
    correct_profile: bool = True
    """Whether the latest readings correct that mean from the delivery day on, as they always do before it."""
    load: KwSeries | None = None
    """Your own forecast of `series.load` in kW, as it stood at each day's gate. A home without a column gets ours."""
    pv: KwSeries | None = None
    """Your own forecast of `series.pv` in kW, given in the same way."""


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
            prices = self.expected_prices(view, horizon)
            self.tools.forecasts.keep("day_ahead", view.day.start, view.step, prices[: view.steps])
            return view.window(view.expected_surplus_kwh(horizon), prices)


def price_view(view: PoolView) -> PriceView:
    prices = view.series["day_ahead"]
    # Hourly prices need no finer forecast, however short the products are.
    product = view.market.day_ahead_product if prices.step < HOUR else "auto"
    return PriceView(view.day, view.step, [prices], view.forecasts, view.days_left, product)

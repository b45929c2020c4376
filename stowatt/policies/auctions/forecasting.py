"""The price forecast as policies use it: fitted on a view's past, and read as `Prices`."""

from typing import Literal

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import DAY, Period
from stowatt.data.series import TimeSeries
from stowatt.data.sources import MwSeries, PriceSeries
from stowatt.forecasts.clock_days import from_clock_days, to_clock_days
from stowatt.forecasts.prices import gaussian_like
from stowatt.plants.auctions.prices import Prices
from stowatt.policies.auctions.view import DayView
from stowatt.policies.price_forecast import ForecastSettings
from stowatt.policies.price_forecaster import PriceForecaster, PriceView


class AuctionForecastSettings(ForecastSettings):
    method: Literal["lasso", "adaptive", "ensemble"] = "adaptive"
    """The quick "adaptive", the more accurate "ensemble", or the paper's "lasso". The default is "lasso" where
    `history_days` is set and in a study. A trained policy keeps the method that it was trained with."""
    intraday: PriceSeries | None = None
    """Your own forecast of the intraday price, as made before each day's day-ahead gate."""
    inflow: MwSeries | None = None
    """Your own forecast of `series.inflow`, as made before each day's day-ahead gate."""


class Forecaster:
    """The case's forecast. It works in rows: a day's day-ahead slots by the clock, then any intraday slots."""

    def __init__(self, settings: AuctionForecastSettings, seed: int, learned: Arrays) -> None:
        self.prices = PriceForecaster(settings, seed, learned)

    @staticmethod
    def learn(settings: AuctionForecastSettings, seed: int, view: DayView) -> Arrays:
        """Return what the constructor takes."""
        return PriceForecaster.learn(settings, seed, price_view(view))

    def rows(self, view: DayView, horizon: Period) -> tuple[Floats, int]:
        """Return the expected rows and their number of day-ahead slots. Published prices stand as they are."""
        published = None if view.day_ahead_mw is None else view.series["day_ahead"]
        rows, split = self.prices.rows(price_view(view), horizon.days, published)
        return _with_own_intraday(view, rows, split), split

    def expected(self, view: DayView, horizon: Period) -> Prices:
        rows, split = self.rows(view, horizon)
        return as_prices(view, horizon, rows[None], split)[0]

    def scenarios(
        self, view: DayView, count: int, rng: np.random.Generator, correlation: float = 1, *, intraday: bool = True
    ) -> list[Prices]:
        """Draw the day's day-ahead prices and, with `intraday`, add the intraday prices that are then expected.

        `correlation` scales the covariances between the day's products. Finnah (A.1).
        """
        known = price_view(view)
        residuals, (rows, slots) = self.prices.model(known).day_ahead_residuals, self.rows(view, view.day)
        together = gaussian_like(residuals, (count,), rng)
        apart = rng.standard_normal((count, slots)) * np.sqrt((residuals**2).mean(axis=0))
        draws = rows[0, :slots] + np.sqrt(correlation) * together + np.sqrt(1 - correlation) * apart
        if not intraday:
            return as_prices(view, view.day, draws[:, None], slots)
        paths = [_with_own_intraday(view, self.prices.rows_given(known, 1, draw), slots) for draw in draws]
        return as_prices(view, view.day, np.array(paths), slots)


def price_series(view: DayView) -> list[TimeSeries]:
    return [view.series[name] for name in ("day_ahead", "intraday") if name in view.series]


def price_view(view: DayView) -> PriceView:
    product = view.market.day_ahead_product
    return PriceView(view.day, view.step, price_series(view), view.forecasts, view.days_left, product)


def as_prices(view: DayView, period: Period, paths: Floats, day_ahead_slots: int) -> list[Prices]:
    """Put each path's rows on the real steps of their days."""
    day_ahead = intraday = from_clock_days(paths[..., :day_ahead_slots], period, view.step)
    if paths.shape[-1] > day_ahead_slots:
        intraday = from_clock_days(paths[..., day_ahead_slots:], period, view.step)
    products = view.products(period)
    return [Prices(period, view.step, products, *path) for path in zip(day_ahead, intraday, strict=True)]


def _with_own_intraday(view: DayView, rows: Floats, split: int) -> Floats:
    if "intraday" in view.forecasts:
        rows[0, split:] = to_clock_days(view.forecasts["intraday"], view.day, DAY / (rows.shape[1] - split))[0]
    return rows

"""The price forecast as policies use it: fitted on a view's past, and read as `Prices`."""

from datetime import timedelta
from typing import Annotated

from stowatt.data.arrays import Floats
from stowatt.data.calendar import HOUR, Period
from stowatt.data.products import QUARTER_HOURS_FROM
from stowatt.data.sections import Section, within
from stowatt.data.series import TimeSeries
from stowatt.forecasts.clock_days import from_clock_days
from stowatt.forecasts.prices import PriceModel
from stowatt.plants.pumped_hydro.prices import Prices
from stowatt.policies.pumped_hydro.auction import DayView


class ForecastSettings(Section):
    history_days: Annotated[int, within(1, 28)] = 7
    """The days of past prices that a forecast depends on."""
    training_days: Annotated[int, within(7, 3660)] = 365
    """The days before the start that the forecast is fitted on, or as many as there are."""


def price_series(view: DayView) -> list[TimeSeries]:
    return [view.series[name] for name in ("day_ahead", "intraday") if name in view.series]


def fit_price_model(view: DayView, settings: ForecastSettings, seed: int) -> PriceModel:
    """Fit the forecast on the days before the view's."""
    series = price_series(view)
    slots = [_day_ahead_slot(view), view.step][: len(series)]
    return PriceModel.fit(
        series, slots, view.day, lag_days=settings.history_days, training_days=settings.training_days, seed=seed
    )


def expected_prices(model: PriceModel, view: DayView, horizon: Period) -> Prices:
    """Return the conditional means, given the day's own day-ahead prices once they are published."""
    series = price_series(view)
    published = None if view.day_ahead_mw is None else model.clock_days(series[:1], view.day)[0]
    return as_prices(model, view, horizon, model.days_ahead(model.history(series, view.day), horizon, published))


def as_prices(model: PriceModel, view: DayView, period: Period, rows: Floats) -> Prices:
    """Put the forecast's rows on the real steps of their days."""
    day_ahead = intraday = from_clock_days(rows[:, : model.day_ahead_slots], period, view.step)
    if len(model.intraday):
        intraday = from_clock_days(rows[:, model.day_ahead_slots :], period, view.step)
    return Prices(period, view.step, view.products(period), day_ahead, intraday)


def _day_ahead_slot(view: DayView) -> timedelta:
    """Return the shortest product that the period will have."""
    period = view.day.window(0, view.days_left or 1)
    judged = period.window(period.days - 1) if period.end > QUARTER_HOURS_FROM else view.day
    return min(min(view.products(judged)) * view.step, HOUR)

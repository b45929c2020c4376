"""A case's price forecast over its whole period, and how far off it is. A list has the prices of each auction."""

from dataclasses import replace
from typing import Any

import numpy as np

from stowatt.cases.case import Case
from stowatt.data.arrays import Floats
from stowatt.data.calendar import Period
from stowatt.forecasts.clock_days import from_clock_days, to_clock_days
from stowatt.forecasts.history import WEEK
from stowatt.forecasts.prices import history_before
from stowatt.policies.price_forecaster import PriceForecaster, PriceView
from stowatt.systems.table import system_of


def forecast_by_day(case: Case[Any]) -> list[Floats]:
    """Return the prices of every step, as they were forecast at their day's day-ahead gate."""
    whole, period, settings = system_of(case).price_view(), case.period, case.settings
    learned = PriceForecaster.learn(settings.forecast, settings.seed, whole.on(period.first))
    forecaster = PriceForecaster(settings.forecast, settings.seed, learned)
    days = []
    for offset in range(period.days):
        view = replace(whole, day=period.window(offset), days_left=period.days - offset)
        rows, split = forecaster.rows(view, 1)
        days.append([from_clock_days(part, view.day, view.step) for part in np.hsplit(rows, [split]) if part.size])
    day_ahead, *intraday = (np.concatenate(parts) for parts in zip(*days, strict=True))
    if intraday and "intraday" in whole.forecasts:
        intraday = [whole.forecasts["intraday"].over(period, whole.step)]
    return [day_ahead, *intraday]


def real_prices(view: PriceView, period: Period) -> list[Floats]:
    return [one.over(period, view.step) for one in view.prices]


def last_weeks_prices(view: PriceView, period: Period) -> Floats:
    """Return for each step the day-ahead price at that time of the clock a week earlier."""
    before = history_before(period, view.prices[:1], WEEK, WEEK).window(0, period.days)
    return from_clock_days(to_clock_days(view.prices[0], before, view.step), period, view.step)


def errors(case: Case[Any], expected: list[Floats], real: list[Floats], last_weeks: Floats) -> dict[str, float]:
    """Return the errors by their columns' names. Steps without an auction do not count."""
    day_ahead, *intraday = (_mean_absolute(ours - theirs) for ours, theirs in zip(expected, real, strict=True))
    return {
        case.money("mean_absolute_error", "mwh"): day_ahead,
        "relative_error": day_ahead / (_mean_absolute(last_weeks - real[0]) or np.nan),
        **{case.money("intraday_error", "mwh"): one for one in intraday},
    }


def _mean_absolute(misses: Floats) -> float:
    known = misses[~np.isnan(misses)]
    return float(np.abs(known).mean()) if len(known) else np.nan

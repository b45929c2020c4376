"""Forecasts of the homes' load, PV and tariffs from their own past, cheap enough for any pool."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.data.calendar import DAY, Period
from stowatt.data.series import TimeSeries
from stowatt.forecasts.clock_days import by_clock
from stowatt.forecasts.prices import history_before
from stowatt.forecasts.profiles import profile_forecast

HOMES_AT_ONCE = 250
"""Bounds the memory that a large pool's forecast takes."""


def metered_days(day: Period, series: Sequence[TimeSeries], wanted_days: int, needed_days: int = 1) -> Period:
    """Return the latest whole days before `day`. Meter readings may lack the last one, on which the bid is made."""
    if any(one.end < day.start for one in series):
        day = day.window(-1)
    return history_before(day, series, wanted_days, needed_days)


def times_of_day(period: Period, step: timedelta) -> Integers:
    """Return for each real step its place in a day by the clock."""
    return period.clock_slots(step, step) % (DAY // step)


def profile_before(days: Floats, day: int, profile_days: int) -> Floats:
    """Return the forecast for one of the rows of `by_clock`, or for the day after the last."""
    profile: Floats = days[max(day - profile_days, 0) : day].mean(axis=0)
    return profile


def corrected_profile(series: TimeSeries, start: datetime, steps: int, step: timedelta, profile_days: int) -> Floats:
    """Return each column's mean by time of day, plus what lasts of its latest readings' departure from that mean."""
    chunks = [slice(first, first + HOMES_AT_ONCE) for first in range(0, len(series.labels), HOMES_AT_ONCE)]
    parts = [replace(series, raw=series.raw[:, homes], labels=series.labels[homes]) for homes in chunks] or [series]
    return np.column_stack([profile_forecast(part, start, steps, step, profile_days).mean for part in parts])


def known_or_nearest(series: TimeSeries, period: Period, step: timedelta) -> Floats:
    """Return a series over a period. A day that it does not cover repeats the nearest whole day that it does."""
    covered, days = series.whole_days(), []
    for day in map(period.window, range(period.days)):
        nearest = day.window((min(max(day.first, covered.first), covered.last) - day.first).days)
        values = series.over(nearest, step)
        days.append(values if nearest == day else by_clock(values, nearest, step)[0, times_of_day(day, step)])
    return np.concatenate(days)

"""Homes' load and PV, forecast as their mean by time of day over the latest days. It is cheap for any pool."""

from collections.abc import Sequence
from datetime import timedelta

from stowatt.data.arrays import Floats, Integers
from stowatt.data.calendar import DAY, Period
from stowatt.data.series import TimeSeries
from stowatt.forecasts.prices import history_before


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

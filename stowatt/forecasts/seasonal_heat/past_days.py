"""The past as whole days by the clock, though the last of them may not be published to its end."""

from datetime import timedelta
from functools import lru_cache

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.data.calendar import DAY, Period
from stowatt.forecasts.clock_days import by_clock, from_clock_days


@lru_cache(maxsize=16)
def steps_by_clock(period: Period, step: timedelta) -> Integers:
    """Return the number of the period's step at each time of day, with a row for each day."""
    return by_clock(np.arange(period.steps(step), dtype=np.float64), period, step).astype(np.int64)


def clock_slots(period: Period, step: timedelta) -> Integers:
    """Return the place of each of the period's steps on days of 24 hours by the clock."""
    every_slot = np.arange(period.days * (DAY // step), dtype=np.float64)
    return from_clock_days(every_slot.reshape(period.days, -1), period, step).astype(np.int64)


def completed_days(published: Floats, period: Period, step: timedelta) -> Floats:
    """Return a row for each day of a period, from the values of its first steps.

    A later step takes the last published value at its time of day or, if there is none, the mean of all.
    """
    steps = steps_by_clock(period, step)
    days: Floats = published[np.minimum(steps, len(published) - 1)]
    for day in np.flatnonzero(steps[:, -1] >= len(published)):
        days[day] = np.where(steps[day] < len(published), days[day], days[day - 1] if day else published.mean())
    return days

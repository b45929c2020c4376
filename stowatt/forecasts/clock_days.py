"""Series as one row a day with the same columns every day, as a daily model needs them despite clock changes."""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.data.calendar import DAY, Period
from stowatt.data.series import TimeSeries


def by_clock(values: Floats, period: Period, step: timedelta, *, blend: bool = False) -> Floats:
    """Turn the first axis, of a period's steps, into days and times of day.

    An hour that the clock repeats counts once, and one that it skips takes the next value. With `blend`, which is for
    a single series, the repeated hour is averaged and the skipped one interpolated.
    """
    slots, every_slot = _clock_slots(period, step, step), np.arange(period.days * (DAY // step))
    if np.array_equal(slots, every_slot):
        filled = values
    elif blend:
        counts = np.bincount(slots, minlength=len(every_slot))
        filled = np.bincount(slots, values, len(every_slot)) / np.maximum(counts, 1)
        if len(skipped := np.flatnonzero(counts == 0)):
            around = np.setdiff1d(np.clip([skipped - 1, skipped + 1], 0, len(filled) - 1), skipped)
            filled[skipped] = np.interp(skipped, around, filled[around])
    else:
        filled = values[np.minimum(np.searchsorted(np.maximum.accumulate(slots), every_slot), len(slots) - 1)]
    return filled.reshape(period.days, -1, *values.shape[1:])


def to_clock_days(series: TimeSeries, period: Period, slot: timedelta) -> Floats:
    """Return a row of `slot` means for each day, blended where the clock changes."""
    return by_clock(series.over(period, slot), period, slot, blend=True)


def from_clock_days(days: Floats, period: Period, step: timedelta) -> Floats:
    """Return a value for each real step of the period. Leading axes of `days`, such as paths, are kept."""
    slot = DAY / days.shape[-1]
    return days.reshape(*days.shape[:-2], -1)[..., _clock_slots(period, step, slot)]


def _clock_slots(period: Period, step: timedelta, slot: timedelta) -> Integers:
    """Return `period.clock_slots`, cut from those of whole years, since a backtest asks for a new period every day."""
    years = Period(date(period.first.year, 1, 1), date(period.last.year, 12, 31), period.timezone)
    first = (period.start - years.start) // step
    return _slots_of_years(years, step, slot)[first : first + period.steps(step)] - (period.first - years.first) // slot


_slots_of_years = lru_cache(maxsize=32)(Period.clock_slots)

"""Series as one row a day with the same columns every day, as a daily model needs them despite clock changes."""

from datetime import timedelta

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY, Period
from stowatt.data.series import TimeSeries


def by_clock(values: Floats, period: Period, step: timedelta, *, blend: bool = False) -> Floats:
    """Turn the first axis, of a period's steps, into days and times of day.

    An hour that the clock repeats counts once, and one that it skips takes the next value. With `blend`, which is for
    a single series, the repeated hour is averaged and the skipped one interpolated.
    """
    slots, every_slot = period.clock_slots(step, step), np.arange(period.days * (DAY // step))
    if np.array_equal(slots, every_slot):
        filled = values
    elif blend:
        present, counts = np.unique(slots, return_counts=True)
        filled = np.interp(every_slot, present, np.bincount(slots, values)[present] / counts)
    else:
        filled = values[np.minimum(np.searchsorted(np.maximum.accumulate(slots), every_slot), len(slots) - 1)]
    return filled.reshape(period.days, -1, *values.shape[1:])


def to_clock_days(series: TimeSeries, period: Period, slot: timedelta) -> Floats:
    """Return a row of `slot` means for each day, blended where the clock changes."""
    return by_clock(series.over(period, slot), period, slot, blend=True)


def from_clock_days(days: Floats, period: Period, step: timedelta) -> Floats:
    """Return a value for each real step of the period. Leading axes of `days`, such as paths, are kept."""
    slot = DAY / days.shape[-1]
    return days.reshape(*days.shape[:-2], -1)[..., period.clock_slots(step, slot)]

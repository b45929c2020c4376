"""Series as one row a day with the same columns every day, as a daily model needs them despite clock changes."""

from datetime import timedelta

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY, Period
from stowatt.data.series import TimeSeries


def to_clock_days(series: TimeSeries, period: Period, slot: timedelta) -> Floats:
    """Return a row of `slot` means for each day. A repeated hour is averaged, and a skipped one interpolated."""
    places, size = period.clock_slots(slot, slot), period.days * (DAY // slot)
    counts = np.bincount(places, minlength=size)
    sums = np.bincount(places, series.over(period, slot), minlength=size)
    present = np.flatnonzero(counts)
    return np.interp(np.arange(size), present, sums[present] / counts[present]).reshape(period.days, -1)


def from_clock_days(days: Floats, period: Period, step: timedelta) -> Floats:
    """Return a value for each real step of the period. Leading axes of `days`, such as paths, are kept."""
    slot = DAY / days.shape[-1]
    return days.reshape(*days.shape[:-2], -1)[..., period.clock_slots(step, slot)]

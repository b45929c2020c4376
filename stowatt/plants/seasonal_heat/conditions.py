"""Prices, demand and ground temperature on a grid of steps, whether they are real or expected."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from stowatt.data.arrays import Floats
from stowatt.data.calendar import HOUR, Period
from stowatt.data.series import TimeSeries

IMBALANCE_PRICES = ("imbalance_short", "imbalance_long")


@dataclass(frozen=True, eq=False)
class HeatConditions:
    """One value a step. The fields after `hours` are named as the case's series."""

    start: datetime
    timezone: str
    hours: Floats
    """The length of each step."""
    day_ahead: Floats
    demand: Floats
    ground_temperature: Floats
    imbalance_short: Floats | None = None
    """What a shortfall pays, if imbalance is traded."""
    imbalance_long: Floats | None = None
    """What a surplus earns."""

    @classmethod
    def real(cls, series: Mapping[str, TimeSeries], period: Period, step: timedelta) -> "HeatConditions":
        names = ("day_ahead", "demand", "ground_temperature", *IMBALANCE_PRICES)
        values = {name: series[name].over(period, step) for name in names if name in series}
        return cls(period.start, period.timezone, np.full(period.steps(step), step / HOUR), **values)

    @property
    def edges_hours(self) -> Floats:
        """The time from the start to the beginning of each step, and to the end."""
        return np.concatenate(([0], np.cumsum(self.hours)))

    def times(self) -> pd.DatetimeIndex:
        """Return the start of every step, in local time."""
        offsets = pd.to_timedelta(np.round(3600 * self.edges_hours[:-1]), unit="s")
        return (pd.Timestamp(self.start) + offsets).tz_convert(self.timezone)


def means_between(values: Floats, step_hours: float, edges_hours: Floats) -> Floats:
    """Return the means between any edges of values on an even grid from zero. Beyond its end they count as zero."""
    totals = np.concatenate(([0], np.cumsum(values)))
    places = edges_hours / step_hours
    return np.diff(np.interp(places, np.arange(len(totals)), totals)) / np.diff(places)

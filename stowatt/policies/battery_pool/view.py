"""What a pool's policy sees before a delivery day, and what it must answer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stowatt.data.arrays import Floats
from stowatt.data.calendar import HOUR, Period
from stowatt.data.series import TimeSeries
from stowatt.forecasts.battery_pool import metered_days, profile_before, times_of_day
from stowatt.forecasts.clock_days import by_clock
from stowatt.plants.battery_pool.parameters import Market, Pool
from stowatt.plants.battery_pool.settlement import PoolWindow
from stowatt.policies.base import Policy

SIGNS = {"pv": 1, "load": -1}


@dataclass(frozen=True, eq=False)
class PoolView:
    """What is known before the delivery day `day`. An array's last axis is the homes, in the order of `pool.names`."""

    day: Period
    step: timedelta
    pool: Pool
    market: Market
    level_kwh: Floats
    """The levels with which the day begins."""
    alone_level_kwh: Floats
    """What they would be had the homes never joined."""
    series: dict[str, TimeSeries]
    """The case's series as far as they are published: "day_ahead", and "load" and "pv" if it has them."""
    days_left: int | None
    """Days to the end of the period, this one included. None when bidding."""
    profile_days: int
    """The days that `expected_surplus_kwh` is the mean of."""
    forecasts: dict[str, TimeSeries] = field(default_factory=dict)
    """The series of the case's `[forecast]` table up to the end of the day, by their keys within it."""

    @property
    def steps(self) -> int:
        """The number of rows that a decision has."""
        return self.day.steps(self.step)

    @property
    def hours(self) -> float:
        """The length of a step."""
        return self.step / HOUR

    @property
    def meters(self) -> list[TimeSeries]:
        """The series of load and PV that are not constants."""
        return [self.series[name] for name in SIGNS if name in self.series and not self.series[name].constant]

    def surplus_kwh(self, period: Period) -> Floats:
        """Return each home's real PV less its load, on days that are published."""
        surplus = np.zeros((period.steps(self.step), len(self.pool)))
        for name in (name for name in SIGNS if name in self.series):
            series = self.series[name]
            energy = series.over(period, self.step).reshape(len(surplus), -1)
            energy *= SIGNS[name] * self.hours
            if series.labels and series.labels != self.pool.names:
                place = {home: index for index, home in enumerate(self.pool.names)}
                surplus[:, [place[home] for home in series.labels]] += energy
            else:
                surplus += energy
        return surplus

    def expected_surplus_kwh(self, period: Period) -> Floats:
        """Return the forecast of `surplus_kwh` for days from this one on."""
        return self._profile_kwh[times_of_day(period, self.step)]

    def window(self, surplus_kwh: Floats, price_per_mwh: Floats) -> PoolWindow:
        """Return the pool from the start of the day on, facing these series."""
        levels = (self.level_kwh, self.alone_level_kwh)
        return PoolWindow(self.pool, self.market, self.hours, *levels, surplus_kwh, price_per_mwh)

    def real_window(self, period: Period) -> PoolWindow:
        """Return the window of days from this one on as they really were. It needs a view that holds them."""
        return self.window(self.surplus_kwh(period), self.series["day_ahead"].over(period, self.step))

    def only(self, homes: slice) -> Self:
        """Return the view of some of the homes."""
        pool, series = self.pool.only(homes), {}
        kept = set(pool.names)
        for name, one in self.series.items():
            columns = [index for index, home in enumerate(one.labels) if home in kept]
            if columns:
                series[name] = replace(one, raw=one.raw[:, columns], labels=tuple(one.labels[i] for i in columns))
            elif not one.labels:
                series[name] = one
        levels, alone = self.level_kwh[homes], self.alone_level_kwh[homes]
        return replace(self, pool=pool, series=series, level_kwh=levels, alone_level_kwh=alone)

    @cached_property
    def _profile_kwh(self) -> Floats:
        past = metered_days(self.day, self.meters, self.profile_days) if self.meters else self.day.window(-1)
        return profile_before(by_clock(self.surplus_kwh(past), past, self.step), past.days, self.profile_days)


class PoolPolicy(Policy[PoolView], ABC):
    """Decides what the pool trades day-ahead, as a departure from what its homes would do by themselves."""

    @abstractmethod
    def commit(self, view: PoolView) -> ArrayLike:
        """Return the commitment in kW for each step, positive when buying. The merit order will share it out.

        Or return a row for each step with a column for each home. The commitment is then their sum, and the merit
        order makes up only for what a home cannot deliver.
        """

    def expected_prices(self, view: PoolView) -> Floats | None:
        """Return the price for each step that the commitment rests on, for `bid` to show."""
        return None


class Baseline(PoolPolicy):
    """Trades nothing, so each home runs as if it had never joined."""

    has_model = False

    def commit(self, view: PoolView) -> Floats:
        return np.zeros(view.steps)

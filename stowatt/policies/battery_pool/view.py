"""What a pool's policy sees before a delivery day, and what it must answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY, HOUR, Period
from stowatt.data.products import product_steps
from stowatt.data.series import TimeSeries
from stowatt.forecasts.battery_pool import corrected_profile, metered_days, profile_before, times_of_day
from stowatt.forecasts.clock_days import by_clock
from stowatt.plants.battery_pool.parameters import Market, Pool
from stowatt.plants.battery_pool.physics import carry_out
from stowatt.plants.battery_pool.window import PoolWindow
from stowatt.policies.base import Policy
from stowatt.policies.battery_pool.home_series import by_home, of_homes, where_covered, with_rates_over

SIGNS = {"pv": 1, "load": -1}


@dataclass(frozen=True, eq=False)
class Afternoon:
    """The levels at the gate, and what the pool has still to deliver in each step from then until midnight."""

    level_kwh: Floats
    alone_level_kwh: Floats
    commitment_kwh: Floats
    plan_kwh: Floats


@dataclass(frozen=True, eq=False)
class PoolView:
    """What is known at the gate of the delivery day `day`. An array's last axis is the homes, as in `pool.names`."""

    day: Period
    step: timedelta
    pool: Pool
    market: Market
    level_kwh: Floats
    """The levels with which the day is expected to begin."""
    alone_level_kwh: Floats
    """The levels to expect had the homes never joined."""
    series: dict[str, TimeSeries]
    """The case's series as far as they are published: "day_ahead", and "load" and "pv" if it has them."""
    days_left: int | None
    """Days to the end of the period, this one included. None when bidding."""
    profile_days: int
    """The days of readings that `expected_surplus_kwh` draws on."""
    corrects_profile: bool = False
    """Whether the latest readings correct the mean by time of day."""
    forecasts: dict[str, TimeSeries] = field(default_factory=dict)
    """The series of the case's `[forecast]` table up to the end of the day, by their keys within it."""
    rates: dict[str, TimeSeries] = field(default_factory=dict)
    """The fees and tariffs that are series, by their key in the case, as far as they are published."""
    afternoon: Afternoon | None = None
    """What the levels were carried forward from. None if they are known."""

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

    def products(self, period: Period) -> tuple[int, ...]:
        """Return how many steps each day-ahead product of a period spans."""
        return product_steps(self.series["day_ahead"], period, self.step, self.market.day_ahead_product)

    def pool_over(self, period: Period) -> Pool:
        """Return the pool with a row for each step in each fee and tariff that is a series."""
        return with_rates_over(self.pool, self.rates, period, self.step)

    def surplus_kwh(self, period: Period) -> Floats:
        """Return each home's real PV less its load, on days that are published."""
        return self._surplus_kwh(period.start, period.steps(self.step), lambda one: one.over(period, self.step), {})

    def expected_surplus_kwh(self, period: Period) -> Floats:
        """Return the forecast of `surplus_kwh` for days from this one on."""
        steps = period.steps(self.step)
        if self.corrects_profile:
            if len(self._corrected_kwh.get(period.start, ())) < steps:
                self._corrected_kwh[period.start] = self._corrected_surplus_kwh(period.start, steps)
            return self._corrected_kwh[period.start][:steps].copy()
        past = metered_days(self.day, self.meters, self.profile_days) if self.meters else self.day.window(-1)

        def profile(series: TimeSeries) -> Floats:
            days = by_clock(series.over(past, self.step), past, self.step)
            return profile_before(days, past.days, self.profile_days)[times_of_day(period, self.step)]

        return self._surplus_kwh(period.start, steps, profile, self.forecasts)

    def past_forecasts_kwh(self, past: Period, profiles: Callable[[Floats], Floats]) -> Floats:
        """Return forecasts of the surplus on past days, by day, time of day and home.

        They are the user's where those reach. Elsewhere `profiles` makes them from a series' readings, by day and time.
        """

        def forecast(series: TimeSeries) -> Floats:
            days = profiles(by_clock(series.over(past, self.step), past, self.step))
            return days.reshape(-1, *days.shape[2:])[past.clock_slots(self.step, self.step)]

        return by_clock(self._surplus_kwh(past.start, past.steps(self.step), forecast, self.forecasts), past, self.step)

    def carried_forward(self, afternoon: Afternoon) -> Self:
        """Return the view with the levels that the gate's are expected to lead to by midnight."""
        view = replace(self, afternoon=afternoon)
        surplus_kwh = view._afternoon_surplus_kwh
        alone = carry_out(self.pool, afternoon.alone_level_kwh, surplus_kwh, self.hours)
        return replace(
            view, level_kwh=view.levels_after(np.zeros_like(surplus_kwh)), alone_level_kwh=alone.level_kwh[-1]
        )

    def levels_after(self, error_kwh: Floats) -> Floats:
        """Return the levels at midnight if the surplus exceeds its forecast by so much. The last rows count."""
        if (since := self.afternoon) is None:
            return self.level_kwh
        last = slice(-len(since.commitment_kwh), None)
        pool, surplus_kwh = self.pool_over(self.day.window(-1)).at(last), self._afternoon_surplus_kwh + error_kwh[last]
        done = carry_out(pool, since.level_kwh, surplus_kwh, self.hours, since.commitment_kwh, since.plan_kwh)
        level_kwh: Floats = done.level_kwh[-1].copy()
        return level_kwh

    def window(self, surplus_kwh: Floats, price_per_mwh: Floats) -> PoolWindow:
        """Return the pool from the start of the day on, facing these series. A product has its steps' mean price."""
        steps = len(surplus_kwh)
        days = self.day.window(0, max(round(steps * self.step / DAY), 1))
        days = days if days.steps(self.step) >= steps else days.window(0, days.days + 1)
        ends = np.cumsum(self.products(days))
        products = tuple(np.diff([0, *ends[ends < steps], steps]).tolist())
        pool, levels = self.pool_over(days).at(slice(steps)), (self.level_kwh, self.alone_level_kwh)
        window = PoolWindow(
            pool, self.market, self.hours, *levels, surplus_kwh, price_per_mwh, products if max(products) > 1 else None
        )
        return replace(window, price_per_mwh=window.flat(price_per_mwh), times=days.times(self.step)[:steps])

    def real_window(self, period: Period) -> PoolWindow:
        """Return the window of days from this one on as they really were. It needs a view that holds them."""
        return self.window(self.surplus_kwh(period), self.series["day_ahead"].over(period, self.step))

    def only(self, homes: slice) -> Self:
        """Return the view of some of the homes."""
        pool = self.pool.only(homes)
        return replace(
            self,
            pool=pool,
            level_kwh=self.level_kwh[homes],
            alone_level_kwh=self.alone_level_kwh[homes],
            series=of_homes(self.series, pool),
            forecasts=of_homes(self.forecasts, pool),
            rates=of_homes(self.rates, pool),
            afternoon=None,
        )

    @cached_property
    def _corrected_kwh(self) -> dict[datetime, Floats]:
        """The forecasts made so far, by their start. They are most of the work of a large pool's bid."""
        return {}

    @cached_property
    def _afternoon_surplus_kwh(self) -> Floats:
        steps = len(self.afternoon.commitment_kwh) if self.afternoon else 0
        return self._corrected_surplus_kwh(self.day.start - steps * self.step, steps)

    def _corrected_surplus_kwh(self, start: datetime, steps: int) -> Floats:
        for series in self.meters:
            if series.end < self.day.window(-1).start:
                series.over(self.day.window(-2))  # refuses readings that are too old
        return self._surplus_kwh(
            start, steps, lambda one: corrected_profile(one, start, steps, self.step, self.profile_days), self.forecasts
        )

    def _surplus_kwh(
        self, start: datetime, steps: int, power_kw: Callable[[TimeSeries], Floats], forecasts: dict[str, TimeSeries]
    ) -> Floats:
        """Return PV less load. Each is its forecast where that has a value, and else `power_kw` of its series."""
        surplus_kwh = np.zeros((steps, len(self.pool)))
        for name, sign in SIGNS.items():
            series, table_kw = self.series.get(name), np.zeros(len(self.pool))
            if series is not None:
                table_kw = by_home(series, power_kw(series), self.pool)
            if name in forecasts:
                given_kw = where_covered(forecasts[name], start, steps, self.step, self.pool)
                table_kw = np.where(np.isnan(given_kw), table_kw, given_kw)
            surplus_kwh += sign * self.hours * table_kw
        return surplus_kwh


class PoolPolicy(Policy[PoolView], ABC):
    """Decides what the pool trades day-ahead, as a departure from what its homes would do by themselves."""

    @abstractmethod
    def commit(self, view: PoolView) -> ArrayLike:
        """Return the commitment in kW for each step, positive when buying. The merit order will share it out.

        Or return a row for each step with a column for each home. The commitment is then their sum, and the merit
        order makes up only for what a home cannot deliver. Within a day-ahead product, the commitment's mean is bid.
        """

    def expected_prices(self, view: PoolView) -> Floats | None:
        """Return the price for each step that the commitment rests on, for `bid` to show."""
        return None


class Baseline(PoolPolicy):
    """Trades nothing, so each home runs as if it had never joined."""

    has_model = False

    def commit(self, view: PoolView) -> Floats:
        return np.zeros(view.steps)

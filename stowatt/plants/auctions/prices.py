"""Prices of both auctions over whole delivery days, be they real or expected."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from stowatt.data.arrays import Flags, Floats
from stowatt.data.calendar import DAY, HOUR, Period
from stowatt.data.products import product_means


@dataclass(frozen=True, eq=False)
class Prices:
    """One value for each step of `period`."""

    period: Period
    step: timedelta
    products: tuple[int, ...]
    """The number of steps in each day-ahead product."""
    day_ahead: Floats
    intraday: Floats
    """The day-ahead prices again where the case has no intraday auction."""
    intraday_closed: Flags | None = None
    """The steps whose intraday auction did not take place, if there are any. They too have the day-ahead price."""

    @property
    def step_hours(self) -> float:
        return self.step / HOUR

    @property
    def closed_steps(self) -> list[int]:
        return [] if self.intraday_closed is None else np.flatnonzero(self.intraday_closed).tolist()

    def by_product(self, values: Floats) -> Floats:
        """Give every step the mean of its day-ahead product."""
        return np.repeat(product_means(values, self.products), self.products)

    def days(self, offset: int, count: int) -> "Prices":
        """Return `count` days from the day at `offset` on."""
        period = self.period.window(offset, count)
        first = (period.start - self.period.start) // self.step
        stop = first + period.steps(self.step)
        ends = np.cumsum(self.products)
        products = self.products[np.searchsorted(ends, first, "right") : np.searchsorted(ends, stop, "right")]
        closed = None if self.intraday_closed is None else self.intraday_closed[first:stop]
        return Prices(period, self.step, products, self.day_ahead[first:stop], self.intraday[first:stop], closed)

    def month_steps(self) -> tuple[int, ...]:
        """Return the number of steps in each calendar month that the period touches."""
        days = range(self.period.days)
        firsts = [day for day in days if not day or (self.period.first + day * DAY).day == 1]
        return tuple(np.add.reduceat(self.period.steps_per_day(self.step), firsts).tolist())

    def without_spread(self) -> "Prices":
        """Shift the intraday prices to the day-ahead price of their product. Finnah (40)."""
        return replace(self, intraday=self.intraday - self.by_product(self.intraday - self.day_ahead))

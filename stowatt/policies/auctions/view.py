"""What a policy sees before each of a day's two auctions, and what it must answer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np
from numpy.typing import ArrayLike

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import Period
from stowatt.data.products import product_steps
from stowatt.data.series import TimeSeries
from stowatt.plants.auctions.bids import BidCurves
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.store import State, Store
from stowatt.policies.base import Policy


@dataclass(frozen=True, eq=False)
class DayView:
    """What is known at a gate closure for the delivery day `day`."""

    day: Period
    step: timedelta
    store: Store
    market: Market
    state: State
    """The level and power with which the day begins."""
    series: dict[str, TimeSeries]
    """The case's series as far as they are published: "day_ahead", and "intraday" if it has one."""
    days_left: int | None
    """Days to the end of the period, this one included. None when bidding with no end in sight."""
    final_level_mwh: float | None
    """The level at which the period must end."""
    day_ahead_mw: Floats | None = None
    """At the intraday gate, the position that the day-ahead auction cleared."""
    forecasts: dict[str, TimeSeries] = field(default_factory=dict)
    """The series of the case's `[forecast]` table up to the end of the day, by their keys within it."""

    @property
    def steps(self) -> int:
        """The number of values that a decision has."""
        return self.day.steps(self.step)

    def horizon(self, days: int) -> Period:
        """Return up to `days` days from this one on, within the period."""
        return self.day.window(0, min(days, self.days_left or days))

    def earlier(self, first: date) -> "DayView":
        """Return what the day-ahead gate of this day or an earlier one showed, but for the plant's state."""
        day = replace(self.day, first=first, last=first)
        return replace(
            self,
            day=day,
            series={name: one.until(day.start) for name, one in self.series.items()},
            days_left=self.days_left and self.days_left + (self.day.first - first).days,
            day_ahead_mw=None,
            forecasts={name: one.until(day.end) for name, one in self.forecasts.items()},
        )

    def final_level_after(self, horizon: Period) -> float | None:
        """Return the level at which a horizon must end, if it reaches the end of the period."""
        return self.final_level_mwh if horizon.days == self.days_left else None

    def products(self, period: Period) -> tuple[int, ...]:
        """Return the number of steps in each day-ahead product."""
        return product_steps(self.series["day_ahead"], period, self.step, self.market.day_ahead_product)

    def prices(self, period: Period) -> Prices:
        """Return the real prices of days that are published."""
        day_ahead = self.series["day_ahead"].over(period, self.step)
        intraday = self.series["intraday"].over(period, self.step) if "intraday" in self.series else day_ahead
        return Prices(period, self.step, self.products(period), day_ahead, intraday)


class AuctionPolicy(Policy[DayView], ABC):
    """Decides a day's trades in MW for each step, positive when buying. The plant delivers their sum."""

    @abstractmethod
    def day_ahead(self, view: DayView) -> ArrayLike | BidCurves:
        """Return the position, the same throughout each product, or curves. Not asked if trading is "intraday"."""

    def intraday(self, view: DayView) -> ArrayLike:
        """Return the intraday trades, now that day-ahead prices are out. Not asked if trading is "day-ahead"."""
        return np.zeros(view.steps)

    def outlook(self, view: DayView) -> Arrays:
        """Return further columns for `bid` to show beside the day-ahead position, with a value for each step."""
        return {}

"""What a policy sees before each of a day's two auctions, and what it must answer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from datetime import date, time, timedelta
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import Period
from stowatt.data.gate import DAY_AHEAD_RESULTS, NOON, DayBefore, Gate, InAdvance, Publication, on_day_before
from stowatt.data.products import product_steps
from stowatt.data.series import TimeSeries
from stowatt.plants.auctions.bids import BidCurves
from stowatt.plants.auctions.conditions import FLOWS, LIMITS, Conditions
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.reach import EndRange
from stowatt.plants.auctions.store import State, Store
from stowatt.policies.base import Policy

INTRADAY_GATE = time(15)
INTRADAY_CLOSED = "intraday_closed"
"""The series that is 1 where the intraday auction did not take place, if the case says that it may not."""
PUBLISHED: dict[str, Publication] = {
    "day_ahead": DAY_AHEAD_RESULTS,
    **dict.fromkeys(("intraday", INTRADAY_CLOSED), DayBefore(timedelta(hours=15, minutes=20))),
    **dict.fromkeys(LIMITS, InAdvance()),
}
"""Inflow, generation and load are metered, so each of their values is known once its step has ended."""


@dataclass(frozen=True, eq=False)
class DayView:
    """What is known at a gate closure for the delivery day `day`."""

    day: Period
    step: timedelta
    store: Store
    market: Market
    state: State
    """The level and power with which the day begins. With inflow or a site, they are those expected at the gate."""
    series: dict[str, TimeSeries]
    """The case's series as far as they are published, by their keys in `[series]`."""
    days_left: int | None
    """Days to the end of the period, this one included. None when bidding with no end in sight."""
    final_level_mwh: float | None
    """The level at which the period must end."""
    day_ahead_mw: Floats | None = None
    """At the intraday gate, the position that the day-ahead auction cleared."""
    forecasts: dict[str, TimeSeries] = field(default_factory=dict)
    """The series of the case's `[forecast]` table up to the end of the day, by their keys within it."""
    end_ranges: tuple[EndRange, ...] = ()
    """For this day's end and each later one, the levels from which all later limits can be met, if there are any."""
    cycle_budget_mwh: float = np.inf
    """The energy that `plant.max_cycles_per_year` allows to be drawn from the period's start to its end."""

    @property
    def has_store(self) -> bool:
        """False while a site is traded without its battery, to measure what the battery gains."""
        return self.store.charge.max_mw > 0

    @property
    def has_reserves(self) -> bool:
        """Whether reserves are sold too, so that their activation moves the level."""
        return False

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
        days_left = self.days_left and self.days_left + (self.day.first - first).days
        end_ranges = self.end_ranges if day == self.day else ()
        return replace(self, day=day, days_left=days_left, day_ahead_mw=None, end_ranges=end_ranges).known_at(NOON)

    def known_at(self, clock: time) -> Self:
        """Return the view with only what is published at a time of the day before."""
        now = on_day_before(self.day.first, clock, self.day.timezone)
        forecasts = Gate(now, otherwise=DayBefore()).cut(self.forecasts)
        return replace(self, series=Gate(now, PUBLISHED).cut(self.series), forecasts=forecasts)

    def without_store(self) -> Self:
        """Return the view of the site alone."""
        series = {name: one for name, one in self.series.items() if name not in ("min_level", "max_level")}
        return replace(self, store=self.store.removed(), series=series, final_level_mwh=None, end_ranges=())

    def limits(self, period: Period) -> Conditions:
        """Return each step's bounds on the level, availability and grid fee, with flows of zero."""
        return Conditions.known(self.store, self.market, self.series, period, self.step)

    def conditions(self, period: Period) -> Conditions:
        """Return the limits with the real inflow, generation and load of days that are published."""
        flows_mw = {name: self.series[name].over(period, self.step) for name in FLOWS if name in self.series}
        return self.limits(period).with_flows(flows_mw)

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
        closed = self.series[INTRADAY_CLOSED].over(period, self.step) > 0 if INTRADAY_CLOSED in self.series else None
        intraday = intraday if closed is None else np.where(closed, day_ahead, intraday)
        return Prices(period, self.step, self.products(period), day_ahead, intraday, closed)


class AuctionPolicy(Policy[DayView], ABC):
    """Decides a day's trades in MW for each step, positive when buying. The plant or site delivers their sum."""

    @abstractmethod
    def day_ahead(self, view: DayView) -> ArrayLike | BidCurves:
        """Return the position, the same throughout each product, or curves. Not asked if trading is "intraday"."""

    def intraday(self, view: DayView) -> ArrayLike:
        """Return the intraday trades, now that day-ahead prices are out. Not asked if trading is "day-ahead"."""
        return np.zeros(view.steps)

    def outlook(self, view: DayView) -> Arrays:
        """Return further columns for `bid` to show beside the day-ahead position, with a value for each step."""
        return {}

    def planned_operation(self, view: DayView) -> Arrays:
        """Return how a plant with inflow or a site is to run, given the view of the day's last gate.

        The keys are any of `power_mw`, `level_mwh`, `grid_mw`, `curtailed_mw`, `spill_mw` and `peak_mw`, and the flows
        that are expected, such as `load_mw`. With no `power_mw`, the store holds the meter at the traded position.
        """
        return {}

    def day_figures(self, view: DayView) -> dict[str, float]:
        """Return numbers about the day's decisions. The summary shows each one's sum over the days."""
        return {}

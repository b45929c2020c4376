"""What a policy sees before the day-ahead auction and before each imbalance period, and what it must answer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import ClassVar

from numpy.typing import ArrayLike

from stowatt.data.arrays import Floats
from stowatt.data.calendar import HOUR, Period, local_day
from stowatt.data.gate import Gate
from stowatt.data.products import product_steps
from stowatt.data.series import TimeSeries
from stowatt.errors import InputError
from stowatt.forecasts.seasonal_heat.past_days import completed_days
from stowatt.plants.seasonal_heat.parameters import Market, Vessel
from stowatt.policies.base import Policy


@dataclass(frozen=True, eq=False)
class HeatView:
    """What is known at a gate for the delivery day `day`."""

    day: Period
    step: timedelta
    vessel: Vessel
    market: Market
    temperatures_c: Floats
    """Each layer's temperature at `start`, top first. At the day-ahead gate it is what is expected for midnight."""
    series: dict[str, TimeSeries]
    """The case's series as far as they are published. Those on imbalance are there only if it is traded."""
    period: Period
    """All the delivery days."""
    index: int = 0
    """The step of the day that is about to begin."""
    day_ahead_mw: Floats | None = None
    """At an imbalance gate, the volume that the day-ahead auction cleared for each step of the day."""
    gate: Gate | None = None
    """The gate at which `series` are cut. A policy that sees the future has none."""
    forecasts: dict[str, TimeSeries] = field(default_factory=dict)
    """The series of the case's `[forecast]` table up to the end of the day, by their keys within it."""

    @property
    def start(self) -> datetime:
        """When the first step that is being decided begins."""
        return self.day.start + self.index * self.step

    @property
    def now(self) -> datetime:
        """When the decision is made."""
        return self.gate.time if self.gate else self.start

    @property
    def step_hours(self) -> float:
        return self.step / HOUR

    @property
    def stored_mwh(self) -> float:
        return float(self.vessel.stored_mwh(self.temperatures_c))

    def products(self, period: Period | None = None) -> tuple[int, ...]:
        """Return the number of steps in each day-ahead product of the day, or of a period."""
        return product_steps(self.series["day_ahead"], period or self.day, self.step)

    def history_days(self, most: int) -> int:
        """Return how many days before the delivery day all series cover from their midnight on, up to `most`."""
        latest = max(self.series.values(), key=lambda one: one.start)
        if (days := (self.day.first - latest.whole_days().first).days) < 1:
            raise InputError(
                f"{latest.key} has no whole day before {self.day}, and this policy plans from the past. "
                "Add history, best two years of it, or set a later start."
            )
        return min(days, most)

    def history(self, name: str, days: int) -> Floats:
        """Return a series' values in the `history_days` before the day, 24 hours by the clock for each.

        A step that is not yet published has the last known value at its time of day.
        """
        count, with_spare = self.history_days(days), self.history_days(days + 2)
        past, until = self.day.window(-with_spare, with_spare), self._published_until(name)
        if until <= past.start:
            raise InputError(
                f"at the gate for {self.day}, nothing of {self.series[name].key} is published yet. "
                "Add history, or set a later start."
            )
        published = self.series[name].until(until).between(past.start, until, self.step)
        return completed_days(published, past, self.step)[with_spare - count :].ravel()

    def unpublished_days(self, name: str) -> int:
        """Return how many of the days before the delivery day a series is not published to the end of."""
        return (self.day.first - local_day(self._published_until(name), self.day.timezone)).days

    def _published_until(self, name: str) -> datetime:
        """Return the end of the last step before the day for which a series is published."""
        series, midnight = self.series[name], self.day.start
        if self.gate is None or series.constant:
            return midnight
        until = min(self.gate.known_until(name, series), midnight)
        until -= (until - series.start) % series.step
        return until - (until - midnight) % self.step


class HeatPolicy(Policy[HeatView], ABC):
    """Bids for a day's power, and may then take more or less than it bought in each imbalance period."""

    uses_vessel: ClassVar[bool] = True
    """If not, demand is settled at the day-ahead price, whatever the policy bids."""

    @abstractmethod
    def day_ahead(self, view: HeatView) -> tuple[ArrayLike, ArrayLike]:
        """Return bid curves: rising prices, and the MW to buy up to each, in one row or in a row for each product."""

    def imbalance(self, view: HeatView) -> float:
        """Return the MW to take in the coming step beyond the day-ahead volume. Asked only if imbalance is traded."""
        return 0.0

    def exchangers(self, view: HeatView) -> tuple[ArrayLike, ArrayLike] | None:
        """Return the day's charge and discharge in MW, by step and exchanger, or None to leave that to the plant."""
        return None

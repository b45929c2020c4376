"""The gate: when a decision is made, and how much of each series has been published by then."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta
from typing import Protocol

from stowatt.data.calendar import DAY, day_start, time_zone
from stowatt.data.series import LATEST, TimeSeries

NOON = time(12)
"""When Europe's day-ahead auction closes, on the day before delivery."""


class Publication(Protocol):
    """How late a series is published."""

    def known_until(self, now: datetime, series: TimeSeries) -> datetime:
        """Return the instant by which a step must have ended for its value to be known `now`."""


@dataclass(frozen=True)
class AfterStep:
    """Each value is published a while after its step has ended, as a meter reading is."""

    delay: timedelta = timedelta(0)

    def known_until(self, now: datetime, series: TimeSeries) -> datetime:
        return now - self.delay


@dataclass(frozen=True)
class DuringStep:
    """Each value is known as soon as its step has begun."""

    def known_until(self, now: datetime, series: TimeSeries) -> datetime:
        return now + series.step


@dataclass(frozen=True)
class DayBefore:
    """A whole day is published at once, some time after the clock's midnight of the day before, as by an auction."""

    after_midnight: timedelta = timedelta(0)

    def known_until(self, now: datetime, series: TimeSeries) -> datetime:
        clock = now.astimezone(time_zone(series.timezone)).replace(tzinfo=None)
        return day_start((clock - self.after_midnight).date() + 2 * DAY, series.timezone)


@dataclass(frozen=True)
class InAdvance:
    """The whole series is known beforehand, as a tariff or a planned outage is."""

    def known_until(self, now: datetime, series: TimeSeries) -> datetime:
        return LATEST


DAY_AHEAD_RESULTS = DayBefore(timedelta(hours=13))


@dataclass(frozen=True)
class Gate:
    """The time of a decision, and each series' delay of publication. Every system cuts its views with one."""

    time: datetime
    published: Mapping[str, Publication] = field(default_factory=dict)
    """By the name of the series."""
    otherwise: Publication = field(default_factory=AfterStep)
    """For every series that `published` does not name."""

    def cut(self, series: Mapping[str, TimeSeries]) -> dict[str, TimeSeries]:
        """Return the series as far as they are published at the gate."""
        return {name: one.until(self.known_until(name, one)) for name, one in series.items()}

    def known_until(self, name: str, series: TimeSeries) -> datetime:
        return self.published.get(name, self.otherwise).known_until(self.time, series)

    def with_foresight(self, sees_future: bool) -> "Gate":
        """Return the gate for a policy. For a benchmark that sees the future, everything is published."""
        return replace(self, published={}, otherwise=InAdvance()) if sees_future else self


def on_day_before(day: date, clock: time, timezone: str) -> datetime:
    """Return the instant, in UTC, at which the local clock shows a time on the day before a delivery day."""
    return datetime.combine(day - DAY, clock, time_zone(timezone)).astimezone(UTC)

"""Delivery days. Time is UTC inside and local at the edges, so a day has 23, 24 or 25 hours."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from itertools import pairwise
from math import gcd
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
import pandas as pd

from stowatt.data.arrays import Integers
from stowatt.errors import InputError, suggest

SECOND = timedelta(seconds=1)
MINUTE = timedelta(minutes=1)
QUARTER_HOUR = timedelta(minutes=15)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
BLOCK_HOURS = (2, 3, 4, 6, 8, 12)
"""The lengths of the blocks into which a market can cut a day."""


def parse_step(text: str) -> timedelta:
    """Read a step length such as "15min" or "1h". It must divide an hour."""
    match = re.fullmatch(r"(\d{1,4})\s*(min|m|h)", text.strip().lower())
    minutes = int(match[1]) * (60 if match[2] == "h" else 1) if match else 0
    if not minutes or 60 % minutes:
        raise InputError(f'\'{text}\' is not a step that divides an hour. Write "15min", "30min" or "1h"')
    return minutes * MINUTE


def format_step(step: timedelta) -> str:
    """Write a step as `parse_step` reads it."""
    return f"{step // HOUR}h" if not step % HOUR else f"{step / MINUTE:g}min"


def common_step(steps: Iterable[timedelta]) -> timedelta:
    """Return the longest step that divides an hour and each of `steps`."""
    return SECOND * gcd(*(step // SECOND for step in (HOUR, *steps)))


def time_zone(name: str) -> ZoneInfo:
    """Look up a zone by its IANA name."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        names = sorted(available_timezones())
        by_city = [zone for zone in names if zone.lower().endswith(name.lower().rpartition("/")[2])]
        hint = suggest(name, by_city[:1] or names)
        hint = hint if len(hint) < 80 else 'Write a name such as "Europe/Berlin" or "UTC".'
        raise InputError(f"unknown time zone '{name}'. {hint}") from None


@lru_cache(maxsize=4096)
def day_start(day: date, timezone: str) -> datetime:
    """Return the instant, in UTC, at which a local day begins."""
    return datetime.combine(day, time(), time_zone(timezone)).astimezone(UTC)


def local_day(instant: datetime, timezone: str) -> date:
    """Return the local day that an instant falls on."""
    return instant.astimezone(time_zone(timezone)).date()


@dataclass(frozen=True)
class Period:
    """Local delivery days from `first` to `last`, both included."""

    first: date
    last: date
    timezone: str

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def start(self) -> datetime:
        return day_start(self.first, self.timezone)

    @property
    def end(self) -> datetime:
        """The first instant after the period."""
        return day_start(self.last + DAY, self.timezone)

    def window(self, offset_days: int, days: int = 1) -> "Period":
        """Return `days` days that begin `offset_days` after the first. They may lie outside this period."""
        first = self.first + offset_days * DAY
        return replace(self, first=first, last=first + (days - 1) * DAY)

    def steps(self, step: timedelta) -> int:
        steps, rest = divmod(self.end - self.start, step)
        if rest:
            self.require_whole_steps(step)
        return steps

    def times(self, step: timedelta) -> pd.DatetimeIndex:
        """Return the start of every step, in local time."""
        return pd.date_range(self.start, periods=self.steps(step), freq=step).tz_convert(self.timezone)

    def steps_per_day(self, step: timedelta) -> tuple[int, ...]:
        self.require_whole_steps(step)
        return tuple(length // step for length in self._day_lengths())

    def require_whole_steps(self, step: timedelta) -> None:
        """Refuse a day whose clock changes by part of a step, as by half an hour on Lord Howe Island."""
        for offset, length in enumerate(self._day_lengths() if not HOUR % step else ()):
            if length % step:
                raise InputError(
                    f"{self.first + offset * DAY} has {length / HOUR:g} hours in {self.timezone}, which steps or "
                    f"products of {format_step(step)} do not divide. Set timezone to a zone such as UTC, whose "
                    "clock changes by whole hours or not at all."
                )

    def _day_lengths(self) -> list[timedelta]:
        starts = [day_start(self.first + offset * DAY, self.timezone) for offset in range(self.days + 1)]
        return [end - start for start, end in pairwise(starts)]

    def clock_slots(self, step: timedelta, slot: timedelta) -> Integers:
        """Return for every step its place on a grid of days by the clock, cut into slots.

        The repeated autumn hour takes the same slots twice, and no step takes those of the missing spring hour.
        """
        clock = self.times(step).tz_localize(None) - pd.Timestamp(self.first)
        return np.asarray(clock // slot, dtype=np.int64)

    def __str__(self) -> str:
        return f"{self.first}" if self.days == 1 else f"{self.first} to {self.last}"

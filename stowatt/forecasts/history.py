"""The days that a price forecast reads, by the clock, and the four weeks before each of them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY, Period
from stowatt.data.series import TimeSeries
from stowatt.forecasts.clock_days import to_clock_days
from stowatt.forecasts.features import MEMORY_DAYS, hour_means, weekdays
from stowatt.forecasts.prices import FEWEST_SAMPLES, history_before

WEEK = 7


@dataclass(frozen=True, eq=False)
class Past:
    """The four weeks before a day, by the clock. Leading axes, such as training days, pass through."""

    day_ahead: Floats
    spread: Floats | None
    """The intraday prices less the day-ahead price of their hour."""
    inputs: list[Floats]
    """A user's own series, which also have the day itself."""
    kinds: Floats
    """The weekdays, with the day itself."""

    @classmethod
    def before(
        cls,
        day: Period,
        series: Sequence[TimeSeries],
        inputs: Sequence[TimeSeries],
        slots: Sequence[timedelta],
        holidays: Collection[date] | None,
    ) -> Self:
        """Read one day's past. `series` and `slots` are the day-ahead auction's, then any intraday one's."""
        span = history_before(day, [*series, *inputs], MEMORY_DAYS, WEEK)
        days = _clock_days(series, inputs, slots, span, span.window(0, span.days + 1), 0)
        return cls(*days, weekdays(day.first - MEMORY_DAYS * DAY, MEMORY_DAYS + 1, holidays))


@dataclass(frozen=True, eq=False)
class History:
    """The days to learn from, after the four weeks before the first of them. The arrays are by day, then slot."""

    day_ahead: Floats
    spread: Floats | None
    inputs: list[Floats]
    kinds: Floats

    @classmethod
    def before(
        cls,
        day: Period,
        series: Sequence[TimeSeries],
        inputs: Sequence[TimeSeries],
        slots: Sequence[timedelta],
        holidays: Collection[date] | None,
        training_days: int,
    ) -> Self:
        """Read up to `training_days` days to learn from, as `Past.before` reads one."""
        span = history_before(day, [*series, *inputs], training_days + MEMORY_DAYS, WEEK + FEWEST_SAMPLES)
        samples = min(span.days - WEEK, training_days)
        kinds = weekdays(day.first - (samples + MEMORY_DAYS) * DAY, samples + MEMORY_DAYS, holidays)
        return cls(*_clock_days(series, inputs, slots, span, span, samples), kinds)

    @property
    def samples(self) -> int:
        """The number of days to learn from."""
        return len(self.kinds) - MEMORY_DAYS

    def pasts(self, first: int = 0) -> Past:
        """Return the past of each day to learn from, beginning with the `first`."""

        def weeks(days: Floats) -> Floats:
            return np.moveaxis(sliding_window_view(days[first:], MEMORY_DAYS + 1, axis=0), -1, 1)

        spread = None if self.spread is None else weeks(self.spread)[:, :-1]
        return Past(weeks(self.day_ahead)[:, :-1], spread, [weeks(one) for one in self.inputs], weeks(self.kinds))

    def continues(self, earlier: "History") -> bool:
        """Tell whether this is `earlier` with one more day, and perhaps without its first."""
        kept, ours, theirs = len(self.kinds) - 1, self._arrays(), earlier._arrays()
        return len(ours) == len(theirs) and all(
            np.array_equal(new[:kept], old[-kept:]) for new, old in zip(ours, theirs, strict=True)
        )

    def _arrays(self) -> list[Floats]:
        return [self.kinds, self.day_ahead, *self.inputs, *([] if self.spread is None else [self.spread])]


def _clock_days(
    series: Sequence[TimeSeries],
    inputs: Sequence[TimeSeries],
    slots: Sequence[timedelta],
    span: Period,
    input_span: Period,
    samples: int,
) -> tuple[Floats, Floats | None, list[Floats]]:
    """Return day-ahead prices, spreads and inputs from four weeks before the span's last `samples` days on.

    Where the data begins later than that, its first week stands in for the weeks before.
    """

    def read(one: TimeSeries, slot: timedelta, period: Period) -> Floats:
        days = np.arange(span.days - samples - MEMORY_DAYS, period.days)
        return to_clock_days(one, period, slot)[np.where(days < 0, days % WEEK, days)]

    day_ahead, *intraday = (read(one, slot, span) for one, slot in zip(series, slots, strict=True))
    spread = intraday[0] - hour_means(day_ahead, intraday[0].shape[-1]) if intraday else None
    return day_ahead, spread, [read(one, min(slots), input_span) for one in inputs]

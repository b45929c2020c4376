"""A price forecast that is cheap enough to fit anew each day.

It forecasts the day-ahead prices as a correction to last week's mean, and the intraday prices as their spread over
the day-ahead price of the hour. Both are ridge regressions on the few features of `features.py`. Prices pass through
asinh, which tames spikes, and the fits on a long and a short calibration window are averaged.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY, Period
from stowatt.data.series import TimeSeries
from stowatt.forecasts import features
from stowatt.forecasts.clock_days import to_clock_days
from stowatt.forecasts.features import MEMORY_DAYS, hour_means, week_mean
from stowatt.forecasts.prices import FEWEST_SAMPLES, advance, history_before
from stowatt.forecasts.ridge import fit_pooled_ridge

WEEK = 7
# These four were chosen on German prices of 2019 and 2020, outside the test windows of Finnah, Gönsch and Ziel.
SHORT_WINDOW_SHARE = 1 / 3
LINEAR_RANGE = 3.0
"""Where asinh begins to bend, in median distances of a day-ahead price from last week's mean."""
DAY_AHEAD_PENALTIES = (30.0, 50.0)
SPREAD_PENALTIES = (100.0, 400.0)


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

    def for_day_ahead(self, scale: float) -> Floats:
        prices = features.day_ahead_features(self.day_ahead, self.spread)
        return self._design(prices, features.calendar_features(self.kinds), scale)

    def for_spread(self, spread: Floats, today: Floats, scale: float) -> Floats:
        prices = features.spread_features(self.day_ahead, spread, today, self.kinds)
        return self._design(prices, features.calendar_features(self.kinds)[:3], scale)

    def _design(self, prices: list[Floats], calendar: list[Floats], scale: float) -> Floats:
        own = [one for values in self.inputs for one in features.input_features(values, prices[0].shape[-1])]
        return np.stack(np.broadcast_arrays(*(np.arcsinh(one / scale) for one in prices), *calendar, *own), axis=-1)


@dataclass(frozen=True, eq=False)
class Regression:
    coefficients: Floats
    scale: float
    extremes: tuple[float, float]
    """The targets' range in training. A forecast stays within it, since sinh magnifies whatever lies beyond."""

    @classmethod
    def fit(cls, design: Floats, targets: Floats, scale: float, penalties: tuple[float, float]) -> Self:
        tamed, per_hour = np.arcsinh(targets / scale), targets.shape[-1] // 24
        windows = (len(targets), max(round(SHORT_WINDOW_SHARE * len(targets)), 8 * WEEK))
        fits = [fit_pooled_ridge(design[-days:], tamed[-days:], per_hour, *penalties) for days in windows]
        return cls(np.mean(fits, axis=0), scale, (tamed.min(), tamed.max()))

    def predict(self, design: Floats) -> Floats:
        forecast: Floats = self.scale * np.sinh(np.clip((design * self.coefficients).sum(axis=-1), *self.extremes))
        return forecast


@dataclass(frozen=True, eq=False)
class AdaptiveModel:
    """Its rows are those of `PriceModel`: a day's day-ahead slots by the clock, then any intraday slots."""

    day_ahead: Regression
    spread: Regression | None
    day_ahead_residuals: Floats
    slots: Sequence[timedelta]
    holidays: Collection[date] | None

    @classmethod
    def fit(
        cls,
        series: Sequence[TimeSeries],
        slots: Sequence[timedelta],
        day: Period,
        *,
        inputs: Sequence[TimeSeries] = (),
        training_days: int = 365,
        holidays: Collection[date] | None = None,
    ) -> Self:
        """Fit on the days before `day`. `series` and `slots` are the day-ahead auction's, then any intraday one's."""
        span = history_before(day, [*series, *inputs], training_days + MEMORY_DAYS, WEEK + FEWEST_SAMPLES)
        samples = min(span.days - WEEK, training_days)
        day_ahead, spread, own = _clock_days(series, inputs, slots, span, span, samples)
        kinds = features.weekdays(day.first - (samples + MEMORY_DAYS) * DAY, samples + MEMORY_DAYS, holidays)

        def weeks(days: Floats) -> Floats:
            return sliding_window_view(days, MEMORY_DAYS + 1, axis=0).swapaxes(1, 2)

        past = Past(
            weeks(day_ahead)[:, :-1],
            None if spread is None else weeks(spread)[:, :-1],
            [weeks(values) for values in own],
            sliding_window_view(kinds, MEMORY_DAYS + 1),
        )
        changes = day_ahead[MEMORY_DAYS:] - week_mean(past.day_ahead)
        scale = LINEAR_RANGE * max(float(np.median(np.abs(changes))), 0.1 * float(changes.std())) or 1.0
        design = past.for_day_ahead(scale)
        first, second = Regression.fit(design, changes, scale, DAY_AHEAD_PENALTIES), None
        if spread is not None and past.spread is not None:
            spread_design = past.for_spread(past.spread, day_ahead[MEMORY_DAYS:], scale)
            second = Regression.fit(spread_design, spread[MEMORY_DAYS:], scale, SPREAD_PENALTIES)
        return cls(first, second, changes - first.predict(design), slots, holidays)

    @property
    def day_ahead_slots(self) -> int:
        return DAY // self.slots[0]

    def expected(
        self, series: Sequence[TimeSeries], inputs: Sequence[TimeSeries], period: Period, day_ahead: Floats | None
    ) -> Floats:
        """Return the period's rows, given the first day's day-ahead prices if they are known.

        `inputs` are read for the first day. On later days they are taken to be as in the week before.
        """
        span = history_before(period, [*series, *inputs], MEMORY_DAYS, WEEK)
        prices, spread, own = _clock_days(series, inputs, self.slots, span, span.window(0, span.days + 1), 0)
        kinds = features.weekdays(period.first - MEMORY_DAYS * DAY, MEMORY_DAYS + period.days, self.holidays)
        rows = []
        for offset in range(period.days):
            past = Past(prices, spread, own, kinds[offset : offset + MEMORY_DAYS + 1])
            if offset or day_ahead is None:
                day_ahead = week_mean(prices) + self.day_ahead.predict(past.for_day_ahead(self.day_ahead.scale))
            rows.append(day_ahead)
            if self.spread is not None and spread is not None:
                today = self.spread.predict(past.for_spread(spread, day_ahead, self.spread.scale))
                rows[-1] = np.concatenate([day_ahead, hour_means(day_ahead, len(today)) + today])
                spread = advance(spread, today)
            prices, own = advance(prices, day_ahead), [advance(values, week_mean(values)) for values in own]
        return np.array(rows)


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

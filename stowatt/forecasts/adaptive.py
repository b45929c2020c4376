"""A price forecast that is cheap enough to fit anew each day.

It forecasts the day-ahead prices as a correction to last week's mean, and the intraday prices as their spread over
the day-ahead price of the hour. Both are ridge regressions on the few features of `features.py`. Prices pass through
asinh, which tames spikes, and the fits on a long and a short calibration window are averaged.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Self

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY, Period
from stowatt.data.series import TimeSeries
from stowatt.forecasts import features
from stowatt.forecasts.features import MEMORY_DAYS, hour_means, week_mean
from stowatt.forecasts.history import WEEK, History, Past
from stowatt.forecasts.prices import advance
from stowatt.forecasts.ridge import cross_products_by_part, solve_pooled_ridge

TRAINING_DAYS = 365
# These four were chosen on German prices of 2019 and 2020, outside the test windows of Finnah, Gönsch and Ziel.
SHORT_WINDOW_SHARE = 1 / 3
LINEAR_RANGE = 3.0
"""Where asinh begins to bend, in median distances of a day-ahead price from last week's mean."""
DAY_AHEAD_PENALTIES = (30.0, 50.0)
SPREAD_PENALTIES = (100.0, 400.0)


@dataclass(frozen=True, eq=False)
class Regressors:
    """Each is by slot, or has one value for the whole day. A further, last axis is that of training days."""

    prices: list[Floats]
    """These pass through asinh."""
    others: list[Floats]

    @classmethod
    def for_day_ahead(cls, past: Past) -> Self:
        prices = features.day_ahead_features(past.day_ahead, past.spread)
        return cls._with_inputs(past, prices, features.calendar_features(past.kinds))

    @classmethod
    def for_spread(cls, past: Past, spread: Floats, today: Floats) -> Self:
        prices = features.spread_features(past.day_ahead, spread, today, past.kinds)
        return cls._with_inputs(past, prices, features.calendar_features(past.kinds)[:3])

    @classmethod
    def _with_inputs(cls, past: Past, prices: list[Floats], calendar: list[Floats]) -> Self:
        own = [one for values in past.inputs for one in features.input_features(values, prices[0].shape[-1])]
        return cls([one.T for one in prices], [one.T for one in [*calendar, *own]])

    def tamed(self, scale: float) -> list[Floats]:
        return [*(np.arcsinh(price / scale) for price in self.prices), *self.others]

    def design(self, scale: float) -> Floats:
        """Return them by slot and regressor, and by day if they have days."""
        slots, *days = self.prices[0].shape
        design = np.empty((slots, len(self.prices) + len(self.others), *days))
        for place, one in enumerate(self.tamed(scale)):
            design[:, place] = one
        return design


@dataclass(frozen=True, eq=False)
class Samples:
    """A regression's training days. Those of yesterday's fit serve again today, since they hold no scale yet."""

    regressors: Regressors
    targets: Floats
    """By slot and day."""

    def after(self, earlier: "Samples", days: int) -> "Samples":
        """Return the last `days` of the earlier days and these."""

        def joined(old: list[Floats], new: list[Floats]) -> list[Floats]:
            return [np.concatenate([a[:, b.shape[1] - days :], b], axis=1) for a, b in zip(old, new, strict=True)]

        old, new = earlier.regressors, self.regressors
        regressors = Regressors(joined(old.prices, new.prices), joined(old.others, new.others))
        return Samples(regressors, *joined([earlier.targets], [self.targets]))


@dataclass(frozen=True, eq=False)
class Regression:
    samples: Samples
    coefficients: Floats
    scale: float
    extremes: tuple[float, float]
    """The targets' range in training. A forecast stays within it, since sinh magnifies whatever lies beyond."""

    @classmethod
    def fit(cls, samples: Samples, scale: float, penalties: tuple[float, float]) -> Self:
        tamed = np.arcsinh(samples.targets / scale)
        slots, days = tamed.shape
        short_days = min(max(round(SHORT_WINDOW_SHARE * days), 8 * WEEK), days)
        parts = slice(days - short_days), slice(days - short_days, days)
        older, short = cross_products_by_part([*samples.regressors.tamed(scale), tamed], parts)
        windows = ((short + older, days), (short, short_days))
        fits = [solve_pooled_ridge(*window, slots // 24, *penalties) for window in windows]
        return cls(samples, np.mean(fits, axis=0), scale, (tamed.min(), tamed.max()))

    def predict(self, regressors: Regressors) -> Floats:
        tamed = np.einsum("sr...,sr->...s", regressors.design(self.scale), self.coefficients)
        forecast: Floats = self.scale * np.sinh(tamed.clip(*self.extremes))
        return forecast


@dataclass(frozen=True, eq=False)
class AdaptiveModel:
    """Its rows are those of `PriceModel`: a day's day-ahead slots by the clock, then any intraday slots."""

    day_ahead: Regression
    spread: Regression | None
    history: History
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
        training_days: int = TRAINING_DAYS,
        holidays: Collection[date] | None = None,
        earlier: "AdaptiveModel | None" = None,
    ) -> Self:
        """Fit on the days before `day`. `series` and `slots` are the day-ahead auction's, then any intraday one's.

        With the fit of the day before as `earlier`, the result is the same and takes a fraction of the time.
        """
        history = History.before(day, series, inputs, slots, holidays, training_days)
        if earlier and not (earlier.slots == slots and history.continues(earlier.history)):
            earlier = None
        first = history.samples - 1 if earlier else 0
        past, prices = history.pasts(first), history.day_ahead[MEMORY_DAYS + first :]

        def samples(regressors: Regressors, targets: Floats, before: Regression | None) -> Samples:
            new = Samples(regressors, targets.T)
            return new.after(before.samples, history.samples) if before else new

        changes = samples(
            Regressors.for_day_ahead(past), prices - week_mean(past.day_ahead), earlier.day_ahead if earlier else None
        )
        every = changes.targets.ravel()
        scale = LINEAR_RANGE * max(_median(np.abs(every)), 0.1 * float(every.std())) or 1.0
        spread = None
        if history.spread is not None and past.spread is not None:
            regressors = Regressors.for_spread(past, past.spread, prices)
            spreads = samples(regressors, history.spread[MEMORY_DAYS + first :], earlier.spread if earlier else None)
            spread = Regression.fit(spreads, scale, SPREAD_PENALTIES)
        return cls(Regression.fit(changes, scale, DAY_AHEAD_PENALTIES), spread, history, slots, holidays)

    @property
    def day_ahead_slots(self) -> int:
        return DAY // self.slots[0]

    @cached_property
    def day_ahead_residuals(self) -> Floats:
        """What the fit leaves unexplained, by training day and slot."""
        samples = self.day_ahead.samples
        return np.ascontiguousarray(samples.targets.T - self.day_ahead.predict(samples.regressors))

    def next_day_ahead(self, past: Past) -> Floats:
        """Return the expected day-ahead prices of the day after these weeks."""
        return week_mean(past.day_ahead) + self.day_ahead.predict(Regressors.for_day_ahead(past))

    def expected(
        self, series: Sequence[TimeSeries], inputs: Sequence[TimeSeries], period: Period, day_ahead: Floats | None
    ) -> Floats:
        """Return the period's rows, given the first day's day-ahead prices if they are known.

        `inputs` are read for the first day. On later days they are taken to be as in the week before.
        """
        past = Past.before(period, series, inputs, self.slots, self.holidays)
        prices, spread, own = past.day_ahead, past.spread, past.inputs
        kinds = features.weekdays(period.first - MEMORY_DAYS * DAY, MEMORY_DAYS + period.days, self.holidays)
        rows = []
        for offset in range(period.days):
            past = Past(prices, spread, own, kinds[offset : offset + MEMORY_DAYS + 1])
            if offset or day_ahead is None:
                day_ahead = self.next_day_ahead(past)
            rows.append(day_ahead)
            if self.spread is not None and spread is not None:
                today = self.spread.predict(Regressors.for_spread(past, spread, day_ahead))
                rows[-1] = np.concatenate([day_ahead, hour_means(day_ahead, len(today)) + today])
                spread = advance(spread, today)
            prices, own = advance(prices, day_ahead), [advance(values, week_mean(values)) for values in own]
        return np.array(rows)


def _median(values: Floats) -> float:
    # `np.median` also looks for gaps, which makes it five times as slow.
    middle = len(values) // 2
    parted = np.partition(values, middle)
    return float(parted[middle] + parted[: len(values) - middle].max()) / 2

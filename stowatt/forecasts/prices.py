"""The autoregressive price model of Finnah (1)-(5), for the day-ahead auction and any intraday auction after it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import DAY, Period
from stowatt.data.series import TimeSeries
from stowatt.errors import InputError
from stowatt.forecasts.clock_days import to_clock_days
from stowatt.forecasts.lasso import fit_lasso, predict

log = logging.getLogger(__name__)

FEWEST_SAMPLES = 7
FEW_SAMPLES = 49
WEEKDAYS = np.eye(7)


def history_before(day: Period, series: Sequence[TimeSeries], wanted_days: int, needed_days: int) -> Period:
    """Return up to `wanted_days` whole days just before `day` that every series covers."""
    shortest = max(series, key=lambda one: one.start)
    days = max((day.first - shortest.whole_days().first).days, 0)
    if days < needed_days:
        raise InputError(
            f"{shortest.key} has {days} days of history before {day.first}, and the forecast needs {needed_days}. "
            f"Begin on {shortest.whole_days().first + needed_days * DAY} or later, add earlier data, "
            "or choose a --policy that needs no forecast."
        )
    return day.window(-min(days, wanted_days), min(days, wanted_days))


@dataclass(frozen=True, eq=False)
class PriceModel:
    """A day's prices, linear in its weekday and the days before, with Gaussian noise.

    A day is one row: the day-ahead slots by the clock, then the intraday slots if there are any. The intraday prices
    also depend on the same day's day-ahead prices. A history is `lag_days` such rows, oldest first; leading axes,
    such as paths, pass through.
    """

    day_ahead: Floats
    """For each slot: the intercept, seven weekdays, and the history's day-ahead prices."""
    intraday: Floats
    """For each slot: the intercept, seven weekdays, the whole history, and the same day's day-ahead prices."""
    day_ahead_residuals: Floats
    intraday_residuals: Floats

    @classmethod
    def fit(
        cls,
        series: Sequence[TimeSeries],
        slots: Sequence[timedelta],
        day: Period,
        *,
        lag_days: int = 7,
        training_days: int = 365,
        seed: int = 0,
    ) -> Self:
        """Fit on the days before `day`. `series` and `slots` are the day-ahead auction's, then any intraday one's."""
        span = history_before(day, series, training_days + lag_days, lag_days + FEWEST_SAMPLES)
        if span.days - lag_days < min(FEW_SAMPLES, training_days):
            log.warning("The price forecast has only %d days of history to learn from, so it is weak.", span.days)
        days = np.hstack([to_clock_days(one, span, slot) for one, slot in zip(series, slots, strict=True)])
        split = DAY // slots[0]
        histories = np.stack([days[first : first + lag_days] for first in range(span.days - lag_days)])
        weekdays = WEEKDAYS[(span.first.weekday() + np.arange(lag_days, span.days)) % 7]
        day_ahead, intraday = days[lag_days:, :split], days[lag_days:, split:]

        fits = []
        for inputs, targets in (
            (_inputs(weekdays, histories[..., :split]), day_ahead),
            (_inputs(weekdays, histories, day_ahead), intraday),
        ):
            coefficients = fit_lasso(inputs, targets, seed) if targets.size else np.zeros((0, 1 + inputs.shape[1]))
            fits.append((coefficients, targets - predict(coefficients, inputs)))
        return cls(fits[0][0], fits[1][0], fits[0][1], fits[1][1])

    @property
    def day_ahead_slots(self) -> int:
        return len(self.day_ahead)

    @property
    def lag_days(self) -> int:
        return (int(self.day_ahead.shape[1]) - 8) // self.day_ahead_slots

    def arrays(self) -> Arrays:
        """Return what `PriceModel(**arrays)` takes."""
        return dict(vars(self))

    def clock_days(self, series: Sequence[TimeSeries], period: Period) -> Floats:
        """Return the period's rows, or only their day-ahead part if `series` has no more."""
        counts = (len(self.day_ahead), len(self.intraday))
        return np.hstack([to_clock_days(one, period, DAY / count) for one, count in zip(series, counts, strict=False)])

    def history(self, series: Sequence[TimeSeries], day: Period) -> Floats:
        """Return the rows that the forecast of `day` starts from."""
        return self.clock_days(series, history_before(day, series, self.lag_days, self.lag_days))

    def next_day(
        self, history: Floats, day: date, day_ahead: Floats | None = None, rng: np.random.Generator | None = None
    ) -> Floats:
        """Return the expected row of `day`, given its day-ahead prices if they are known. With `rng`, a sample."""
        weekday = np.broadcast_to(WEEKDAYS[day.weekday()], (*history.shape[:-2], 7))
        if day_ahead is None:
            day_ahead = predict(self.day_ahead, _inputs(weekday, history[..., : self.day_ahead_slots]))
            day_ahead = day_ahead + _noise(self.day_ahead_residuals, history.shape[:-2], rng)
        intraday = predict(self.intraday, _inputs(weekday, history, day_ahead))
        return np.concatenate([day_ahead, intraday + _noise(self.intraday_residuals, history.shape[:-2], rng)], -1)

    def response(self, change: Floats) -> Floats:
        """Return how the next day's expected row moves if the history changes by so much."""
        any_day = date.min
        return self.next_day(change, any_day) - self.next_day(np.zeros(change.shape[-2:]), any_day)

    def days_ahead(
        self, history: Floats, period: Period, day_ahead: Floats | None = None, rng: np.random.Generator | None = None
    ) -> Floats:
        """Return the conditional means of the period's rows. With `rng`, a sampled path for each history."""
        rows = []
        for offset in range(period.days):
            rows.append(self.next_day(history, period.first + offset * DAY, None if offset else day_ahead, rng))
            history = advance(history, rows[-1])
        return np.stack(rows, axis=-2)


def advance(history: Floats, day: Floats) -> Floats:
    """Return the history one day later."""
    return np.concatenate([history[..., 1:, :], day[..., None, :]], axis=-2)


def _inputs(weekday: Floats, history: Floats, *more: Floats) -> Floats:
    return np.concatenate([weekday, history.reshape(*history.shape[:-2], -1), *more], axis=-1)


def gaussian_like(residuals: Floats, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Draw rows from the Gaussian with the residuals' covariance, which needs no factorisation this way."""
    noise: Floats = rng.standard_normal((*shape, len(residuals))) @ residuals / np.sqrt(len(residuals))
    return noise


def _noise(residuals: Floats, shape: tuple[int, ...], rng: np.random.Generator | None) -> Floats | float:
    return 0.0 if rng is None else gaussian_like(residuals, shape, rng)

"""The ensemble's members: pairs of networks, each trained on the years before one day."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY
from stowatt.forecasts.ensemble.descriptions import Description, InputEffects, Scaling, describe, without_spikes
from stowatt.forecasts.ensemble.network import Network, Recipe
from stowatt.forecasts.features import MEMORY_DAYS, weekdays
from stowatt.forecasts.history import History, Past

# All of these were chosen on years before the test periods of docs/forecasts.md.
BY_HOUR = Recipe(hidden=(64, 32), batch_days=16, epochs=16, learning_rate=3e-3, weight_decay=1.2, shape_weight=1)
"""One network for all hours, which sees an hour at a time. What it learns from one hour serves the others."""
BY_DAY = Recipe(hidden=(64, 64), batch_days=32, epochs=24, learning_rate=2e-3, weight_decay=3, shape_weight=3)
"""A network that sees the whole day. It is the weaker, but errs differently."""
BY_DAY_SHARE = 1 / 3
HOUR_FLAG_EMPHASIS, HOURLY_EMPHASIS = 0.4, 0.4
"""Inputs that come in 24 columns start smaller than the others."""


@dataclass(frozen=True, eq=False)
class Member:
    by_hour: Network
    by_day: Network
    effects: InputEffects
    extremes: tuple[float, float]
    """The targets' range in training. A forecast stays within it, since sinh magnifies whatever lies beyond."""
    training_days: int
    holidays: Collection[date] | None

    @classmethod
    def fit(cls, history: History, day: date, holidays: Collection[date] | None, seed: int) -> Self:
        """Fit on the hourly history before `day`."""
        past = without_spikes(history.pasts())
        targets = Scaling.of(past.day_ahead).tamed(history.day_ahead[MEMORY_DAYS:])
        effects = InputEffects.fit(past, targets)
        description = _describe(past, day - history.samples * DAY, holidays, effects)
        by_hour, by_day = (
            Network.fit(*layout(description), targets, recipe, (seed, day.toordinal()))
            for layout, recipe in ((_hour_rows, BY_HOUR), (_day_row, BY_DAY))
        )
        return cls(by_hour, by_day, effects, (targets.min(), targets.max()), history.samples, holidays)

    def predict(self, past: Past, first: date) -> Floats:
        """Return hourly prices for the days from `first` on, each from its own past."""
        past = without_spikes(past)
        description = _describe(past, first, self.holidays, self.effects)
        by_hour = self.by_hour.predict(_hour_rows(description)[0])
        by_day = self.by_day.predict(_day_row(description)[0])
        return Scaling.of(past.day_ahead).prices((by_hour + BY_DAY_SHARE * (by_day - by_hour)).clip(*self.extremes))


def _describe(past: Past, first: date, holidays: Collection[date] | None, effects: InputEffects) -> Description:
    days = len(past.kinds)
    year_shares = (first.timetuple().tm_yday + np.arange(days)) / 365.25
    return describe(past, weekdays(first + DAY, days, holidays), year_shares, effects)


def _hour_rows(description: Description) -> tuple[Floats, Floats]:
    """Return a row for each hour, with flags that say which it is, and each column's emphasis."""
    by_hour, by_day = np.stack(description.by_hour, axis=-1), np.hstack(description.by_day)
    flags = np.broadcast_to(np.eye(24), (len(by_day), 24, 24))
    rows = np.concatenate([by_hour, by_day[:, None].repeat(24, axis=1), flags], axis=-1)
    return rows, np.repeat([1, HOUR_FLAG_EMPHASIS], [rows.shape[-1] - 24, 24])


def _day_row(description: Description) -> tuple[Floats, Floats]:
    """Return one row for each day, and each column's emphasis."""
    emphasis = np.repeat([HOURLY_EMPHASIS, 1], [24 * len(description.by_hour), len(description.by_day)])
    return np.hstack([*description.by_hour, *description.by_day])[:, None], emphasis

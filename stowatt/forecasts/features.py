"""What the adaptive and ensemble price forecasts read from the weeks before a day.

An array of past days ends in the axes (day, slot), with the latest day last. Leading axes pass through.
"""

from collections.abc import Collection
from datetime import date

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY
from stowatt.forecasts.holidays import holidays_between

MEMORY_DAYS = 28
FRIDAY, SATURDAY, SUNDAY = 4, 5, 6


def weekdays(first: date, days: int, holidays: Collection[date] | None) -> Floats:
    """Return the weekday of each of `days` days from `first` on. A holiday counts as a Sunday."""
    kinds = (first.weekday() + np.arange(days, dtype=float)) % 7
    offsets = [(day - first).days for day in holidays_between(first, first + (days - 1) * DAY, holidays)]
    kinds[offsets] = SUNDAY
    return kinds


def week_mean(past: Floats) -> Floats:
    return _mean(past[..., -7:, :], axis=-2)


def to_slots(values: Floats, slots: int) -> Floats:
    """Repeat or average the last axis to that many slots."""
    if slots >= values.shape[-1]:
        return np.repeat(values, slots // values.shape[-1], axis=-1)
    return _mean(values.reshape(*values.shape[:-1], slots, -1), axis=-1)


def hour_means(values: Floats, slots: int | None = None) -> Floats:
    """Give each slot the mean of its hour."""
    return to_slots(to_slots(values, 24), slots or values.shape[-1])


def day_ahead_features(day_ahead: Floats, spread: Floats | None) -> list[Floats]:
    """Return how the last days differ from the last week's mean, which is what the forecast corrects."""
    usual = week_mean(day_ahead)
    yesterday = day_ahead[..., -1, :]
    change = yesterday - usual
    evening = to_slots(change, 24)
    same_weekday = _mean(day_ahead[..., -7::-7, :], axis=-2)
    month = _mean(day_ahead, axis=-2)
    features = [
        *(day_ahead[..., -lag, :] - usual for lag in (1, 2, 7)),
        month - usual,
        same_weekday - usual - day_mean(month - usual),
        day_mean(change),
        evening[..., -1:],
        day_mean(evening[..., -4:]),
        yesterday.min(axis=-1, keepdims=True) - usual.min(axis=-1, keepdims=True),
        yesterday.max(axis=-1, keepdims=True) - usual.max(axis=-1, keepdims=True),
    ]
    return features if spread is None else [*features, to_slots(spread[..., -1, :], 24)[..., -1:]]


def spread_features(day_ahead: Floats, spread: Floats, today: Floats, kinds: Floats) -> list[Floats]:
    """Return the recent spreads, and the slopes of `today`'s day-ahead prices, which shape each hour's quarters.

    `kinds` has the weekday of each past day and then today's.
    """
    slots = spread.shape[-1]
    alike = ((kinds[..., :-1] >= SATURDAY) == (kinds[..., -1:] >= SATURDAY))[..., None]
    on_days_alike = (spread * alike).sum(axis=-2) / np.maximum(alike.sum(axis=-2), 1)
    features = []
    for past in (spread[..., -1, :], spread[..., -7, :], week_mean(spread), spread.mean(axis=-2), on_days_alike):
        features += [hour_means(past), past - hour_means(past)]
    features += [spread[..., -2, :] - hour_means(spread[..., -2, :])]
    features += [day_mean(spread[..., -1, :]), day_mean(week_mean(spread))]

    hours, yesterday, usual, month = (
        to_slots(one, 24) for one in (today, day_ahead[..., -1, :], week_mean(day_ahead), day_ahead.mean(axis=-2))
    )
    by_hour = [rise(one, ahead) for one in (hours, yesterday, usual, month) for ahead in (1, -1)]
    by_hour += [rise(hours - usual, 2), rise(hours - usual, -2), hours - usual, hours - yesterday]
    features += [*(to_slots(one, slots) for one in [*by_hour, np.minimum(hours, 0)]), day_mean(hours - usual)]
    if today.shape[-1] > 24:
        features += [to_slots(one - hour_means(one), slots) for one in (today, week_mean(day_ahead))]
    return features


def calendar_features(kinds: Floats) -> list[Floats]:
    """Return a one, and whether the day or the day before is part of a weekend."""
    today, yesterday = kinds[..., -1:], kinds[..., -2:-1]
    flags = [today >= 0, today == SATURDAY, today == SUNDAY, today == FRIDAY]
    return [flag.astype(float) for flag in [*flags, yesterday == SATURDAY, yesterday == SUNDAY]]


def input_features(values: Floats, slots: int) -> list[Floats]:
    """Return how a user's own series differs from its last week. Its last day is the one to be forecast."""
    usual = week_mean(values[..., :-1, :])
    today, yesterday = (to_slots(values[..., -lag, :] - usual, slots) for lag in (1, 2))
    return [today, day_mean(today), today - hour_means(today), yesterday, day_mean(yesterday)]


def day_mean(values: Floats) -> Floats:
    return _mean(values, axis=-1)[..., None]


def _mean(values: Floats, axis: int) -> Floats:
    # On one day's small arrays, this takes a third of the time of `values.mean`.
    mean: Floats = np.add.reduce(values, axis) / values.shape[axis]
    return mean


def rise(hours: Floats, ahead: int) -> Floats:
    """Return by how much the value `ahead` hours later exceeds each hour's, within the day."""
    return hours[..., np.clip(np.arange(24) + ahead, 0, 23)] - hours

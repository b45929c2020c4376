"""Tomorrow's capacity prices from their own history: a distribution for each block, and the best bid against it.

One ridge regression for all blocks gives a low quantile of the log price's departure from last week's mean.
Its past errors, scaled by how large a block's errors have lately been, give the distribution.
"""

from datetime import date

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY, HOUR, Period
from stowatt.data.series import TimeSeries
from stowatt.errors import InputError
from stowatt.forecasts.clock_days import by_clock

WEEK = 7
MEMORY_DAYS = 28
# These were chosen on German tenders of 2022 and 2023.
TRAINING_DAYS = 365
PENALTY = 10.0
OFFSET_SHARE = 0.1
"""What is added to a price before its log is taken, as a share of the mean price."""
SPREAD_DAYS = 56
OWN_SPREAD_SHARE = 0.5
"""The weight of a block's own errors in its spread. The rest is that of all blocks."""
QUANTILES = 200
LEAST_CHANCE = 0.3
"""A bid that is less likely to win rests on a few past spikes, which say little of the next."""
REWEIGHTINGS = 6
FITTED_QUANTILE = 0.2


def likely_prices(series: TimeSeries, day: Period, block_hours: int) -> Floats:
    """Return equally likely prices for each block of the clock's day, in rising order."""
    if series.constant:
        return np.full((24 // block_hours, 1), series.raw[0])
    past = _history(series, day)
    prices = _by_block(series, past, block_hours)
    if np.isnan(prices).all():
        return np.zeros((24 // block_hours, 1))
    offset = OFFSET_SHARE * float(np.nanmean(np.abs(prices))) or 1.0
    logs = np.log(np.maximum(prices, 0) + offset)
    weeks = _weeks_before(_filled(logs))
    features = _own_features(weeks, past.first)
    level = weeks[..., -WEEK:].mean(axis=-1)
    design, targets = np.stack(features, axis=-1), logs - level[:-1]
    # The first days have no history of their own.
    is_sample = ~np.isnan(targets) & (np.arange(past.days) >= min(WEEK, past.days - 1))[:, None]
    weights = _fitted(design[:-1][is_sample], targets[is_sample])
    errors = np.where(is_sample, targets - design[:-1] @ weights, np.nan)
    spread = _spread(errors)
    scaled = (errors / spread[:-1])[is_sample] if is_sample.any() else np.zeros(1)
    draws = np.quantile(scaled, (np.arange(QUANTILES) + 0.5) / QUANTILES)
    likely = (level[-1] + design[-1] @ weights)[:, None] + spread[-1][:, None] * draws
    return np.asarray(np.maximum(np.exp(np.minimum(likely, np.nanmax(logs))) - offset, 0))


def best_bids(likely: Floats, fallback: Floats) -> tuple[Floats, Floats]:
    """Return each block's price with the best expected pay, and its chance to win. A lost bid earns `fallback`."""
    chances = 1 - np.arange(likely.shape[1]) / likely.shape[1]
    chances = chances[chances >= LEAST_CHANCE]
    best = np.argmax(chances * (likely[:, : len(chances)] - fallback[:, None]), axis=1)
    return likely[np.arange(len(likely)), best], chances[best]


def _fitted(inputs: Floats, targets: Floats) -> Floats:
    """Return the weights of a ridge regression that is reweighted towards a low quantile, where the best bids lie."""
    emphasis = np.ones(len(targets))
    for _ in range(REWEIGHTINGS + 1):
        weighted = inputs.T * emphasis
        weights = np.linalg.solve(weighted @ inputs + PENALTY * np.eye(inputs.shape[1]), weighted @ targets)
        errors = targets - inputs @ weights
        emphasis = np.where(errors > 0, FITTED_QUANTILE, 1 - FITTED_QUANTILE) / np.maximum(np.abs(errors), 0.05)
    return np.asarray(weights)


def _history(series: TimeSeries, day: Period) -> Period:
    first = max(series.whole_days().first, day.first - (TRAINING_DAYS + WEEK) * DAY)
    if first >= day.first:
        raise InputError(
            f"{series.key}: a forecast needs the prices of an earlier day, and {series.source} has none before "
            f"{day.first}. Move start to a later day, or add data before it."
        )
    return Period(first, day.first - DAY, day.timezone)


def _by_block(series: TimeSeries, period: Period, block_hours: int) -> Floats:
    hours = by_clock(series.over(period, HOUR), period, HOUR)
    return np.asarray(hours.reshape(period.days, -1, block_hours).mean(axis=2))


def _filled(logs: Floats) -> Floats:
    """Let a tender that did not take place repeat the one before it."""
    if not np.isnan(logs).any():
        return logs
    return np.asarray(pd.DataFrame(logs).ffill().fillna(np.nanmean(logs)).to_numpy())


def _weeks_before(logs: Floats) -> Floats:
    """Return by day and block the four weeks before, for each of the days and for the next."""
    padded = np.concatenate([np.repeat(logs[:1], MEMORY_DAYS, axis=0), logs])
    return sliding_window_view(padded, MEMORY_DAYS, axis=0)


def _own_features(weeks: Floats, first: date) -> list[Floats]:
    level = weeks[..., -WEEK:].mean(axis=-1)
    yesterday, month = weeks[..., -1] - level, weeks.mean(axis=-1)
    weekday = (first.weekday() + np.arange(len(weeks)))[:, None] % WEEK
    features = [
        yesterday,
        weeks[..., -2] - level,
        weeks[..., -WEEK] - level,
        month - level,
        np.median(weeks[..., -WEEK:], axis=-1) - level,
        weeks[..., ::WEEK].mean(axis=-1) - month,
        weeks[..., WEEK - 1 :: WEEK].mean(axis=-1) - month,
        yesterday.mean(axis=1, keepdims=True),
        yesterday[:, -1:] * 0.5 ** np.arange(level.shape[1]),
        yesterday * np.isin(weekday, (0, 5)),
        *[weeks[..., -n:].min(axis=-1) - level for n in (3, WEEK)],
        *(weekday == day for day in (0, 5, 6)),
        np.ones(1),
    ]
    return [np.broadcast_to(one, level.shape) for one in features]


def _spread(errors: Floats) -> Floats:
    """Return the size of a block's recent errors before each day, and before the next."""
    sizes = np.abs(errors)
    usual = float(np.nanmean(sizes)) if np.isfinite(sizes).any() else 0.0
    padded = np.concatenate([np.full((SPREAD_DAYS, sizes.shape[1]), usual), np.nan_to_num(sizes, nan=usual)])
    own = sliding_window_view(padded, SPREAD_DAYS, axis=0).mean(axis=-1)
    return np.asarray(OWN_SPREAD_SHARE * own + (1 - OWN_SPREAD_SHARE) * own.mean(axis=1, keepdims=True) + 1e-9)

"""How a day is described to the networks, in numbers that mean the same at any level of prices.

Every array here is by day to be forecast, and ends in the 24 hours or in one value for the whole day.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.forecasts.features import FRIDAY, MEMORY_DAYS, SATURDAY, SUNDAY, day_mean, rise, week_mean
from stowatt.forecasts.history import WEEK, Past

LINEAR_RANGE = 1.5
"""Where asinh begins to bend, in recent mean distances of a price from the mean."""
RECENCY = 0.85 ** np.arange(MEMORY_DAYS)[::-1]
"""The weight of each past day."""
MERIT_ORDER_DAYS = 14
MERIT_ORDER_BANDWIDTH = 0.3
"""In standard deviations of the residual demand."""
EFFECT_DAYS = 730
TINY = 1e-9
USUAL_QUANTILES = (0.05, 0.95)


def without_spikes(past: Past) -> Past:
    """Cut off prices that lie beyond the usual range by more than its width. One such hour would otherwise set the
    level and the spread for weeks. The last week can widen the range, so a lasting change soon counts in full."""
    prices = past.day_ahead
    week, month = (
        np.quantile(one, USUAL_QUANTILES, (-2, -1), keepdims=True) for one in (prices[..., -WEEK:, :], prices)
    )
    low, high = np.minimum(week[0], month[0]), np.maximum(week[1], month[1])
    return replace(past, day_ahead=prices.clip(2 * low - high, 2 * high - low))


@dataclass(frozen=True, eq=False)
class Scaling:
    """Prices as the networks have them: about the last days' level, in units of their spread, and through asinh."""

    level: Floats
    unit: Floats

    @classmethod
    def of(cls, prices: Floats) -> Self:
        level = day_mean(week_mean(prices) + prices[:, -1]) / 2
        return cls(level, LINEAR_RANGE * (0.6 * _spread(prices, WEEK) + 0.4 * _spread(prices, MEMORY_DAYS)) + TINY)

    def tamed(self, prices: Floats) -> Floats:
        return np.arcsinh((prices - self.level) / self.unit)

    def tamed_days(self, prices: Floats) -> Floats:
        return np.arcsinh((prices - self.level[:, None]) / self.unit[:, None])

    def prices(self, tamed: Floats) -> Floats:
        return self.level + self.unit * np.sinh(tamed)


@dataclass(frozen=True, eq=False)
class InputEffects:
    """How a user's inputs add up to one series that moves as the price does: with load, wind and sun, the residual
    demand. It also has the mean and standard deviation of each input, and then of that sum."""

    slopes: Floats
    means: Floats
    deviations: Floats

    @classmethod
    def fit(cls, past: Past, tamed_targets: Floats) -> Self:
        if not past.inputs:
            return cls(np.zeros(0), np.zeros(0), np.zeros(0))
        alike, recent = _weights_of_days_alike(past.kinds), slice(-EFFECT_DAYS, None)
        usual = _weighted(Scaling.of(past.day_ahead).tamed_days(past.day_ahead), alike)
        changes = np.stack([(one[:, -1] - _weighted(one[:, :-1], alike))[recent].ravel() for one in past.inputs], 1)
        days = np.array([one[recent, -1].ravel() for one in past.inputs])
        sizes = np.where(np.ptp(days, axis=1) > 0, days.std(axis=1), np.inf)
        # The cut-off keeps inputs that add up to another, such as load, wind and residual load, from fitting noise.
        slopes = np.linalg.lstsq(changes / sizes, (tamed_targets - usual)[recent].ravel(), rcond=1e-2)[0] / sizes
        summed = slopes @ days
        return cls(slopes, np.append(days.mean(axis=1), summed.mean()), np.append(sizes, summed.std() or np.inf))


@dataclass(frozen=True, eq=False)
class Description:
    by_hour: list[Floats] = field(default_factory=list)
    by_day: list[Floats] = field(default_factory=list)

    def split(self, *profiles: Floats) -> None:
        """Add the shape and the mean of each profile."""
        self.by_hour.extend(one - day_mean(one) for one in profiles)
        self.by_day.extend(day_mean(one) for one in profiles)


def describe(past: Past, next_kinds: Floats, year_shares: Floats, effects: InputEffects) -> Description:
    """Describe days by their past, the weekday that follows each, and how much of its year has gone."""
    scaling, alike = Scaling.of(past.day_ahead), _weights_of_days_alike(past.kinds)
    tamed, description = scaling.tamed_days(past.day_ahead), Description()
    yesterday, week, usual = tamed[:, -1], week_mean(tamed), _weighted(tamed, alike)
    description.split(yesterday, tamed[:, -2], tamed[:, -WEEK], week, tamed.mean(axis=1), usual)
    description.split(np.median(tamed[:, -WEEK:], axis=1))
    description.by_hour.extend([yesterday, usual, rise(yesterday, 1), rise(yesterday, -1)])
    description.by_day.extend(
        [
            *(day_mean(tamed[:, -lag]) for lag in (3, 8)),
            yesterday[:, -1:],
            *(day_mean((yesterday - week)[:, -hours:]) for hours in (1, 4)),
            yesterday.min(axis=1, keepdims=True),
            yesterday.max(axis=1, keepdims=True),
            scaling.tamed(np.zeros_like(scaling.level)),  # supply changes its ways at a price of zero
            *(np.log(_spread(past.day_ahead, days) / scaling.unit + 0.05) for days in (1, WEEK)),
            *_calendar(past.kinds, next_kinds[:, None], year_shares[:, None]),
        ]
    )
    if past.inputs:
        _describe_inputs(description, past, effects, tamed, alike)
    return description


def _calendar(kinds: Floats, tomorrow: Floats, year_share: Floats) -> list[Floats]:
    today, yesterday = kinds[:, -1:], kinds[:, -2:-1]
    flags = [today == kind for kind in (0, FRIDAY, SATURDAY, SUNDAY)]
    flags += [yesterday == SATURDAY, yesterday == SUNDAY, (tomorrow == SUNDAY) & (today < SATURDAY)]
    return [np.sin(2 * np.pi * year_share), np.cos(2 * np.pi * year_share), *(flag.astype(float) for flag in flags)]


def _describe_inputs(description: Description, past: Past, effects: InputEffects, tamed: Floats, alike: Floats) -> None:
    demand = np.sum([slope * one for slope, one in zip(effects.slopes, past.inputs, strict=True)], axis=0)
    for values, mean, deviation in zip([*past.inputs, demand], effects.means, effects.deviations, strict=True):
        before = values[:, :-1]
        month, unit = day_mean(before.mean(axis=1)), (before.std(axis=(1, 2))[:, None] + deviation) / 2
        standard = (values - month[:, None]) / unit[:, None]
        today = standard[:, -1]
        description.split(today, today - standard[:, -2], today - _weighted(standard[:, :-1], alike))
        description.by_hour.append((values[:, -1] - mean) / deviation)
    _describe_demand(description, standard, tamed, alike)


def _describe_demand(description: Description, demand: Floats, tamed: Floats, alike: Floats) -> None:
    """Add more on the residual demand, and the prices that such a demand has lately brought."""
    today, yesterday, before = demand[:, -1], demand[:, -2], demand[:, :-1]
    slope, (expected, explained) = _merit_order(before, tamed, [today, yesterday])
    unexplained, linear = tamed[:, -1] - explained, slope * today + _weighted(tamed - slope[:, None] * before, alike)
    description.split(today - before[:, -WEEK], today - week_mean(before), expected, unexplained, linear)
    description.by_hour.extend([expected, linear, today - yesterday, rise(today, 1), rise(today, -1)])
    description.by_hour.extend([today - today.min(axis=1, keepdims=True), today - today.max(axis=1, keepdims=True)])
    description.by_day.extend([today[:, :1] - yesterday[:, -1:], yesterday[:, -1:], slope, unexplained[:, -1:]])


def _merit_order(demand: Floats, prices: Floats, asked: list[Floats]) -> tuple[Floats, list[Floats]]:
    """Return the recent slope of price on demand, and the prices at `asked` demands: the line plus nearby misses."""
    demand, prices = (one[:, -MERIT_ORDER_DAYS:].reshape(len(one), -1) for one in (demand, prices))
    recency = np.repeat(RECENCY[-MERIT_ORDER_DAYS:], 24)
    centred = demand - (demand @ recency)[:, None] / recency.sum()
    slope = ((centred * prices) @ recency / (centred**2 @ recency + TINY))[:, None]
    misses = prices - slope * demand

    def miss_near(hour_demand: Floats) -> Floats:
        nearness = recency / (1 + ((hour_demand[:, None] - demand) / MERIT_ORDER_BANDWIDTH) ** 2) ** 2
        miss: Floats = (nearness * misses).sum(axis=1) / nearness.sum(axis=1)
        return miss

    # An hour at a time, since all at once take hundreds of megabytes for years of training days.
    return slope, [slope * day + np.column_stack([miss_near(hour) for hour in day.T]) for day in asked]


def _weights_of_days_alike(kinds: Floats) -> Floats:
    """Weigh the past days that are, as the day itself is, working days, Saturdays or Sundays."""
    classes = np.maximum(kinds, FRIDAY)
    weights: Floats = (classes[:, :-1] == classes[:, -1:]) * RECENCY + 1e-6
    weights /= weights.sum(axis=1, keepdims=True)
    return weights


def _weighted(days: Floats, weights: Floats) -> Floats:
    mean: Floats = np.einsum("nd,ndh->nh", weights, days)
    return mean


def _spread(prices: Floats, days: int) -> Floats:
    recent = prices[:, -days:].reshape(len(prices), -1)
    return day_mean(np.abs(recent - day_mean(recent)))

"""Day-ahead products: hours, or the shorter steps that Europe has traded since 1 October 2025."""

from datetime import UTC, datetime, timedelta

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.data.calendar import DAY, HOUR, Period, day_start, parse_step
from stowatt.data.series import TimeSeries

QUARTER_HOURS_FROM = datetime(2025, 9, 30, 22, tzinfo=UTC)


def product_steps(prices: TimeSeries, period: Period, step: timedelta, length: str = "auto") -> tuple[int, ...]:
    """Return how many steps each day-ahead product of the period spans.

    With "auto", products are as short as the prices' step from the European switch on, and also on earlier days if
    the day before had prices that differ within an hour. Otherwise they are hours. A day's own prices never decide,
    since they are unknown when it is traded, unless the day before is not in the data.
    """
    if length != "auto" or prices.step >= HOUR or prices.constant:
        span = max((HOUR if length == "auto" else parse_step(length)) // step, 1)
        period.require_whole_steps(span * step)
        return (span,) * (period.steps(step) // span)
    short = max(prices.step // step, 1)
    spans: list[int] = []
    for offset in range(period.days):
        day = period.window(offset)
        hours = day.steps(HOUR)
        whole = 0 if _varied_before(prices, day) else min(max((QUARTER_HOURS_FROM - day.start) // HOUR, 0), hours)
        spans += [HOUR // step] * whole + [short] * ((hours - whole) * (HOUR // step) // short)
    return tuple(spans)


def product_starts(spans: tuple[int, ...]) -> Integers:
    """Return the first step of each product."""
    return np.cumsum((0, *spans[:-1]))


def product_means(values: Floats, spans: tuple[int, ...]) -> Floats:
    """Return each product's mean."""
    means: Floats = np.add.reduceat(values, product_starts(spans)) / np.array(spans)
    return means


def _varied_before(prices: TimeSeries, day: Period) -> bool:
    latest = min(day.first - DAY, prices.whole_days().last)
    judged = max(latest, prices.whole_days().first)
    first = (day_start(judged, day.timezone) - prices.start) // prices.step
    per_hour = HOUR // prices.step
    values = prices.raw[first : first + 23 * per_hour]
    hours = values[: len(values) // per_hour * per_hour].reshape(-1, per_hour)
    return bool((np.abs(hours - hours[:, :1]) > 1e-9).any())

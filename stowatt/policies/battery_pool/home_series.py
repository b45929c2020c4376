"""From a case's series, with one column or one for each home, to arrays with a column for each home of a pool."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import Period
from stowatt.data.series import TimeSeries
from stowatt.forecasts.battery_pool import known_or_nearest
from stowatt.plants.battery_pool.parameters import FEES, RATES, Pool


def by_home(series: TimeSeries, values: Floats, pool: Pool, missing: float = 0) -> Floats:
    """Return rows of a series with a column for each home. One column serves all; a home without one gets `missing`."""
    values = values.reshape(len(values), -1)
    if not series.labels or series.labels == pool.names:
        return np.broadcast_to(values, (len(values), len(pool)))
    column = {home: index for index, home in enumerate(series.labels)}
    padded = np.column_stack([values, np.full(len(values), missing)])
    return padded[:, [column.get(home, -1) for home in pool.names]]


def where_covered(series: TimeSeries, start: datetime, steps: int, step: timedelta, pool: Pool) -> Floats:
    """Return a series by step and home, with NaN for the steps and homes that it does not cover."""
    table = np.full((steps, len(pool)), np.nan)
    first, stop = max(-((start - series.start) // step), 0), min((series.end - start) // step, steps)
    if first < stop:
        table[first:stop] = by_home(
            series, series.between(start + first * step, start + stop * step, step), pool, np.nan
        )
    return table


def of_homes(series: Mapping[str, TimeSeries], pool: Pool) -> dict[str, TimeSeries]:
    """Return the series without the columns of other pools' homes, and without those that then have none."""
    homes, kept = set(pool.names), {}
    for name, one in series.items():
        columns = [index for index, home in enumerate(one.labels) if home in homes]
        if columns:
            kept[name] = replace(one, raw=one.raw[:, columns], labels=tuple(one.labels[i] for i in columns))
        elif not one.labels:
            kept[name] = one
    return kept


def with_rates_over(pool: Pool, rates: Mapping[str, TimeSeries], period: Period, step: timedelta) -> Pool:
    """Return the pool with a row for each step in each fee and tariff that is a series. `rates` is by case key."""
    tables: dict[str, Any] = {}
    for name in RATES:
        numbers = getattr(pool, name)
        if np.isnan(numbers).any():
            table = tables[name] = np.tile(numbers, (period.steps(step), 1))
            if common := rates.get(f"{'plant' if name in FEES else 'market'}.{name}"):
                np.copyto(table, by_home(common, known_or_nearest(common, period, step), pool), where=np.isnan(numbers))
            for index, home in enumerate(pool.names):
                if own := rates.get(f"homes.{home}.{name}"):
                    table[:, index] = known_or_nearest(own, period, step)
    return replace(pool, **tables) if tables else pool

"""The price forecasts that a policy bid on, kept for the run folder."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.plants.outcome import MoneyColumn

PREFIX = "kept_forecast_"
"""Leads the name of a window's rows of a step's start in Unix seconds, and its expected price."""


class KeptForecasts:
    def __init__(self) -> None:
        self._made: dict[tuple[str, datetime], tuple[timedelta, Floats]] = {}

    def keep(self, market: str, start: datetime, step: timedelta, prices: Floats) -> None:
        """Note a delivery day's expected prices in a market, such as "day_ahead". The first for a day stands."""
        self._made.setdefault((market, start), (step, np.array(prices)))

    def take(self) -> Arrays:
        """Return what was kept as rows, and forget it."""
        rows: Arrays = {}
        for (market, start), (step, prices) in self._made.items():
            seconds = start.timestamp() + step.total_seconds() * np.arange(len(prices))
            earlier = rows.get(PREFIX + market, np.empty((0, 2)))
            rows[PREFIX + market] = np.vstack([earlier, np.column_stack([seconds, prices])])
        self._made.clear()
        return rows


def without_forecasts(rows: Arrays) -> Arrays:
    return {name: values for name, values in rows.items() if not name.startswith(PREFIX)}


def forecast_tables(rows: Arrays, schedule: pd.DataFrame, money: MoneyColumn) -> dict[str, pd.DataFrame]:
    """Return the table `price_forecast` on the schedule's steps, if a path's rows hold any forecast."""
    columns = {}
    for name in sorted(rows.keys() - without_forecasts(rows).keys()):
        seconds, prices = rows[name].T
        expected = pd.Series(prices, pd.to_datetime(seconds.astype(np.int64), unit="s", utc=True))
        on_steps = expected[~expected.index.duplicated()].reindex(pd.DatetimeIndex(schedule["time"]).tz_convert("UTC"))
        columns[money(f"expected_{name.removeprefix(PREFIX)}_price", "mwh")] = on_steps.to_numpy()
    return {"price_forecast": schedule[["time"]].assign(**columns)} if columns else {}

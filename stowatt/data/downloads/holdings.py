"""The values downloaded so far, and the days that they lack."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from stowatt.data.calendar import DAY, QUARTER_HOUR, Period
from stowatt.data.downloads.columns import FORECASTS, PRICE

_MINUTES = "minutes"


class Holdings:
    """Every series by the quarter-hour, beside the length of the rows in which each quarter-hour is written."""

    def __init__(self, timezone: str) -> None:
        self._timezone = timezone
        no_times = pd.DatetimeIndex([], dtype="datetime64[s, UTC]")
        self._quarters = pd.DataFrame(index=no_times, columns=[_MINUTES, PRICE, *FORECASTS], dtype=float)

    @classmethod
    def of(cls, table: pd.DataFrame, timezone: str) -> Self:
        """Take back what `table` gave. The rows of an hour tell their own length."""
        holdings, starts = cls(timezone), table.index.as_unit("s")
        lengths = pd.Series(np.gcd(starts.minute, 60), starts).groupby(starts.floor("h")).transform("min")
        rows = table.set_axis(starts).assign(**{_MINUTES: lengths})
        holdings._quarters = _by_quarter(rows).reindex(columns=holdings._quarters.columns).astype(float)
        return holdings

    def lacking(self, series: Sequence[str], period: Period) -> list[date]:
        """Return the days on which some series lacks a value. Of several, one that has none at all is passed over."""
        names = [name for name in series if self.has(name)] or series
        times = period.times(QUARTER_HOUR)
        is_missing = self._quarters[list(names)].reindex(times.tz_convert("UTC")).isna().any(axis=1).to_numpy()
        return list(times[is_missing].tz_localize(None).normalize().unique().date)

    def has(self, name: str, period: Period | None = None) -> bool:
        return bool(self._within(period)[name].notna().any())

    def add(self, name: str, rows: pd.DataFrame, period: Period) -> bool:
        """Take a series' values for those days of a period that lack any. Return whether there were some."""
        new = _by_quarter(rows)
        new = new[self._days(new.index).isin(pd.DatetimeIndex(self.lacking([name], period)))]
        new = new[new["value"].notna().groupby(self._days(new.index)).transform("any")]
        if new.empty:
            return False
        held = self._quarters = self._quarters.reindex(self._quarters.index.union(new.index))
        # Rows are as long as the price's.
        sets_length = (new["value"].notna() & (name == PRICE)) | held[_MINUTES].reindex(new.index).isna()
        held.loc[new.index[sets_length], _MINUTES] = new[_MINUTES][sets_length].astype(float)
        held[name] = new["value"].reindex(held.index).fillna(held[name])
        return True

    def table(self, period: Period | None = None) -> pd.DataFrame:
        """Return the price and each forecast that has a value, by `time`. A longer row has its quarters' mean."""
        held = self._within(period)
        hours = held.index.floor("h").unique()
        times = hours.repeat(4) + pd.to_timedelta(np.tile(np.arange(4) * 900, len(hours)), unit="s")
        held = held.reindex(times)
        quarters = np.repeat(np.nanmin(held[_MINUTES].to_numpy().reshape(-1, 4), axis=1) // 15, 4).astype(int)
        firsts = np.flatnonzero(np.arange(len(times)) % quarters == 0)
        names = [PRICE, *(name for name in FORECASTS if self.has(name))]
        means = np.add.reduceat(held[names].to_numpy(), firsts) / quarters[firsts, None] if len(firsts) else None
        return pd.DataFrame(means, times[firsts].rename("time"), names, dtype=float)

    def _within(self, period: Period | None) -> pd.DataFrame:
        times = self._quarters.index
        return self._quarters if period is None else self._quarters[(times >= period.start) & (times < period.end)]

    def _days(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        return times.tz_convert(self._timezone).tz_localize(None).normalize()


def _by_quarter(rows: pd.DataFrame) -> pd.DataFrame:
    counts = rows[_MINUTES].to_numpy(dtype=int) // 15
    places = np.repeat(np.arange(len(rows)), counts)
    within = np.arange(len(places)) - np.repeat(np.cumsum(counts) - counts, counts)
    return rows.iloc[places].set_axis(rows.index[places] + pd.to_timedelta(within * 900, unit="s"))


def stretches(days: Iterable[date], timezone: str) -> list[Period]:
    """Return sorted days as runs without a break."""
    runs: list[Period] = []
    for day in days:
        first = runs.pop().first if runs and runs[-1].last + DAY == day else day
        runs.append(Period(first, day, timezone))
    return runs

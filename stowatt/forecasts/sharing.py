"""Forecasts that a process has made, kept for the other policies of a run and the other points of a sweep.

A forecast is filed under the content of all that it was made from, so whoever finds one would have made the same.
"""

import hashlib
from collections import OrderedDict
from collections.abc import Hashable

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.series import TimeSeries

MOST_BYTES = 64 * 2**20
"""About ten years of week-long forecasts for both auctions."""


class RecentForecasts:
    """Drops the forecasts that have gone longest without use, once they fill `most_bytes`."""

    def __init__(self, most_bytes: int = MOST_BYTES) -> None:
        self._rows: OrderedDict[Hashable, Floats] = OrderedDict()
        self._free_bytes = most_bytes

    def take(self, key: Hashable) -> Floats | None:
        """Remove and return a forecast, if it is here."""
        rows = self._rows.pop(key, None)
        self._free_bytes += 0 if rows is None else rows.nbytes
        return rows

    def keep(self, key: Hashable, rows: Floats) -> None:
        self._rows[key] = rows
        self._free_bytes -= rows.nbytes
        while self._free_bytes < 0:
            self.take(next(iter(self._rows)))


RECENT = RecentForecasts()


class GrowingDigest:
    """Hashes a series that grows from gate to gate, by adding only what is new."""

    def __init__(self) -> None:
        self._values, self._hash = np.zeros(0, np.uint64), hashlib.sha256()

    def of(self, series: TimeSeries) -> Hashable:
        values = np.ascontiguousarray(series.raw, np.float64).view(np.uint64)  # so that a gap equals a gap
        known = len(self._values)
        if not np.array_equal(values[:known], self._values):
            known, self._hash = 0, hashlib.sha256()
        self._hash.update(values[known:].data)
        self._values = values
        return self._hash.digest(), series.start, series.step, series.timezone, series.interpolate, series.constant

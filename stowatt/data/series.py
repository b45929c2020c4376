"""A series on an even grid, with its gaps left open until someone asks for the values."""

import hashlib
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from math import gcd

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.data.calendar import DAY, SECOND, Period, day_start, format_step, local_day, time_zone
from stowatt.errors import InputError

EARLIEST, LATEST = datetime(1900, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """Values from `start` (UTC) on, one for each `step`. A gap is NaN in `raw`.

    Gaps are filled on reading, from this series alone. So a series cut by `until` can neither show a later value nor
    fill a gap from one. Bids clear at the prices of `day_by_day`, since a policy sees what it was awarded.
    """

    key: str
    """The series' key in the case, for messages."""
    start: datetime
    step: timedelta
    raw: Floats
    """One row a step. It has a column for each label where there are labels."""
    timezone: str = "UTC"
    interpolate: bool = False
    labels: tuple[str, ...] = ()
    constant: bool = False
    """The case gave one number, so the series sets neither the step nor the end of the period."""
    source: str = "the case"
    source_rows: Integers | None = None
    """The row of the file that each step came from, or 0 where there is none."""
    source_files: tuple[tuple[int, str], ...] = ()
    """For several files, whose rows are counted on from one to the next: the rows before each, and its name."""
    can_close: bool = False
    """The series holds the prices of an auction that may not take place."""
    closed: bool = False
    """A gap means that the auction did not take place. `between` and `over` then return NaN for it, never a fill.

    A longer step is NaN if any part of it is. Whoever reads such a series must trade nothing where it is NaN.
    """
    holds: bool = False
    """A gap is filled with the last value before it, and not linearly. A series that drives a plant needs this: the
    level that a policy sees would otherwise depend on the value after the gap."""
    is_published_price: bool = False
    """The series holds prices from a file or a table, in which a zero may stand for a missing price."""

    @property
    def end(self) -> datetime:
        return LATEST if self.constant else self.start + len(self.raw) * self.step

    def until(self, instant: datetime) -> "TimeSeries":
        """Return the steps that have ended by `instant`."""
        if self.constant:
            return self
        past = self.raw[: max((instant - self.start) // self.step, 0)]
        past.flags.writeable = False
        return replace(self, raw=past)

    def require_single(self) -> None:
        """Refuse a pattern of columns where one series is meant."""
        if self.labels:
            raise InputError(f"{self.key} must be one series. Give it a column, not columns.")

    def whole_days(self) -> Period:
        """Return the local days that the series covers from midnight to midnight."""
        first = local_day(self.start, self.timezone)
        if day_start(first, self.timezone) < self.start:
            first += DAY
        return Period(first, local_day(self.end, self.timezone) - DAY, self.timezone)

    def over(self, period: Period, step: timedelta | None = None) -> Floats:
        """Return the values of whole days, as `between` does."""
        return self.between(period.start, period.end, step)

    def day_by_day(self, period: Period, step: timedelta | None = None) -> Floats:
        """Return a daily auction's prices as they were published: no gap is filled from a later day."""
        if not self.count_gaps(period.start, period.end):
            return self.over(period, step)
        days = (period.window(offset) for offset in range(period.days))
        return np.concatenate([self.until(day.end).over(day, step) for day in days])

    def between(self, start: datetime, end: datetime, step: timedelta | None = None) -> Floats:
        """Return the values from `start` up to `end`, averaged to a longer step or repeated to a shorter.

        They have no gaps, unless the series is `closed`.
        """
        if self.constant:
            return np.full((end - start) // (step or self.step), self.raw[0])
        if start < self.start or end > self.end:
            raise InputError(
                f"{self.key}: {self.source} covers {self.local_text(self.start)} to {self.local_text(self.end)}, but "
                f"{self.local_text(start)} to {self.local_text(end)} is needed. Change start and end, or add the data."
            )
        first, stop = (start - self.start) // self.step, -((self.start - end) // self.step)
        values = self.raw[first:stop]
        if not self.closed and np.isnan(values).any():
            values = self._filled(first, stop)
        return regrid(values, self.start + first * self.step, self.step, start, end, step or self.step)

    def count_gaps(self, start: datetime, end: datetime) -> int:
        """Count the missing values from `start` up to `end`."""
        first, stop = (max((instant - self.start) // self.step, 0) for instant in (start, end))
        return int(np.isnan(self.raw[first:stop]).sum())

    def sha256(self) -> str:
        """Hash the values with their times, however the file spelled them."""
        heading = f"{self.start.isoformat()} {format_step(self.step)} {self.labels}"
        values, digest = np.add(self.raw, 0.0, order="C"), hashlib.sha256(heading.encode())
        values[np.isnan(values)] = np.inf
        digest.update(values.data)
        return digest.hexdigest()

    def _filled(self, first: int, stop: int) -> Floats:
        columns = self.raw.reshape(len(self.raw), -1)
        filled = columns[first:stop].copy()
        for column in np.flatnonzero(np.isnan(filled).any(axis=0)):
            missing = np.flatnonzero(np.isnan(filled[:, column]))
            known = np.flatnonzero(~np.isnan(columns[:, column]))
            if not self.interpolate or not len(known):
                raise InputError(self._gap_message(first + missing, int(column)))
            places = first + missing
            if self.holds:
                places = known[np.maximum(np.searchsorted(known, places) - 1, 0)]
            filled[missing, column] = np.interp(places, known, columns[known, column])
        return filled.reshape(stop - first, *self.raw.shape[1:])

    def _gap_message(self, missing: Integers, column: int) -> str:
        row, file = row_in_file(0 if self.source_rows is None else int(self.source_rows[missing[0]]), self.source_files)
        where = f"row {row}" + f" of {file}" * bool(file) if row else "no row has that time"
        label = f" for {self.labels[column]}" if self.labels else ""
        remedy = "Add the data" if self.interpolate else f'Add the data, or set {self.key}.gaps = "interpolate"'
        if self.can_close and not self.interpolate:
            remedy += ', or "closed" if the auction did not take place'
        return (
            f"{self.key}: {self.source} has a gap{label}: {len(missing)} missing value(s), the first at "
            f"{self.local_text(self.start + int(missing[0]) * self.step)} ({where}). {remedy}."
        )

    def local_text(self, instant: datetime) -> str:
        return instant.astimezone(time_zone(self.timezone)).isoformat(sep=" ", timespec="minutes")


def row_in_file(row: int, files: tuple[tuple[int, str], ...]) -> tuple[int, str]:
    """Return a row's number within its own file, and that file's name if there are several."""
    before, name = max((file for file in files if file[0] < row), default=(0, ""))
    return row - before, name


def regrid(
    values: Floats, origin: datetime, own_step: timedelta, start: datetime, end: datetime, step: timedelta
) -> Floats:
    """Return the time-weighted means over each `step` from `start` to `end` of values that begin at `origin`."""
    if step == own_step and start == origin:
        return np.array(values[: (end - start) // step])
    grain = SECOND * gcd(own_step // SECOND, step // SECOND, (start - origin) // SECOND)
    skipped, steps, grains = (start - origin) // grain, (end - start) // step, step // grain
    fine = np.repeat(values, own_step // grain, axis=0)[skipped : skipped + steps * grains]
    means: Floats = fine.reshape(steps, grains, *values.shape[1:]).mean(axis=1)
    return means

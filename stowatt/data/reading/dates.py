"""From the numbers of a date to its day, with the order of day and month settled by the whole column."""

from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd

from stowatt.data.arrays import Floats, Integers
from stowatt.data.reading.choices import DateOrder, setting
from stowatt.errors import InputError

_EPOCH = date(1970, 1, 1).toordinal()


def day_numbers(
    codes: Integers, dotted: bool, order: DateOrder | None, quote: Callable[[int], str], notes: list[str]
) -> Integers:
    """Return the days since 1970 of `Stamps.date` codes. `quote` words the row at a place for messages."""
    places, found = pd.factorize(codes)
    orders: list[str] = [order] if order else ["day-first", "month-first", "year-first"]
    readings = {
        one: np.array([_day(code, one) for code in found.tolist()]) for one in orders[: 3 if min(found) < 0 else 1]
    }
    faults = {one: _faults(days) for one, days in readings.items()}
    best = min(faults, key=faults.__getitem__)
    days: Floats = readings[best][places]
    if np.isnan(days).any():
        how = f" when read {best}" if min(found) < 0 else ""
        raise InputError(f"{quote(int(np.isnan(days).argmax()))}, which is no date from 1900 to 2199{how}. Mend it.")
    if best == "day-first" and faults.get("month-first") == faults[best]:
        differs = (readings["month-first"] != readings[best])[places]
        if differs.any():
            doubt = f"{quote(int(differs.argmax()))}, which could be day-first or month-first"
            if not dotted:
                raise InputError(
                    f'{doubt}, and no other date settles it. Set {setting("dates", "day-first")} or "month-first".'
                )
            notes.append(
                f"{doubt}. It was read day-first, as dots suggest. If not, set {setting('dates', 'month-first')}."
            )
    return days.astype(np.int64)


def _day(code: int, order: str) -> float:
    if code > 0:
        year, month, day = code // 10**4, code // 100 % 100, code % 100
    else:
        day, month, year = -code // 10**6, -code // 10**4 % 100, -code % 10**4
        if order == "month-first":
            day, month = month, day
        elif order == "year-first":
            day, year = year, day
    year += 0 if year > 99 else 2000 if year < 70 else 1900
    try:
        return date(year, month, day).toordinal() - _EPOCH if 1900 < year < 2199 else np.nan
    except ValueError:
        return np.nan


def _faults(days: Floats) -> tuple[int, int]:
    """Count the impossible dates and the leaps of weeks. Dates in the wrong order leap a month each day."""
    impossible = int(np.isnan(days).sum())
    leaps = int((np.diff(np.sort(days[~np.isnan(days)])) > 20).sum())
    return 2 * impossible + leaps, impossible

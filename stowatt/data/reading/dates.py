"""From the numbers of a date to its day, with the order of day and month settled by the whole column."""

from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd

from stowatt.data.arrays import Floats, Integers
from stowatt.data.reading.choices import DateOrder, setting
from stowatt.data.reading.stamps import parse_stamps
from stowatt.errors import InputError

_EPOCH = date(1970, 1, 1).toordinal()
_ORDERS: tuple[DateOrder, DateOrder] = ("day-first", "month-first")


def day_numbers(
    codes: Integers,
    dotted: bool,
    order: DateOrder | None,
    likely: DateOrder | None,
    quote: Callable[[int], str],
    notes: list[str],
) -> Integers:
    """Return the days since 1970 of `Stamps.date` codes.

    `likely` is the order to take where the dates do not settle it. `quote` words the row at a place for messages.
    """
    places, found = pd.factorize(codes)
    readings = _readings(found, order)
    faults = {one: _faults(days) for one, days in readings.items()}
    best = min(faults, key=lambda one: (faults[one], one != likely))
    days: Floats = readings[best][places]
    if np.isnan(days).any():
        how = f" when read {best}" if min(found) < 0 else ""
        raise InputError(f"{quote(int(np.isnan(days).argmax()))}, which is no date from 1900 to 2199{how}. Mend it.")
    if likely is None and best == "day-first" and faults.get("month-first") == faults[best]:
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


def settled_order(codes: Integers) -> DateOrder | None:
    """Return the order of day and month, if only one makes sense of all these dates."""
    found = pd.unique(codes[codes < 0])
    if not len(found):
        return None
    day_first, month_first = (_faults(_readings(found, one)[one]) for one in _ORDERS)
    return None if day_first == month_first or min(day_first, month_first)[1] else _ORDERS[month_first < day_first]


def possible_day_numbers(codes: Integers) -> Floats:
    """Return the days since 1970 in the likeliest order of day and month, with NaN for no date."""
    places, found = pd.factorize(codes)
    days: Floats = min(_readings(found, None).values(), key=_faults)[places] if len(found) else np.zeros(0)
    return days


def possible_days(text: str) -> dict[DateOrder, date]:
    """Return the day that a date is in each order of day and month that is possible."""
    code = int(parse_stamps(np.array([text.encode()], "S128"))[0].date[0])
    days = {order: _day(code, order) for order in _ORDERS}
    return {order: date.fromordinal(int(day) + _EPOCH) for order, day in days.items() if not np.isnan(day)}


def _readings(codes: Integers, order: DateOrder | None) -> dict[str, Floats]:
    orders: list[str] = [order] if order else [*_ORDERS, "year-first"][: 3 if min(codes) < 0 else 1]
    return {one: np.array([_day(code, one) for code in codes.tolist()]) for one in orders}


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

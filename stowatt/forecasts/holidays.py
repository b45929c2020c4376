"""Days on which a market behaves as on a Sunday."""

from collections.abc import Collection
from datetime import date, timedelta
from functools import cache

import pandas as pd

FIXED = ((1, 1), (5, 1), (12, 24), (12, 25), (12, 26), (12, 31))
AFTER_EASTER_DAYS = (-2, 1, 39, 50)
"""Good Friday, Easter Monday, Ascension Day and Whit Monday."""


def holidays_between(first: date, last: date, holidays: Collection[date] | None) -> list[date]:
    """Return those of `holidays` from `first` to `last` or, without any, the days off that central Europe shares."""
    if holidays is None:
        holidays = [day for year in range(first.year, last.year + 1) for day in _shared_days_off(year)]
    return [day for day in holidays if first <= day <= last]


@cache
def _shared_days_off(year: int) -> frozenset[date]:
    easter = (pd.Timestamp(year, 1, 1) + pd.offsets.Easter()).date()
    movable = (easter + timedelta(days) for days in AFTER_EASTER_DAYS)
    return frozenset([*(date(year, month, day) for month, day in FIXED), *movable])

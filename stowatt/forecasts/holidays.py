"""Days on which a market behaves as on a Sunday."""

from collections.abc import Collection
from datetime import date

import pandas as pd

FIXED = ((1, 1), (5, 1), (12, 24), (12, 25), (12, 26), (12, 31))
AFTER_EASTER_DAYS = (-2, 1, 39, 50)
"""Good Friday, Easter Monday, Ascension Day and Whit Monday."""


def is_holiday(day: date, holidays: Collection[date] | None) -> bool:
    """Look a day up in `holidays` or, without them, among the days off that most of central Europe shares."""
    if holidays is not None:
        return day in holidays
    easter = (pd.Timestamp(day.year, 1, 1) + pd.offsets.Easter()).date()
    return (day.month, day.day) in FIXED or (day - easter).days in AFTER_EASTER_DAYS

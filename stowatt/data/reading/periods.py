"""Days whose rows are numbered, such as hours 1 to 24 or quarter-hours 1 to 96."""

import re
from collections.abc import Callable
from datetime import tzinfo

import numpy as np
import pandas as pd

from stowatt.data.arrays import Floats, Integers
from stowatt.data.reading.stamps import DAY_SECONDS
from stowatt.errors import InputError

_MOST_PER_DAY = {3600: 25, 1800: 50, 900: 100, 300: 300}


def period_clock(
    numbers: Floats, days: Integers, name: str, zone: tzinfo, quote: Callable[[int], str]
) -> tuple[Floats, Floats]:
    """Return each row's seconds after midnight, and its offset from UTC where the count fixes one."""
    if np.nanmax(numbers, initial=0) <= 1 and (np.floor(numbers) < numbers).any():  # a spreadsheet's share of a day
        return np.round(numbers * DAY_SECONDS), np.full(len(numbers), np.nan)
    faulty = ~((numbers >= 0) & (numbers <= 25 * 60) & (np.floor(numbers) == numbers))
    if faulty.any():
        raise InputError(f"{quote(int(faulty.argmax()))}, which does not number a step of the day. Mend it.")
    found, day = np.unique(days, return_inverse=True)
    counts: Floats = numbers - min(numbers.min(), 1)
    highest = pd.Series(counts).groupby(day).max().to_numpy()
    midnights = [
        pd.DatetimeIndex((edge * DAY_SECONDS).astype("datetime64[s]"))
        .tz_localize(zone, np.ones(len(found), bool), "shift_forward")
        .as_unit("s")
        .asi8
        for edge in (found, found + 1)
    ]
    lengths = midnights[1] - midnights[0]
    step = _steps(highest, lengths, name)
    is_whole = (highest + 1) * step >= np.minimum(lengths, DAY_SECONDS)
    if numbers.min() > 0 and not is_whole.any() and re.fullmatch(r"hours?|hr|stunde|uur|time|zeit|uhrzeit", name):
        raise InputError(f"no whole day shows whether column '{name}' counts from 0 or 1. Write times such as 14:00.")
    # On the day of a clock change, numbers either run on to 23 or 25, or follow the clock to 24.
    by_clock = ((highest + 1) * step == DAY_SECONDS) | (lengths == DAY_SECONDS)
    if numbers.min() == 0:
        by_clock |= (highest + 1) * step != lengths
    seconds = counts * step[day].astype(np.float64)
    if (beyond := seconds >= np.where(by_clock, DAY_SECONDS, lengths)[day]).any():
        raise InputError(f"{quote(int(beyond.argmax()))}, but that day is shorter in {zone}. Check the timezone.")
    return seconds, np.where(by_clock, np.nan, found * DAY_SECONDS - midnights[0])[day]


def _steps(highest: Floats, lengths: Integers, name: str) -> Integers:
    """Return each day's step. It may shorten over time, but a day that was cut short does not lengthen it."""
    # Two whole days show a step that few markets have, such as ten minutes.
    # One day alone could be part of a day of shorter steps.
    for count in (3, 5, 6, 10, 15, 20, 30, 60):
        is_whole = (highest + 1 == 24 * count) | (highest + 1 == lengths * count // 3600)
        if highest.max() < 25 * count and is_whole.sum() > (count < 15):
            return np.full(len(highest), 3600 // count)
    steps, most = np.array(list(_MOST_PER_DAY)), np.array(list(_MOST_PER_DAY.values()))
    fitting: Integers = steps[np.minimum(np.searchsorted(most, np.maximum.accumulate(highest) + 1), len(most) - 1)]
    if re.search(r"pte|isp|quarter|viertel|qh", name):
        return np.minimum(fitting, 900)
    is_hours = re.search(r"hour|stunde|uur|heure|ora|\bh[er]\b", name)
    if not is_hours and (highest.max() + 1) * fitting[-1] < DAY_SECONDS - 3600:
        raise InputError(
            f"no whole day shows how long a step of column '{name}' is. Add a day, or write out the times."
        )
    return fitting

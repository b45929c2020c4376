"""Zones that a file names, and the way from the clock on the wall to UTC. Times are seconds since 1970."""

import re
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stowatt.data.arrays import Integers
from stowatt.data.calendar import time_zone
from stowatt.errors import InputError

OFFSET_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
OFFSET_HOURS |= {"eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "pst": -8, "pdt": -7, "aest": 10}
_SEASONAL = {-8: "America/Los_Angeles", -6: "America/Chicago", -5: "America/New_York"}
_SEASONAL |= {0: "Europe/Lisbon", 1: "Europe/Brussels", 2: "Europe/Helsinki"}
_SUMMER = ("west", "bst", "cest", "mesz", "eest", "edt", "cdt", "pdt")
_IANA = re.compile(r"(?:Africa|America|Asia|Atlantic|Australia|Etc|Europe|Pacific)/[\w/+-]+")
_OFFSET = re.compile(r"(?:utc|gmt|^)\s?([+-])([01]?\d)(?::?([0-5]\d))?\b")

Flags = NDArray[np.bool_]


def zones_named(text: str) -> list[tzinfo]:
    """Return what the zone in a text can mean, the likelier first: "CET" is often written for CET and CEST."""
    if match := _IANA.search(text):
        with suppress(InputError):
            return [time_zone(match[0])]
    words = re.sub(r"(?<=[a-z])(?=[A-Z]{3})|_", " ", text).lower()
    if (offset := fixed_offset(words)) is not None:
        hours = offset / 3600
        return [_fixed(offset), *([time_zone(_SEASONAL[int(hours)])] if hours in (1, 2) else [])]
    names = [word for word in re.findall(r"[a-z]{3,}", words) if word in OFFSET_HOURS]
    if not names:
        return []
    summer = [name for name in names if name in _SUMMER]
    standard = OFFSET_HOURS[summer[0]] - 1 if summer else OFFSET_HOURS[names[0]]
    if not summer and (names[0] in ("utc", "gmt") or standard not in _SEASONAL):
        return [_fixed(standard * 3600)]
    return [time_zone(_SEASONAL[standard]), *([] if summer else [_fixed(standard * 3600)])]


def fixed_offset(text: str) -> int | None:
    """Return the seconds of an offset such as "UTC+1" or "+01:00"."""
    match = _OFFSET.search(text.lower())
    return int(f"{match[1]}1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60) if match else None


def _fixed(seconds: int) -> tzinfo:
    return timezone(timedelta(seconds=seconds))


def clock_text(seconds: int) -> str:
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(":00")


def to_utc(clock: Integers, zone: tzinfo) -> tuple[Integers, Flags, Flags]:
    """Return the instants, which clock times do not exist, and which lie in a repeated hour of unknown order."""
    index = pd.DatetimeIndex(clock.astype("datetime64[s]"))
    one, other = (index.tz_localize(zone, np.full(len(clock), flag), "NaT") for flag in (True, False))
    skipped: Flags = one.isna()
    early, late = np.minimum(one.asi8, other.asi8), np.maximum(one.asi8, other.asi8)
    instants: Integers = np.where(skipped, clock, early)
    repeated = early != late
    if not repeated.any():
        return instants, skipped, repeated
    moves = np.sign(np.diff(clock[~repeated]))
    places = np.flatnonzero(repeated)[:: -1 if moves.sum() < 0 else 1]
    in_order = abs(moves.sum()) >= 0.7 * np.count_nonzero(moves)
    apart = abs(np.diff(places)) > 1
    if not in_order:
        places = places[np.argsort(clock[places], kind="stable")]
        apart = np.zeros_like(apart)
    for run in np.split(places, np.flatnonzero(apart | (abs(np.diff(clock[places])) > 7200)) + 1):
        second = run[_second_pass(clock[run])]
        instants[second] = late[second]
    return instants, skipped, repeated & (not in_order)


def _second_pass(clock: Integers) -> Flags:
    """Return which rows of one repeated hour, oldest first, come after the clock went back."""
    went_back = np.diff(clock, prepend=clock[0]) < 0
    if went_back.any():
        return np.cumsum(went_back) > 0
    first, stop = np.searchsorted(clock, clock), np.searchsorted(clock, clock, "right")
    later_half: Flags = 2 * np.arange(len(clock)) >= first + stop
    return later_half

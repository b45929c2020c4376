"""Cells that hold a date, a time of day, both, or an interval of them."""

import re
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd

from stowatt.data.arrays import Floats, Integers
from stowatt.data.reading.cells import Shape, Texts, shapes
from stowatt.data.reading.numbers import parse_numbers
from stowatt.data.reading.zones import OFFSET_HOURS, Flags

DAY_SECONDS = 86_400
_MONTH_NAMES = (
    "jan jän ene gen|feb fév fev|mar mär mrz mrt maa|apr avr abr|may mai mei mag maj|jun juin giu|jul juil lug|"
    "aug aoû aou ago|sep set|oct okt ott|nov|dec dez déc dic des"
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W9]{{0,6}}\.?"
_WEEKDAY = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa|so|ma|wo|vr|z[ao]|\w{2,7}(?:day|[td]ag|woch))\.?,?\s+)?"
)
_DATES = [
    re.compile(rf"\s*'?{_WEEKDAY}{date}", re.IGNORECASE)
    for date in (
        r"(?P<year>9999)[-/.年](?P<month>99?)[-/.月](?P<day>99?)日?(?!9)",
        r"(?P<one>99?)(?P<mark>[-/.]) ?(?P<other>99?)(?P=mark) ?(?P<year>9999|99)(?!9)",
        rf"(?P<day>99?)(?:st|nd|rd|th)?[-./ ]*(?P<name>{MONTH})[-/, ]*(?P<year>9999|99)(?!9)",
        rf"(?P<name>{MONTH})[- ](?P<day>99?)(?:st|nd|rd|th)?[-, ]+(?P<year>9999|99)(?![9:])",
        r"(?P<year>9999)(?P<month>99)(?P<day>99)(?=[T _]9|[:-]9999(?:99)?(?!9))",
    )
]
_CLOCK = re.compile(
    r"""(?:\s*[T,_]?\s*|(?<=9999):|(?<=99999999)-|\s(?:-|at|um|klo?\.?)\s)(?P<hour>99?)
    (?:(?:[:h]|(?<=[\sT_]99)\.?|(?<=99999999[:-]99)|(?<=\s9)\.|(?<=^99)\.(?=99\s*$))(?P<minute>99)
       (?:[:.]?(?P<second>99)(?:[.,](?P<fraction>9{1,9}))?)?)?(?!9)
    \s*(?:(?P<half>[ap])\.?m\b\.?|uhr\b|h\b)?""",
    re.IGNORECASE | re.VERBOSE,
)
_ZONE = re.compile(
    rf"""\s*\(?(?:(?:utc|gmt)?(?P<sign>[+-])(?P<hours>99?)(?::?(?P<minutes>99))?(?![9./:-]|\s*[ap]\.?m)
    |(?P<name>{"|".join(OFFSET_HOURS)})\b)\)?(?:\[[\w/]+\])?""",
    re.IGNORECASE | re.VERBOSE,
)
_UNTIL = re.compile(r"\s*(?:[-\u2013\u2014/]|to|bis)\s*", re.IGNORECASE)
_EXCEL_1970 = 25_569

Match = re.Match[str]
Parts = tuple[Match | None, Match | None, Match | None]


@dataclass(frozen=True, eq=False)
class Stamps:
    """What each cell says, before the order of day and month and the zone are known."""

    date: Integers
    """yyyymmdd, or 0 for none. Negative for aabbyyyy, where either of aa and bb can be the month."""
    clock: Floats
    """Seconds after midnight, or NaN."""
    offset: Floats
    """Seconds ahead of UTC, or NaN."""
    dotted: Flags

    @classmethod
    def blank(cls, count: int) -> Self:
        return cls(np.zeros(count, np.int64), np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, bool))

    def __getitem__(self, places: Integers | Flags) -> "Stamps":
        return Stamps(*(getattr(self, one.name)[places] for one in fields(self)))


@lru_cache(maxsize=4096)
def _parse_shape(text: str) -> tuple[Parts, ...]:
    """Return the parts of a stamp, those of both ends of an interval, or nothing."""
    start, position = _parts(text, 0)
    if not any(start):
        return ()
    if not text[position:].strip():
        # A number is no time of day, unless it is written like one.
        date, clock, _ = start
        return (start,) if date or (clock and (clock["half"] or re.search("[:hH]", text))) else ()
    if until := _UNTIL.match(text, position):
        end, position = _parts(text, until.end())
        if any(end) and not text[position:].strip():
            return start, end
    return ()


def _parts(text: str, position: int) -> tuple[Parts, int]:
    date = next(filter(None, (pattern.match(text, position) for pattern in _DATES)), None)
    position = date.end() if date else position
    clock = _CLOCK.match(text, position)
    if date and clock and any(pattern.match(text, clock.start("hour")) for pattern in _DATES):
        clock = None
    position = clock.end() if clock else position
    zone = _ZONE.match(text, position) if clock else None
    if zone and zone["sign"] == "-" and not (date or zone["minutes"]):
        zone = None
    return (date, clock, zone), zone.end() if zone else position


def _shape_of(text: str) -> str:
    return re.sub("[0-9]", "9", text)


def holds_date(text: str) -> bool:
    """Whether a cell is a date, with or without a time of day."""
    found = _parse_shape(_shape_of(text)) if len(text) < 100 else ()
    return bool(found and found[0][0])


def holds_clock(text: str) -> bool:
    """Whether a cell is a time of day or an interval of them, without a date."""
    found = _parse_shape(_shape_of(text))
    return bool(found and not found[0][0])


def dates_in(text: str) -> list[tuple[int, int]]:
    """Return where dates stand in a sentence."""
    shape, spans = _shape_of(text[:500]), [(0, 0)]
    for word in re.finditer(r"(?<![\w.])\w", shape):
        if word.start() >= spans[-1][1] and (date := _parts(shape, word.start())[0][0]):
            spans.append(date.span())
    return spans[1:]


def month_number(name: str) -> int:
    return _MONTHS.get(name.lower()[:4]) or _MONTHS.get(name.lower()[:3], 0)


def parse_stamps(texts: Texts) -> tuple[Stamps, Stamps | None]:
    """Return the stamps, and the ends if there are intervals."""
    starts, ends = Stamps.blank(len(texts)), None
    for shape in shapes(texts):
        found = _parse_shape(shape.text)
        if found:
            _fill(starts, shape, found[0])
        if len(found) == 2:
            ends = ends or Stamps.blank(len(texts))
            _fill(ends, shape, found[1])
    # In "2024-05-01 13:00-14:00" the end looks like an offset, but it moves with the clock.
    behind = starts.offset <= 0
    if ends is None and len(np.unique(starts.offset[behind][:100])) > 1:
        lengths = (-starts.offset[behind] - starts.clock[behind]) % DAY_SECONDS
        if np.mean((lengths > 0) & (lengths <= 3600)) > 0.6:
            ends = Stamps.blank(len(texts))
            ends.clock[behind], starts.offset[behind] = -starts.offset[behind], np.nan
    return starts, ends


def _fill(stamps: Stamps, shape: Shape, parts: Parts) -> None:
    def number(match: Match, name: str) -> Integers:
        return shape.integers(*match.span(name))

    date, clock, zone = parts
    if date and "one" in date.re.groupindex:
        stamps.date[shape.places] = -(
            number(date, "one") * 10**6 + number(date, "other") * 10**4 + number(date, "year")
        )
        stamps.dotted[shape.places] = date["mark"] == "."
    elif date:
        name = date.groupdict().get("name", "")
        month = month_number(name) if name else number(date, "month")
        stamps.date[shape.places] = number(date, "year") * 10**4 + month * 100 + number(date, "day")
    if clock:
        hour, minute, second = (number(clock, name) for name in ("hour", "minute", "second"))
        valid = (hour <= (12 if clock["half"] else 24)) & (minute < 60) & (second < 60)
        if clock["half"]:
            hour = hour % 12 + 12 * (clock["half"].lower() == "p")
        seconds = hour * 3600.0 + minute * 60 + second
        if clock["fraction"]:
            seconds += np.round(number(clock, "fraction") / 10 ** len(clock["fraction"]))
        valid &= seconds <= DAY_SECONDS
        stamps.clock[shape.places] = np.where(valid, seconds, np.nan)
        stamps.date[shape.places[~valid]] = 0
    if zone and zone["name"]:
        stamps.offset[shape.places] = OFFSET_HOURS.get(zone["name"].casefold(), np.nan) * 3600
    elif zone:
        stamps.offset[shape.places] = int(f"{zone['sign']}60") * (number(zone, "hours") * 60 + number(zone, "minutes"))


def parse_counts(texts: Texts) -> Stamps:
    """Read numbers as times: digits such as 202405011300, a spreadsheet's days, or Unix time in s, ms, µs or ns."""
    values, stamps = parse_numbers(texts).values, Stamps.blank(len(texts))
    present = np.flatnonzero((values > 0) & (values < 1e19))
    if not len(present):
        return stamps
    values = values[present]
    typical = float(np.median(values))
    for clock_digits in (0, 2, 4, 6):
        dates, clock = np.divmod(values, 10**clock_digits)
        hour, minute, second = (clock * 10 ** (6 - clock_digits) // 100**place % 100 for place in (2, 1, 0))
        valid = (abs(dates - 20_400_000) < 700_000) & (dates // 100 % 100 <= 12) & (dates % 100 <= 31) & (hour <= 24)
        if (valid := valid & (minute < 60) & (values % 1 == 0)).mean() > 0.9:
            stamps.date[present] = np.where(valid, dates, 0)
            stamps.clock[present] = hour * 3600 + minute * 60 + second if clock_digits else np.nan
            return stamps
    if 20_000 < typical < 80_000:
        seconds = np.round((values - _EXCEL_1970) * DAY_SECONDS)
    elif per_second := next((10**n for n in (0, 3, 6, 9) if 3e8 < typical / 10**n < 7e9), 0):
        seconds = np.round(values / per_second)
        stamps.offset[present] = 0
    else:
        return stamps
    valid = (seconds > 0) & (seconds < 7e9)
    times = pd.DatetimeIndex(np.where(valid, seconds, 0).astype("datetime64[s]"))
    stamps.date[present] = np.where(valid, times.year * 10**4 + times.month * 100 + times.day, 0)
    stamps.clock[present] = seconds % DAY_SECONDS
    return stamps

"""Which columns tell the time, judged from the first rows."""

import re
from dataclasses import dataclass

import numpy as np

from stowatt.data.arrays import Integers
from stowatt.data.reading.cells import Cells
from stowatt.data.reading.names import words
from stowatt.data.reading.numbers import parse_numbers
from stowatt.data.reading.stamps import Stamps, parse_counts, parse_stamps
from stowatt.data.reading.step_names import block_edges, step_name, step_numbers
from stowatt.data.reading.zones import Flags, zones_named

TIME_NAME = re.compile(r"time|date|datum|zeit|tijd|stamp|epoch|unix|\b(ts|utc|start|begin|end|from|to|day|tag)$")
END_NAME = re.compile(r"\b(end|ending|ende|until|till|bis|tm|tot|de fin|eind|stop)\b|end(time|date)|^(\w+ )?to\b|\bto$")
NOT_DELIVERY = re.compile(r"creat|updat|publi|modif|export|issue|trad(e|ing) ?(date|day)|erstellt")
PERIOD_NAME = re.compile(
    r"(delivery |settlement |trading |opr? |operating )?"
    r"(hours?( ending)?|he|hr|stunde|uur|heure|hora|ora|period[eo]?|pte|isp|mtu|sp|godzina|hodina|"
    r"quarter( hour)?|viertelstunde|qh|interval|position|time|zeit|uhrzeit)( (no|nr|number|of day|cet|utc|cet cest))?"
)
_HOUR_NAME = re.compile(r"\b(hours?|he|hr|stunde|uur|heure|hora|ora)\b")
_PART_NAME = re.compile(r"interval|quarter|viertel|kwartier|cuarto|\b(period[eo]?|qh?|int)\b")
_REPEAT_NAME = re.compile(r"repeat(ed)? hour( flag)?|dst ?flag")
_DATE_PARTS = (("year", "jahr", "jaar"), ("month", "monat", "maand"), ("day", "tag", "dag"))
_ZONE_NAME = re.compile(r"(time ?zone|zeitzone|tijdzone|tz|utc offset)( (von|from|start))?")


@dataclass(frozen=True)
class DateColumn:
    index: int
    counted: bool = False
    """It holds numbers, such as Unix time."""
    month_and_day: tuple[int, ...] = ()
    """The columns that complete it, if it holds only the year."""

    def parse(self, cells: Cells, rows: Integers) -> tuple[Stamps, Stamps | None]:
        texts = cells.take(rows, self.index)
        if self.month_and_day:
            year, month, day = (
                parse_numbers(cells.take(rows, one)).values for one in (self.index, *self.month_and_day)
            )
            stamps, valid = (
                Stamps.blank(len(rows)),
                (abs(year - 2050) < 150) & (abs(month - 50) < 50) & (abs(day - 50) < 50),
            )
            stamps.date[valid] = year[valid] * 10**4 + month[valid] * 100 + day[valid]
            return stamps, None
        return (parse_counts(texts), None) if self.counted else parse_stamps(texts)


@dataclass(frozen=True)
class TimeColumns:
    date: DateColumn
    """Has the date, and the time of day unless another column has it."""
    clock: int | None
    period: int | None
    """Numbers the steps of each day."""
    minute: int | None
    end: DateColumn | None
    zone: int | None
    all: frozenset[int]
    date_columns: int = 1
    is_named: bool = False
    """`clock` or `period` holds names, such as NEGPOS_00_04 or H1."""
    part: int | None = None
    """Numbers the steps within each hour."""
    repeat: int | None = None
    """Flags the second pass of the hour that the clocks repeat."""


def searched_columns(cells: Cells, rows: Integers) -> list[int]:
    """Return the columns that may hold times. In a very wide table they stand at either side."""
    width = int(cells.widths(rows).max(initial=0))
    return [column for column in range(width) if column < 40 or column >= width - 5]


def dated_rows(cells: Cells, rows: Integers, least_share: float = 0.5) -> dict[DateColumn, Flags]:
    """Return the columns of dates, each with the rows in which it has one."""
    columns = searched_columns(cells, rows)
    dated = parse_stamps(cells.take(rows, np.array(columns, np.int64)))[0].date.reshape(len(rows), len(columns)) != 0
    found = {DateColumn(column): flags for column, flags in zip(columns, dated.T, strict=True) if flags.any()}
    if max((flags.sum() for flags in found.values()), default=0) < len(rows) / 2:
        for column in columns:
            counted = DateColumn(column, counted=True)
            named = any(TIME_NAME.search(words(cells.cell(row, column))) for row in rows[:30])
            if (named or column == 0) and (flags := counted.parse(cells, rows)[0].date != 0).any():
                found[counted] = flags
        if apart := _year_month_day(cells, rows, columns):
            found[apart] = apart.parse(cells, rows)[0].date != 0
    most = max((flags.sum() for flags in found.values()), default=0)
    return {column: flags for column, flags in found.items() if flags.sum() > most * least_share}


def _year_month_day(cells: Cells, rows: Integers, columns: list[int]) -> DateColumn | None:
    for row in rows[:30]:
        said = {words(cells.cell(row, column)): column for column in columns}
        found = [next((said[name] for name in names if name in said), -1) for names in _DATE_PARTS]
        if min(found) >= 0:
            return DateColumn(found[0], month_and_day=tuple(found[1:]))
    return None


def assign_roles(
    cells: Cells, rows: Integers, all_rows: Integers, dates: list[DateColumn], names: list[str]
) -> TimeColumns:
    """Choose the start of delivery among the columns of dates, and find the columns that complete it.

    `rows` are the first of `all_rows`.
    """
    said = {column: words(names[column]) for column in searched_columns(cells, rows) if column < len(names)}
    stamps = {column: column.parse(cells, rows)[0] for column in dates}

    def is_end(column: int) -> bool:
        return END_NAME.search(said.get(column, "")) is not None and "from" not in said[column]

    def merit(column: DateColumn) -> tuple[bool, ...]:
        name, own = said.get(column.index, ""), stamps[column]
        zoned = bool(np.isfinite(own.offset).any() or zones_named(name))
        varies = len(np.unique(own.clock[own.date != 0])) > 1
        return not NOT_DELIVERY.search(name), varies, not is_end(column.index), zoned, not column.counted

    date = max(dates, key=merit)
    others = [column for column in said if column not in {one.index for one in dates}]
    clocks = [one for one in others if np.isfinite(parse_stamps(cells.take(rows, one))[0].clock).mean() > 0.5]
    periods = [one for one in others if one not in clocks and PERIOD_NAME.fullmatch(said[one])]
    periods = [one for one in periods if np.isfinite(parse_numbers(cells.take(rows, one)).values).any()]
    ends = [one for one in [*map(DateColumn, clocks), *dates] if is_end(one.index) and one != date]
    zone = next((column for column in others if _ZONE_NAME.fullmatch(said[column])), None)
    clock = period = minute = part = None
    is_named = False
    if len(np.unique(stamps[date].clock[stamps[date].date != 0])) == 1:
        clock = min(clocks, key=is_end, default=None)
        if clock is None and periods:
            period = max(periods, key=lambda one: len(np.unique(cells.take(rows, one))))
            minute = next((one for one in others if said[one] in ("minute", "min", "minuut")), None)
            if minute is None and (found := _hour_and_part(cells, all_rows, {one: said[one] for one in others})):
                period, part = found
        elif clock is None:
            clock, period = _named_steps(cells, rows, others)
            is_named = clock is not None or period is not None
    repeat = next((column for column in others if _REPEAT_NAME.fullmatch(said[column])), None)
    used = {one.index for one in dates} | set(clocks) | {clock, period, minute, part, zone, *date.month_and_day}
    if clock is not None:
        used |= set(periods)
    end = next((one for one in ends if one.index != clock), None)
    every = frozenset(one for one in used if one is not None)
    return TimeColumns(date, clock, period, minute, end, zone, every, len(dates), is_named, part, repeat)


def _hour_and_part(cells: Cells, rows: Integers, said: dict[int, str]) -> tuple[int, int] | None:
    """Return a column of hours and one that numbers the steps within each, such as the quarters 1 to 4."""
    parts = [one for one, name in said.items() if _PART_NAME.search(name) or name == "q"]
    hour = next(
        (
            one
            for one, name in said.items()
            if _HOUR_NAME.search(name) and PERIOD_NAME.fullmatch(name) and one not in parts
        ),
        None,
    )
    for part in parts if hour is not None else ():
        hours, numbers = (parse_numbers(cells.take(rows, one)).values for one in (hour or 0, part))
        hours[hours > 25] = np.nan  # a row of totals
        found = np.unique(numbers[np.isfinite(hours + numbers)])
        if len(found) in (2, 3, 4, 6, 12) and found[0] in (0, 1) and (np.diff(found) == 1).all():
            pairs = np.unique((hours * 100 + numbers)[np.isfinite(hours + numbers)])
            if len(pairs) > len(np.unique(hours[np.isfinite(hours)])):
                return hour or 0, part
    return None


def _named_steps(cells: Cells, rows: Integers, columns: list[int]) -> tuple[int | None, int | None]:
    """Return a column of named blocks or else one of named periods, for a table with no other time of day."""
    for column in columns:
        texts = cells.take(rows, column)
        if np.isfinite(block_edges(texts)[0].clock).mean() > 0.8:
            return column, None
        step = step_name(cells.cell(rows[0], column))
        if step and step.kind in ("hour", "quarter hour") and np.isfinite(step_numbers(texts)).mean() > 0.8:
            return None, column
    return None, None

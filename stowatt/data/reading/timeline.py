"""From a table's stamps to the instant in UTC at which each row begins."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, tzinfo
from itertools import pairwise

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.data.calendar import time_zone
from stowatt.data.reading.cells import distinct
from stowatt.data.reading.choices import Choices, setting
from stowatt.data.reading.dates import day_numbers
from stowatt.data.reading.grid import Timeline, usual_step
from stowatt.data.reading.layout import Layout
from stowatt.data.reading.names import words
from stowatt.data.reading.numbers import is_number, parse_numbers
from stowatt.data.reading.periods import period_clock
from stowatt.data.reading.stamps import DAY_SECONDS, Stamps, parse_stamps
from stowatt.data.reading.time_columns import END_NAME
from stowatt.data.reading.zones import OFFSET_HOURS, Flags, fixed_offset, to_utc, zones_named
from stowatt.errors import InputError

_TELLS_ZONE = re.compile(r"time ?zone|zeitzone|tijdzone|\b(times?|stamps|zeit\w*) (are |sind )?in\b", re.IGNORECASE)
_JITTER_SECONDS = 5


def place_rows(layout: Layout, keep: Flags, choices: Choices, notes: list[str]) -> Timeline:
    rows, starts, times = layout.rows[keep], layout.starts[keep], layout.times

    def quote(place: int) -> str:
        return layout.quote(rows[place % len(rows)])

    ends = layout.ends[keep] if layout.ends else times.end.parse(layout.cells, rows)[0] if times.end else None
    # The last end may fall on the next day, and so settle the order of day and month.
    codes = starts.date if ends is None else np.append(starts.date, np.where(ends.date, ends.date, starts.date))
    days = day_numbers(codes, bool(starts.dotted.any()), choices.dates, quote, notes)[: len(rows)]
    name = " ".join(layout.names[one] for one in (times.date.index, times.clock, times.period) if one is not None)
    offsets, zones = _offsets_and_zones(layout, rows, starts.offset, name, choices.timezone)
    clock = np.nan_to_num(starts.clock)
    if times.clock is not None:
        of_day, own_ends = parse_stamps(layout.cells.take(rows, times.clock))
        clock, ends = of_day.clock, own_ends or ends
        offsets = np.where(np.isnan(of_day.offset), offsets, of_day.offset)
    elif times.period is not None:
        numbers = parse_numbers(layout.cells.take(rows, times.period)).values
        zone = zones[0] if zones else UTC
        clock, counted = period_clock(numbers, days, words(layout.names[times.period]), zone, quote)
        offsets = np.where(np.isnan(offsets), counted, offsets)
        if times.minute is not None:
            clock += 60 * parse_numbers(layout.cells.take(rows, times.minute)).values
    if not (valid := (clock >= 0) & (clock <= DAY_SECONDS + 3600)).all():
        raise InputError(f"{quote(int(valid.argmin()))}, which holds no time of day such as 14:00. Mend the row.")
    if len(rows) > 1 and not clock.any():
        raise InputError(
            f"{quote(0)}, and no row has a time of day. Give each hour or quarter-hour a row with its date and time."
        )
    if (naive := np.isnan(offsets)).any() and not zones:
        raise InputError(
            f"{quote(int(naive.argmax()))}, and the file names no zone. Set {setting('timezone', 'Europe/Berlin')}."
        )
    if (wild := abs(offsets) > 15 * 3600).any():
        raise InputError(f"{quote(int(wild.argmax()))}, whose offset from UTC is impossible. Mend it.")
    wall = _without_jitter(days * DAY_SECONDS + clock.astype(np.int64))
    offsets = _without_stray_offsets(wall, offsets, quote, notes)
    marks_end = ends is None and times.period is None and _marks_end(wall, clock, name, choices, notes)

    def has_values(place: int) -> bool:
        return any(is_number(layout.cells.cell(rows[place], column)) for column in layout.other_columns())

    best = _best_placing(wall, offsets, zones if naive.any() else [UTC], marks_end, has_values, notes)
    zone_name = str(best.zone) if naive.any() else "as each stamp states"
    return Timeline(rows + 1, best.instants, _stated_lengths(clock, ends), best.skipped, best.unordered, zone_name)


def _offsets_and_zones(
    layout: Layout, rows: Integers, offsets: Floats, name: str, timezone: str | None
) -> tuple[Floats, list[tzinfo]]:
    """Return the offsets that rows state, and what the zone of the other rows can be."""
    zones = zones_named(name)
    if layout.times.zone is not None:
        places, texts = distinct(layout.cells.take(rows, layout.times.zone))
        texts = [text.strip() for text in texts]
        stated = [
            OFFSET_HOURS[one.lower()] * 3600 if one.lower() in OFFSET_HOURS else fixed_offset(one) for one in texts
        ]
        if len(texts) == 1 and zones_named(texts[0]) and texts[0].lower() not in ("cest", "mesz", "eest"):
            zones = zones_named(texts[0])
        else:
            offsets = np.where(np.isnan(offsets), np.array(stated, float)[places], offsets)
    for title in filter(_TELLS_ZONE.search, layout.titles):
        zones = zones or zones_named(title)
    return offsets, zones or ([time_zone(timezone)] if timezone else [])


def _without_jitter(wall: Integers) -> Integers:
    """Round off the seconds that spreadsheets and meters add to stamps a minute or more apart."""
    if not (wall % 60).any() or usual_step(wall) < 60 - 2 * _JITTER_SECONDS:
        return wall
    rounded = (wall + 30) // 60 * 60
    return np.where(abs(rounded - wall) <= _JITTER_SECONDS, rounded, wall)


def _without_stray_offsets(wall: Integers, offsets: Floats, quote: Callable[[int], str], notes: list[str]) -> Floats:
    """Mend an offset that leaves its neighbours' for a few hours while the clock runs on evenly. No zone does that."""
    mended, strays = offsets.copy(), []
    for first, stop in pairwise((np.flatnonzero(abs(np.diff(offsets)) > 0) + 1).tolist()):
        if mended[first - 1] == offsets[stop] != offsets[first] and abs(wall[stop] - wall[first]) <= 6 * 3600:
            distances = np.diff(wall[max(first - 2, 0) : stop + 2])
            if 0 < abs(distances[0]) <= 3600 and (distances == distances[0]).all():
                mended[first:stop] = offsets[stop]
                strays.append(quote(first) + (f" (likewise the next {stop - first - 1})" if stop - first > 1 else ""))
    if strays:
        notes.append(
            f"it has faulty stamps, which would put two values at one time and none at another: {'; '.join(strays[:5])}"
            f"{' and more' * (len(strays) > 5)}. Their clock times fit, so they got the offset of the rows around them."
        )
    return mended


def _marks_end(wall: Integers, clock: Floats, name: str, choices: Choices, notes: list[str]) -> bool:
    if choices.stamps:
        return choices.stamps == "end"
    named = END_NAME.search(words(name)) and not re.search(r"\b(from|start|von|van)\b", words(name))
    if named or ((clock == DAY_SECONDS).any() and clock.min() > 0):
        notes.append(
            f"its stamps were taken as the ends of their steps. If they are not, set {setting('stamps', 'start')}."
        )
        return True
    if len(wall) > 23 and wall.max() % DAY_SECONDS == 0 and wall.min() % DAY_SECONDS == usual_step(wall):
        notes.append(
            "its stamps run from a step after midnight to midnight, and were taken as the starts of their steps. "
            f"If they are the ends, set {setting('stamps', 'end')}."
        )
    return False


@dataclass(frozen=True, eq=False)
class _Placing:
    zone: tzinfo
    instants: Integers
    skipped: Flags
    unordered: Flags


def _best_placing(
    wall: Integers,
    offsets: Floats,
    zones: list[tzinfo],
    marks_end: bool,
    has_values: Callable[[int], bool],
    notes: list[str],
) -> _Placing:
    """Try each meaning of the zone and of an end at a clock change, and take the first that leaves fewest faults."""
    step = usual_step(wall) if marks_end else 0
    naive = np.isnan(offsets)
    placings = []
    for zone in zones:
        for on_wall in dict.fromkeys((0, step)):
            instants = wall - np.nan_to_num(offsets).astype(np.int64) - on_wall
            skipped = unordered = naive
            if naive.any():
                local, skipped, unordered = to_utc(wall - on_wall, zone)
                instants = np.where(naive, local, instants)
            placings.append(_Placing(zone, instants - (step - on_wall), skipped & naive, unordered & naive))

    def faults(placing: _Placing) -> int:
        distances = np.diff(np.sort(placing.instants[~placing.skipped]))
        changes = np.count_nonzero(np.diff(distances))
        return int(changes) + sum(map(has_values, np.flatnonzero(placing.skipped)[:500].tolist()))

    if len(placings) == 1:
        return placings[0]
    best, rival = min(placings, key=faults), placings[-1]
    is_fixed = best.zone.utcoffset(None) is not None
    if best.zone != zones[0]:
        notes.append(f"its times were read as {best.zone}, because that fits the rows at the clock change.")
    elif (
        is_fixed
        and rival.zone != best.zone
        and faults(rival) == faults(best)
        and (rival.instants != best.instants).any()
    ):
        notes.append(
            f"its times were read as {best.zone} in summer too, as the header says. If they follow summer time, "
            "take the zone out of the header."
        )
    return best


def _stated_lengths(clock: Floats, ends: Stamps | None) -> Integers | None:
    """Return each row's seconds. Ends are often wrong at clock changes, so those rows follow their neighbour."""
    if ends is None:
        return None
    lengths = np.nan_to_num((np.round(np.nan_to_num(ends.clock) / 60) * 60 - clock) % DAY_SECONDS).astype(np.int64)
    valid = (lengths > 0) & (3600 % np.maximum(lengths, 1) == 0) & (np.isfinite(ends.clock) | (ends.date != 0))
    if valid.mean() < 0.6:
        return None
    stated: Integers = lengths[np.maximum.accumulate(np.where(valid, np.arange(len(valid)), valid.argmax()))]
    return stated

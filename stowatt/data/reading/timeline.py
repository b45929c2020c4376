"""From a table's stamps to the instant in UTC at which each row begins."""

import re
from collections.abc import Callable
from datetime import UTC, tzinfo
from itertools import pairwise

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.data.calendar import time_zone
from stowatt.data.reading.cells import distinct
from stowatt.data.reading.choices import Choices, DateOrder, setting
from stowatt.data.reading.conventions import Convention, convention_of
from stowatt.data.reading.dates import day_numbers
from stowatt.data.reading.grid import Timeline, lengths_before, usual_step
from stowatt.data.reading.layout import Layout
from stowatt.data.reading.names import words
from stowatt.data.reading.numbers import is_number, parse_numbers
from stowatt.data.reading.periods import period_clock
from stowatt.data.reading.placing import (
    best_placing,
    convention_notes,
    own_offset_notes,
    unused_zone_notes,
    with_flagged_repeats,
)
from stowatt.data.reading.stamps import DAY_SECONDS, Stamps, parse_stamps
from stowatt.data.reading.step_names import block_edges, step_name, step_numbers
from stowatt.data.reading.time_columns import END_NAME
from stowatt.data.reading.titles import descriptions
from stowatt.data.reading.zone_advice import ZoneAdvice
from stowatt.data.reading.zones import OFFSET_HOURS, Flags, fixed_offset, zones_named
from stowatt.errors import InputError

_TELLS_ZONE = re.compile(r"time ?zone|zeitzone|tijdzone|\b(times?|stamps|zeit\w*) (are |sind )?in\b", re.IGNORECASE)
_JITTER_SECONDS = 5


def place_rows(
    layout: Layout, keep: Flags, choices: Choices, likely_dates: DateOrder | None, notes: list[str]
) -> Timeline:
    rows, starts, times = layout.rows[keep], layout.starts[keep], layout.times

    def quote(place: int) -> str:
        return layout.quote(rows[place % len(rows)])

    ends = layout.ends[keep] if layout.ends else times.end.parse(layout.cells, rows)[0] if times.end else None
    # The last end may fall on the next day, and so settle the order of day and month.
    codes = starts.date if ends is None else np.append(starts.date, np.where(ends.date, ends.date, starts.date))
    days = day_numbers(codes, bool(starts.dotted.any()), choices.dates, likely_dates, quote, notes)[: len(rows)]
    name = " ".join(layout.names[one] for one in (times.date.index, times.clock, times.period) if one is not None)
    offsets, stated = _offsets_and_zones(layout, rows, starts.offset, name)
    convention = convention_of(layout)
    given: list[tzinfo] = [time_zone(choices.timezone)] if choices.timezone else []
    is_usual = convention and not stated and not choices.timezone_is_explicit
    zones: list[tzinfo] = [time_zone(convention.timezone)] if convention and is_usual else stated or given
    clock = np.nan_to_num(starts.clock)
    if times.clock is not None:
        of_day, own_ends = (block_edges if times.is_named else parse_stamps)(layout.cells.take(rows, times.clock))
        clock, ends = of_day.clock, own_ends or ends
        offsets = np.where(np.isnan(of_day.offset), offsets, of_day.offset)
    elif times.period is not None:
        clock, counted = _numbered_clock(layout, rows, times.period, days, zones[0] if zones else UTC, quote)
        offsets = np.where(np.isnan(offsets), counted, offsets)
    if not (valid := (clock >= 0) & (clock <= DAY_SECONDS + 3600)).all():
        raise InputError(f"{quote(int(valid.argmin()))}, which holds no time of day such as 14:00. Mend the row.")
    if len(rows) > 1 and not clock.any():
        raise InputError(
            f"{quote(0)}, and no row has a time of day. Give each hour or quarter-hour a row with its date and time."
        )
    wall = _without_jitter(days * DAY_SECONDS + clock.astype(np.int64))
    if convention and convention.within_hour and usual_step(wall) == 3600:
        wall -= wall % 3600
    # Numbered steps are counted from midnight in some zone, even where that has given each row an offset.
    naive = np.isnan(offsets)
    needs_zone = naive.any() or (times.period is not None and np.isnan(starts.offset).any() and times.zone is None)
    if needs_zone and not zones:
        raise InputError(f"{quote(int(naive.argmax()))}, and the file names no zone. {ZoneAdvice(wall).for_no_zone()}")
    if (wild := abs(offsets) > 15 * 3600).any():
        raise InputError(f"{quote(int(wild.argmax()))}, whose offset from UTC is impossible. Mend it.")
    offsets = _without_stray_offsets(wall, offsets, quote, notes)
    marks_end = ends is None and times.period is None and _marks_end(wall, clock, name, choices, convention, notes)

    def has_values(place: int) -> bool:
        return any(is_number(layout.cells.cell(rows[place], column)) for column in layout.other_columns())

    best = best_placing(wall, offsets, zones if naive.any() else [UTC], marks_end, has_values, notes)
    if stated and choices.timezone_is_explicit and any(map(has_values, np.flatnonzero(best.skipped)[:500].tolist())):
        notes.append(f"it has values at times that {best.zone} skips, so it was read in {choices.timezone}.")
        best, stated = best_placing(wall, offsets, given, marks_end, has_values, notes), []
    starting = wall - (usual_step(wall) if marks_end else 0)
    zone = best.zone if naive.any() or not needs_zone else zones[0]
    if choices.timezone_is_explicit and given and not needs_zone:
        notes += own_offset_notes(given[0], wall, offsets)
    elif choices.timezone_is_explicit and given and stated:
        notes += unused_zone_notes(given[0], zone, best.instants)
    elif convention and needs_zone and not stated:
        notes += convention_notes(convention, zone, best.instants)
    if times.repeat is not None and naive.all():
        best = with_flagged_repeats(best, layout.cells.take(rows, times.repeat))
    instants, lengths = best.instants, _stated_lengths(wall, clock, ends)
    if marks_end and not best.skipped.any() and len(np.unique(np.diff(np.unique(instants)))) > 1:
        # Where the step changes, each row reaches back by its own length.
        ending = instants + usual_step(wall)
        if 3600 % usual_step(wall) == 0:
            lengths = lengths_before(ending)
            instants = ending - lengths
    zone_name = str(zone) if needs_zone else "as each stamp states"
    advice = ZoneAdvice(starting, best.zone, bool(stated)) if naive.any() else None
    return Timeline(layout.cells.numbers(rows), instants, lengths, best.skipped, best.unordered, zone_name, advice)


def _numbered_clock(
    layout: Layout, rows: Integers, column: int, days: Integers, zone: tzinfo, quote: Callable[[int], str]
) -> tuple[Floats, Floats]:
    """Return what `period_clock` does, with the minutes or the parts of an hour that another column adds."""
    cells, times = layout.cells, layout.times
    texts, name = cells.take(rows, column), words(layout.names[column])
    numbers = parse_numbers(texts).values
    if (unread := np.isnan(numbers)).any():
        numbers[unread] = step_numbers(texts[unread])
    if times.is_named and (step := step_name(cells.cell(rows[0], column))):
        name = step.kind
    clock, offsets = period_clock(numbers, days, name, zone, quote)
    if times.minute is not None:
        clock += 60 * parse_numbers(cells.take(rows, times.minute)).values
    elif times.part is not None:
        every = parse_numbers(cells.take(layout.rows, times.part)).values
        first, last = np.nanmin(every), np.nanmax(every)
        clock += (parse_numbers(cells.take(rows, times.part)).values - first) * 3600 / (last - first + 1)
    return clock, offsets


def _offsets_and_zones(layout: Layout, rows: Integers, offsets: Floats, name: str) -> tuple[Floats, list[tzinfo]]:
    """Return the offsets that rows state, and what the file allows the zone of the other rows to be."""
    zones = zones_named(name)
    if layout.times.zone is not None:
        places, texts = distinct(layout.cells.take(rows, layout.times.zone))
        texts = [text.strip() for text in texts]
        stated = [
            OFFSET_HOURS[one.lower()] * 3600 if one.lower() in OFFSET_HOURS else fixed_offset(one) for one in texts
        ]
        if len(texts) == 1 and zones_named(texts[0]) and texts[0].lower() not in ("cest", "mesz", "eest"):
            zones = zones if zones and layout.times.date_columns > 1 else zones_named(texts[0])
        else:
            offsets = np.where(np.isnan(offsets), np.array(stated, float)[places], offsets)
    own = layout.names[layout.times.date.index]
    others = {layout.names[one] for one in layout.times.all if one < len(layout.names)} - {own}
    for title in layout.titles:
        described = descriptions([title], layout.names)
        # A legend that gives another column of times its zone says nothing of this one.
        if layout.times.date_columns > 1 and any(zones_named(described.get(one, "")) for one in (own, *others)):
            zones = zones or zones_named(described.get(own, ""))
        elif _TELLS_ZONE.search(title):
            zones = zones or zones_named(title)
    return offsets, zones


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


def _marks_end(
    wall: Integers, clock: Floats, name: str, choices: Choices, convention: Convention | None, notes: list[str]
) -> bool:
    if choices.stamps:
        return choices.stamps == "end"
    named = END_NAME.search(words(name)) and not re.search(r"\b(from|start|von|van)\b", words(name))
    if named or (convention and convention.marks_end) or ((clock == DAY_SECONDS).any() and clock.min() > 0):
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


def _stated_lengths(wall: Integers, clock: Floats, ends: Stamps | None) -> Integers | None:
    """Return each row's seconds. Ends are often wrong at clock changes, so those rows follow their neighbour."""
    if ends is None:
        return None
    lengths = np.nan_to_num((np.round(np.nan_to_num(ends.clock) / 60) * 60 - clock) % DAY_SECONDS).astype(np.int64)
    if (
        2 * 60 <= lengths[0] + 60 <= 3600
        and (lengths == lengths[0]).mean() > 0.9
        and lengths[0] + 60 == usual_step(wall)
    ):
        lengths += 60  # "13:00 - 13:04" names the last minute
    valid = (lengths > 0) & (3600 % np.maximum(lengths, 1) == 0) & (np.isfinite(ends.clock) | (ends.date != 0))
    if valid.mean() < 0.6:
        return None
    stated: Integers = lengths[np.maximum.accumulate(np.where(valid, np.arange(len(valid)), valid.argmax()))]
    return stated

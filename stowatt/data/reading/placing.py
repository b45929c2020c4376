"""Clock times placed in a zone: which meaning of the zone fits, and what to say where another was expected."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from stowatt.data.arrays import Floats, Integers
from stowatt.data.calendar import time_zone
from stowatt.data.reading.cells import Texts
from stowatt.data.reading.conventions import Convention
from stowatt.data.reading.grid import usual_step
from stowatt.data.reading.zones import Flags, to_utc


@dataclass(frozen=True, eq=False)
class Placing:
    zone: tzinfo
    instants: Integers
    skipped: Flags
    unordered: Flags


def best_placing(
    wall: Integers,
    offsets: Floats,
    zones: list[tzinfo],
    marks_end: bool,
    has_values: Callable[[int], bool],
    notes: list[str],
) -> Placing:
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
            placings.append(Placing(zone, instants - (step - on_wall), skipped & naive, unordered & naive))

    def faults(placing: Placing) -> int:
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


def _offsets_in(zone: tzinfo, instants: Integers) -> Integers:
    times = pd.DatetimeIndex(instants.astype("datetime64[s]"), tz=UTC).tz_convert(zone).tz_localize(None)
    offsets: Integers = times.as_unit("s").asi8 - instants
    return offsets


def _keep_one_clock(one: tzinfo, other: tzinfo, instants: Integers) -> bool:
    return np.array_equal(_offsets_in(one, instants), _offsets_in(other, instants))


def unused_zone_notes(given: tzinfo, stated: tzinfo, instants: Integers) -> list[str]:
    """Say that the file's own zone won over the given one, unless that comes to the same."""
    if _keep_one_clock(given, stated, instants):
        return []
    return [
        f'it names its own zone, {stated}, so timezone = "{given}" was not used to read it. If the file is wrong, '
        "take the zone out of it."
    ]


def own_offset_notes(given: tzinfo, wall: Integers, offsets: Floats) -> list[str]:
    """Say that the stamps' offsets won over the given zone, unless they are that zone's."""
    if np.array_equal(_offsets_in(given, wall - offsets.astype(np.int64)), offsets):
        return []
    return [f'its stamps state their own offset from UTC, so timezone = "{given}" was not used to read it.']


def convention_notes(convention: Convention, zone: tzinfo, instants: Integers) -> list[str]:
    usual = f"{convention.publisher} writes such stamps in {convention.meaning}"
    if _keep_one_clock(time_zone(convention.timezone), zone, instants):
        return [f"{usual}, and they were read so." + " Each stands for the hour it lies in." * convention.within_hour]
    return [f"it was read in {zone}, as timezone says, but {usual}. Unless they were changed, leave out timezone."]


def with_flagged_repeats(placing: Placing, flags: Texts) -> Placing:
    """Put rows into the pass of the repeated hour that a column of flags names, if it flags no other rows."""
    flagged = np.isin(np.strings.lower(np.strings.strip(flags)), [b"y", b"yes", b"true", b"1"])
    if not flagged.any():
        return placing
    local = (
        pd.DatetimeIndex(placing.instants.astype("datetime64[s]"), tz=UTC).tz_convert(placing.zone).tz_localize(None)
    )
    passes = [
        local.tz_localize(placing.zone, np.full(len(local), one), "NaT").as_unit("s").asi8 for one in (True, False)
    ]
    early, late = np.minimum(*passes), np.maximum(*passes)
    if (flagged & (early == late)).any():
        return placing
    return replace(placing, instants=np.where(flagged, late, early), unordered=np.zeros(len(flags), bool))

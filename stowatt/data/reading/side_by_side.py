"""Tables that stand beside each other in one sheet, each with a column of times of its own."""

import re
from itertools import pairwise

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.data.reading.cells import Cells
from stowatt.data.reading.dates import possible_day_numbers
from stowatt.data.reading.names import words
from stowatt.data.reading.numbers import is_number
from stowatt.data.reading.stamps import DAY_SECONDS, Stamps
from stowatt.data.reading.time_columns import END_NAME, NOT_DELIVERY, DateColumn, dated_rows
from stowatt.data.reading.zones import zones_named

_SAMPLE_ROWS = 240
_WIDEST_ZONE_SECONDS = 14 * 3600


def tables_side_by_side(cells: Cells) -> list[Cells]:
    """Return the cells of each table, or nothing where all columns of times tell of the same rows."""
    rows = np.arange(min(len(cells), _SAMPLE_ROWS))
    dated = {column: flags for column, flags in dated_rows(cells, rows, least_share=0).items() if flags.sum() > 1}
    if len(dated) < 2:
        return []
    first = min(int(flags.argmax()) for flags in dated.values() if flags.sum() > 1)
    rows = rows[first:]
    starts: list[tuple[DateColumn, str]] = []
    for column in sorted(dated, key=lambda one: one.index):
        name = cells.cell(first - 1, column.index) if first else ""
        is_start = not END_NAME.search(words(name)) and not NOT_DELIVERY.search(words(name)) and not column.counted
        if is_start and (not starts or _has_values(cells, rows, starts[-1][0].index + 1, column.index)):
            starts.append((column, name))
    width = int(cells.widths(rows).max())
    if len(starts) < 2 or not _has_values(cells, rows, starts[-1][0].index + 1, width):
        return []
    if not any(_are_apart(cells, rows, one, other) for one, other in pairwise(starts)):
        return []
    edges = [0, *(column.index for column, _ in starts[1:]), None]
    return [
        Cells.from_rows(
            (cells.row(row)[start:stop] for row in range(len(cells))), point_is_decimal=cells.point_is_decimal
        )
        for start, stop in pairwise(edges)
    ]


def _has_values(cells: Cells, rows: Integers, start: int, stop: int) -> bool:
    return any(is_number(text) for row in rows[:20] for text in cells.row(row)[start:stop])


def _are_apart(cells: Cells, rows: Integers, one: tuple[DateColumn, str], other: tuple[DateColumn, str]) -> bool:
    """Whether two columns hold different times, and not the same times in two zones."""
    stamps = [column.parse(cells, rows)[0] for column, _ in (one, other)]
    if any(len(np.unique(own.clock[own.date != 0])) < 2 for own in stamps):
        return False
    if ((stamps[0].date == 0) != (stamps[1].date == 0)).sum() > 3:
        return True
    both = (stamps[0].date != 0) & (stamps[1].date != 0)
    shifts = _seconds(stamps[0][both]) - _seconds(stamps[1][both])
    if not len(shifts) or np.isnan(shifts).any():
        return False
    zones = [zones_named(name)[:1] for _, name in (one, other)]
    has_offsets = all(np.isfinite(own.offset[both]).all() for own in stamps)
    if has_offsets or len({re.sub(r"[\W\d_]", "", name).lower() for _, name in (one, other)}) == 1:
        return bool(shifts.any())
    if all(zones):
        return bool(shifts.any()) or zones[0] != zones[1]
    return bool(np.ptp(shifts) > 3600 or abs(shifts).max() > _WIDEST_ZONE_SECONDS)


def _seconds(stamps: Stamps) -> Floats:
    return possible_day_numbers(stamps.date) * DAY_SECONDS + stamps.clock - np.nan_to_num(stamps.offset)

"""Where the table lies among titles, units, blank rows and totals."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

import numpy as np

from stowatt.data.arrays import Integers
from stowatt.data.reading.cells import Cells
from stowatt.data.reading.names import plain_name, words
from stowatt.data.reading.numbers import is_missing, is_number
from stowatt.data.reading.stamps import Stamps
from stowatt.data.reading.time_columns import TIME_NAME, TimeColumns, assign_roles, dated_rows
from stowatt.data.reading.units import find_unit, is_unit
from stowatt.errors import InputError

_SAMPLE_ROWS = 240
_MOST_FOOTERS = 30
SUMMARY = re.compile(
    r"\b((sub|grand )?totaa?le?s?|sum|summe|som|gesamt\w*|ergebnis|mean|average|avg|mittel\w*|durchschnitt|"
    r"gemiddeld\w*|moyenne|min|max|minimum|maximum|median|base(load)?|(off.?)?peak(load)?)\b",
    re.IGNORECASE,
)


class NoTableError(InputError):
    """Nothing looks like a row of a time series."""


@dataclass(frozen=True, eq=False)
class Layout:
    cells: Cells
    names: list[str]
    """One for each column, with the unit from a row of units."""
    titles: list[str]
    """The rows above the header."""
    times: TimeColumns
    rows: Integers
    """The rows that have a time."""
    starts: Stamps
    ends: Stamps | None
    notes: list[str]
    footers: list[str]
    """The rows of text below the table."""

    def other_columns(self) -> dict[int, str]:
        return {column: name for column, name in enumerate(self.names) if column not in self.times.all}

    def quote(self, row: int, *columns: int | None) -> str:
        shown = columns or (self.times.date.index, self.times.clock, self.times.period)
        text = " ".join(self.cells.cell(row, column) for column in shown if column is not None)
        return f"row {self.cells.number(row)} has '{text:.70}'"


def find_layout(cells: Cells) -> Layout:
    sizes = np.diff(cells.edges[cells.firsts])
    filled = np.flatnonzero(sizes > np.diff(cells.firsts))
    sample = filled[:_SAMPLE_ROWS]
    dated = dated_rows(cells, sample)
    if not dated:
        begins = f"It begins with '{' '.join(cells.row(filled[0])):.80}'" if len(filled) else "It is empty"
        raise NoTableError(
            f"it has no rows with a date. {begins}. Give each value a row with a time such as 2025-03-30 14:00."
        )
    fullest = max(dated, key=lambda column: dated[column].sum())
    first = _first_data_row(cells, sample, dated[fullest].tolist(), fullest.index)
    above = [cells.row(row) for row in sample[:first]]
    above = [row for row in above if any(row) and not _is_summary(row, fullest.index) and not _is_ruler(row)]
    rows = filled[first:]
    names, titles = _header(above, fullest.index, int(np.median(cells.widths(sample[first:]))))
    times = assign_roles(cells, sample[first:], rows, list(dated), names)
    starts, ends = times.date.parse(cells, rows)
    _continue_dates(cells, rows, times, starts)
    timed = starts.date != 0
    notes = _check_untimed(cells, rows, timed.nonzero()[0], times.date.index, above)
    footers = [" ".join(cells.row(row)) for row in rows[timed.nonzero()[0][-1] + 1 :][:_MOST_FOOTERS]]
    if not timed.all():
        rows, starts, ends = rows[timed], starts[timed], ends[timed] if ends else None
    _check_widths(cells, rows, len(names))
    return Layout(cells, names, titles, times, rows, starts, ends, notes, footers)


def _first_data_row(cells: Cells, sample: Integers, dated: list[bool], column: int) -> int:
    """Return a place in the sample. Export details above the header may hold dates, but no values beside them."""

    def has_values(place: int) -> bool:
        return any(is_number(cell) for index, cell in enumerate(cells.row(sample[place])[:60]) if index != column)

    places = np.flatnonzero(dated).tolist()
    first: int = next(filter(has_values, places), places[min(len(places) - 1, 10)])
    while first:
        text = cells.cell(sample[first - 1], column)
        is_mistyped = len(re.findall(r"\d", text)) > 5 and has_values(first - 1)
        if not (dated[first - 1] or is_mistyped or not any(cells.row(sample[first - 1]))):
            break
        first -= 1
    return first


def _is_summary(row: list[str], column: int) -> bool:
    label = "".join(row[column : column + 1]) or next(filter(None, row), "")
    return SUMMARY.search(label) is not None and any(map(is_number, row))


def _is_ruler(row: list[str]) -> bool:
    return re.fullmatch(r"[-=:_+ ]{3,}|```\w*", "".join(row)) is not None


def _header(above: list[list[str]], date_column: int, width: int) -> tuple[list[str], list[str]]:
    """Return the columns' names, and the titles above them."""
    rows = list(above)
    while rows and len(rows[-1]) < 2:
        rows.pop()
    titles = [" ".join(row) for row in above[len(rows) :]]
    names = [plain_name(cell) for cell in rows.pop()] if rows else [""] * width
    if rows and _holds_units(names, rows[-1], date_column):
        upper = [plain_name(cell) for cell in rows.pop()]
        units = names + [""] * (len(upper) - len(names))
        names = [
            f"{name} [{unit.strip('[]')}]" if name and unit else name or unit
            for name, unit in zip(upper, units, strict=False)
        ]
    if rows and len(rows[-1]) > 1 and max(Counter(filter(None, names)).values(), default=0) > 1:
        group = ""
        for column, cell in enumerate((rows.pop() + [""] * len(names))[: len(names)]):
            group = cell or group
            names[column] = f"{group} {names[column]}".strip()
    names = [name or f"column {number}" for number, name in enumerate(names, 1)]
    return names, titles + [" ".join(row) for row in rows]


def _holds_units(row: list[str], upper: list[str], date_column: int) -> bool:
    if len(upper) < len(row) or any(cell and not name for cell, name in zip(row[1:], upper[1:], strict=False)):
        return False
    beside = [cell for column, cell in enumerate(row) if cell and column != date_column]
    if not any(row[date_column : date_column + 1]):
        return any(upper[date_column : date_column + 1]) and (
            not beside or any(find_unit(f"[{cell}]") for cell in beside)
        )
    if TIME_NAME.match(words(row[date_column])):
        return False
    return any(is_unit(f"[{cell}]") for cell in beside[:100]) or all(
        cell.startswith(("[", "(")) or is_missing(cell) for cell in beside
    )


def _continue_dates(cells: Cells, rows: Integers, times: TimeColumns, starts: Stamps) -> None:
    """Fill in a date that is written only on the first row of its day."""
    column = times.period if times.clock is None else times.clock
    if column is not None and not starts.date.all():
        blank = np.strings.strip(cells.take(rows, times.date.index)) == b""
        blank &= np.strings.isdigit(np.strings.strip(cells.take(rows, column)).astype("S1"))
        source = np.maximum.accumulate(np.where(blank, 0, np.arange(len(rows))))
        starts.date[:], starts.dotted[:] = starts.date[source], starts.dotted[source]


def _check_untimed(cells: Cells, rows: Integers, timed: Integers, column: int, above: list[list[str]]) -> list[str]:
    """Pass over blank rows, totals, a repeated header and notes below the table. Refuse any other row."""
    if not len(timed):
        raise NoTableError("it has no rows with a date. Check that the download worked.")
    untimed = np.ones(len(rows), bool)
    untimed[timed] = False
    skipped: list[int] = []
    for place in np.flatnonzero(untimed):
        row, text = cells.row(rows[place]), cells.cell(rows[place], column)
        if all(map(is_missing, row)) or row in above or _is_ruler(row):
            continue
        has_numbers = any(map(is_number, row))
        is_footer = place > timed[-1] and not text[:1].isdigit() and len(rows) - timed[-1] <= _MOST_FOOTERS
        is_remark = sum(map(bool, row)) == 1 and not has_numbers and not text[:1].isdigit()
        if not (is_footer or is_remark or _is_summary(row, column)):
            raise InputError(
                f"row {cells.number(rows[place])} has '{text:.60}' where a time such as 2025-03-30 14:00 should be. "
                "Mend or delete the row."
            )
        if has_numbers:
            skipped.append(int(rows[place]) + 1)
    shown = ", ".join(map(str, islice(skipped, 5))) + (" and more" if len(skipped) > 5 else "")
    return [f"left out totals or notes with no time, in row {shown}."] if skipped else []


def _check_widths(cells: Cells, rows: Integers, width: int) -> None:
    widths = cells.widths(rows)
    wide = rows[widths > width]
    # A separator at the end of every row is common, and is checked without a loop.
    if len(wide) and widths.max() == width + 1:
        wide = wide[np.strings.strip(cells.take(wide, width)) != b""]
    for row in wide:
        if any(cells.row(row)[width:]):
            raise InputError(
                f"row {row + 1} has {len(cells.row(row))} cells, but the table has {width} columns. Name every column "
                "in the header. Decimal commas need quotes around the number, or semicolons between the cells."
            )

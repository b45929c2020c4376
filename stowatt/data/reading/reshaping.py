"""Tables whose rows do not each have a time, rewritten with a row for each step.

Their hours or their days stand as columns, or their date stands only in a title.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import groupby, pairwise

import numpy as np

from stowatt.data.reading.cells import Cells, check_count
from stowatt.data.reading.layout import SUMMARY, Layout, find_layout
from stowatt.data.reading.names import words
from stowatt.data.reading.numbers import is_missing, is_number
from stowatt.data.reading.stamps import holds_date, parse_stamps
from stowatt.data.reading.step_names import StepName, step_name
from stowatt.data.reading.time_columns import NOT_DELIVERY, PERIOD_NAME, TIME_NAME
from stowatt.data.reading.titles import delivery_day, lacks_year, with_years
from stowatt.data.reading.zones import zones_named
from stowatt.errors import InputError

MOST_CELLS = 10_000_000
_HEAD_ROWS, _MOST_TITLES, _LABEL_COLUMNS = 400, 40, 8
_STEPS_A_DAY = {hours * per_hour for hours in (23, 24, 25) for per_hour in (1, 2, 3, 4, 6, 12)}

Row = tuple[int, list[str]]
"""A row's number as a user counts it, and its cells."""


@dataclass
class _LongTable:
    """Values by day, step and series, each with the row that it came from."""

    titles: list[str]
    step_header: str
    kind: str
    series: dict[str, int] = field(default_factory=dict)
    steps: dict[tuple[str, int, str], dict[int, tuple[str, int]]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add_day(self, day: str, name: str, steps: list[StepName], values: list[tuple[str, int]]) -> None:
        """Add one series' day, without the blanks of steps that only other days have."""
        column = self.series.setdefault(name, len(self.series))
        last = max((place for place, (text, _) in enumerate(values) if not is_missing(text)), default=-1)
        last = max(last, _least_steps(tuple(steps)) - 1)
        seen = set()
        for step, value in zip(steps[: last + 1], values, strict=False):
            if step.text not in seen or not is_missing(value[0]):
                # A step that comes again gets a row of its own: it is the repeated hour, or it must agree.
                turn = 0
                while column in self.steps.setdefault((day, turn, step.text), {}):
                    turn += 1
                self.steps[day, turn, step.text][column] = value
            seen.add(step.text)

    def layout(self, point_is_decimal: bool) -> Layout:
        if not self.steps:
            raise InputError("its table has no values. Download the data again.")
        width = len(self.series)
        check_count(len(self.steps), 10 * len(self.steps) * width)
        rows = [["Date", self.kind, *self.series]]
        origins = np.zeros((len(self.steps) + 2, width + 2), np.int32)
        for place, ((day, _, step), values) in enumerate(self.steps.items(), 1):
            rows.append([day, step, *[""] * width])
            origins[place] = next(iter(values.values()))[1]
            for column, (text, number) in values.items():
                rows[-1][column + 2], origins[place, column + 2] = text, number
        layout = find_layout(replace(Cells.from_rows(rows, point_is_decimal=point_is_decimal), origins=origins))
        zone = [f"Time zone: {self.step_header}"] if zones_named(self.step_header) else []
        return replace(layout, titles=zone + self.titles, notes=layout.notes + self.notes)


@lru_cache(maxsize=64)
def _least_steps(steps: tuple[StepName, ...]) -> int:
    """Return how many of a day's numbered steps the shortest day has too. Refuse steps that outlast a day."""
    if steps[0].kind == "time":
        clock = parse_stamps(np.array([step.text.encode() for step in steps], "S128"))[0].clock
        moves = np.diff(clock)
        least, is_too_long = 0, bool((moves < -12 * 3600).any() and (moves > 0).sum() > (moves < 0).sum())
    else:
        numbers = {int(step.text) for step in steps}
        least, is_too_long = 23 * round(len(numbers) / 24), steps[0].kind == "hour" and max(numbers) > 25
    if is_too_long:
        raise InputError("its steps run past midnight or begin again, but have one date. Give each row its date.")
    return least


def reshaped(cells: Cells) -> Layout | None:
    """Return the table with a row for each step, or None if it has none of these shapes."""
    if len(cells.edges) > MOST_CELLS:
        return None
    head = list(_rows(cells, _HEAD_ROWS))
    table = _steps_as_columns(cells, head) or _steps_as_rows(cells, head)
    return table.layout(cells.point_is_decimal) if table else None


def _rows(cells: Cells, most: int | None = None) -> Iterator[Row]:
    for row in range(min(len(cells), most or len(cells))):
        if any(texts := cells.row(row)):
            yield row + 1, texts


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _is_date(text: str) -> bool:
    """Whether a cell is a date, which may be written as 20250330."""
    return holds_date(text) or re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", text) is not None


def _is_day_count(text: str) -> bool:
    return re.fullmatch(r"[3-5]\d{4}", text) is not None


def _make_a_day(steps: list[StepName]) -> bool:
    """Whether names of steps are those of a day, and not numbers that happen to stand together."""
    different = list(dict.fromkeys(step.text for step in steps))
    if not steps or len({step.kind == "time" for step in steps}) > 1:
        return False
    if steps[0].kind == "time":
        return len(different) >= 3
    numbers = sorted(map(int, different))
    is_count = numbers[0] <= 1 and all(later - earlier in (1, 2, 5) for earlier, later in pairwise(numbers))
    return is_count and not {len(numbers), numbers[-1] - numbers[0] + 1}.isdisjoint(_STEPS_A_DAY)


def _with_midnight_last(steps: list[StepName]) -> list[StepName]:
    """Write the 00:00 that ends a day as 24:00."""
    if steps[-1].text in ("00:00", "0:00", "00:00:00") and steps[0].text != steps[-1].text:
        return [*steps[:-1], StepName("time", "24:00")]
    return steps


def _no_day(what: str) -> InputError:
    return InputError(
        f"its {what} are the steps of a day, but nothing says of which. Put a line such as 'Delivery day 2025-03-30' "
        "above the table."
    )


def _series_names(rows: list[list[str]], groups: list[str], columns: list[int], otherwise: str) -> list[str]:
    """Name each row's series by its words. Those that only change with the group, as weekdays do, name nothing."""
    naming = []
    for column in columns:
        texts = [_cell(row, column) for row in rows]
        is_constant = len(set(texts)) == 1
        varies_in_group = len(set(zip(groups, texts, strict=True))) > len(set(groups))
        if (is_constant or varies_in_group) and not all(is_number(text) or is_missing(text) for text in texts):
            naming.append(column)
    return [" ".join(filter(None, (_cell(row, column) for column in naming))) or otherwise for row in rows]


def _step_columns(row: list[str]) -> dict[int, StepName]:
    """Return the columns of a header that name the steps of a day, if there are such."""
    named = [(column, step_name(text)) for column, text in enumerate(row[:400])]
    for _, run in groupby(named, lambda one: one[1] and one[1].kind == "time"):
        steps = {column: step for column, step in run if step}
        if _make_a_day(list(steps.values())) and len(steps) >= 4:
            ends = [step.text for step in steps.values()][:: len(steps) - 1]
            is_backwards = ends[1] in ("0", "1") or (ends[1][:2] == "00" and ends[0][:2] == "23")
            return dict(reversed(steps.items())) if is_backwards else steps
    return {}


def _date_column(header: list[str], row: list[str], steps: Collection[int]) -> int | None:
    for column, text in enumerate(row):
        name = words(_cell(header, column))
        is_date = _is_date(text) or (_is_day_count(text) and TIME_NAME.search(name))
        if is_date and column not in steps and not NOT_DELIVERY.search(name):
            return column
    return None


def _steps_as_columns(cells: Cells, head: list[Row]) -> _LongTable | None:
    """Read rows that each hold a day, or one series of the day in the title."""
    header = next((row for _, row in head[:_MOST_TITLES] if _step_columns(row)), None)
    if header is None:
        return None
    columns = _step_columns(header)
    first = min(columns)
    table = _LongTable([], " ".join(header[:first]), columns[first].kind)
    body: list[tuple[Row, str, dict[int, StepName]]] = []
    above: list[str] = []
    title_day, day, in_table, skipped = None, "", False, []
    date_column = None
    for number, row in _rows(cells):
        is_header = step_name(_cell(row, first)) == step_name(header[first]) and not any(map(_is_date, row[:first]))
        if is_header and (not in_table or row[:first] == header[:first]) and (found := _step_columns(row)):
            columns, in_table, title_day = found, True, None
            title_cells, above = above, []
        elif not in_table or not any(is_number(_cell(row, column)) for column in columns):
            above += row
            if not in_table:
                table.titles.append(" ".join(row))
        else:
            if not body:
                date_column = _date_column(header, row, columns)
            if date_column is None:
                title_day = title_day or delivery_day([*title_cells, *header[:first]])
                if title_day is None:
                    raise _no_day("columns")
                day = title_day
            elif SUMMARY.search(" ".join(row)) and not _cell(row, date_column)[:1].isdigit():
                skipped.append(number)
                continue
            else:
                day = _cell(row, date_column) or day
            body.append(((number, row), day, columns))
            above = []
    if not body:
        return None
    labels = [column for column in range(min(first, _LABEL_COLUMNS)) if column != date_column]
    names = _series_names([row for (_, row), _, _ in body], [day for _, day, _ in body], labels, "value")
    for ((number, row), day, columns), name in zip(body, names, strict=True):
        if not (_is_date(day) or _is_day_count(day)):
            raise InputError(f"row {number} has '{day:.60}' where a date such as 2025-03-30 should be. Mend the row.")
        values = [(_cell(row, column), number) for column in columns]
        table.add_day(day, name, _with_midnight_last(list(columns.values())), values)
    table.titles.append(table.step_header)
    table.notes += _notes(skipped, body[0][1] if date_column is None else None)
    return table


def _notes(totals: list[int], title_day: str | None) -> list[str]:
    notes = [f"left out totals, the first in row {totals[0]}."] if totals else []
    return notes + (["its rows have no date, so the day was taken from the text above them."] if title_day else [])


def _step_column(head: list[Row]) -> tuple[int, int] | None:
    """Return the column whose rows name the steps of a day, and the number of the row in which they begin."""
    for column in range(_LABEL_COLUMNS):
        named = [(number, step_name(_cell(row, column)), row) for number, row in head]
        for is_step, run in groupby(named, lambda one: one[1] is not None):
            found = list(run)
            steps = [step for _, step, _ in found if step]
            if is_step and _make_a_day(steps) and not any(any(map(_is_date, row[:20])) for _, _, row in found[:3]):
                return column, found[0][0]
    return None


def _steps_as_rows(cells: Cells, head: list[Row]) -> _LongTable | None:
    """Read rows that each hold a step, of the days in the header or of the day in the title."""
    if (found := _step_column(head)) is None:
        return None
    column, first_number = found
    table, header, totals = None, list[str](), list[int]()
    above: list[list[str]] = []
    for body, is_steps in _sections(list(_rows(cells)), column, first_number, totals):
        if not is_steps:
            above = [row for _, row in body]
            continue
        steps = _with_midnight_last([step for _, row in body if (step := step_name(row[column]))])
        width = max(len(row) for _, row in body)
        values = [one for one in range(width) if one != column and any(is_number(_cell(row, one)) for _, row in body)]
        own = next((row for row in above[:-4:-1] if values and any(_cell(row, one) for one in values)), None)
        header = own or header
        titles = [row for row in above if row is not own]
        if table is None:
            name = _cell(header, column)
            is_named = steps[0].kind == "period" and PERIOD_NAME.fullmatch(words(name))
            table = _LongTable([" ".join(row) for row in titles], name, name if is_named else steps[0].kind)
        days = {one: _cell(header, one) for one in values}
        days = {one: text for one, text in days.items() if _is_date(text) or lacks_year(text)}
        labels = [one for one in range(min(width, _LABEL_COLUMNS)) if one != column and one not in values]
        names = _series_names([row for _, row in body], [step.text for step in steps], labels, "")
        if days:
            if not all(map(_is_date, days.values())):
                days = dict(zip(days, with_years(list(days.values()), table.titles), strict=True))
            table.titles.append(" ".join(header[: min(days)]))
            series = [(day, one, "") for one, day in days.items()]
        else:
            if (day := delivery_day([*(text for row in titles for text in row), *header])) is None:
                raise _no_day("rows")
            names = names if len(set(names)) > 1 else [""] * len(names)
            series = [(day, one, _cell(header, one) or f"column {one + 1}") for one in values]
            table.notes = _notes([], day)
        if re.match(r"hours?\b|stunde|uur|heure", table.kind, re.IGNORECASE):
            steps = [replace(step, kind="hour") if step.kind == "period" else step for step in steps]
        places = defaultdict(list)
        for place, (name, step) in enumerate(zip(names, steps, strict=True)):
            places[f"{step.side} {name}".strip()].append(place)
        for day, one, suffix in series:
            for name, own_places in places.items():
                cells_of_day = [(_cell(body[place][1], one), body[place][0]) for place in own_places]
                own_steps = [steps[place] for place in own_places]
                table.add_day(day, f"{name} {suffix}".strip() or "value", own_steps, cells_of_day)
    if table:
        table.notes += _notes(totals, None)
    return table


def _sections(rows: list[Row], column: int, first_number: int, totals: list[int]) -> Iterator[tuple[list[Row], bool]]:
    """Yield in turn the rows above a run of steps and that run. `totals` gets the rows of numbers below the last."""

    def is_step(row: Row) -> bool:
        return row[0] >= first_number and step_name(_cell(row[1], column)) is not None

    runs = [(list(run), steps) for steps, run in groupby(rows, is_step)]
    for place, (run, steps) in enumerate(runs):
        if place and not steps:
            numbered = [(number, row) for number, row in run if any(map(is_number, row))]
            for number, row in numbered:
                if not SUMMARY.search(words(" ".join(row))):
                    raise InputError(
                        f"row {number} has '{_cell(row, column):.60}' where a step of the day should be. Mend the row."
                    )
            totals += [number for number, _ in numbered]
        yield run, steps

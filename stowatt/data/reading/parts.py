"""One table of one file, parsed once, from which any number of series are read."""

import re
from dataclasses import replace

import numpy as np

from stowatt.data.reading.choices import Choices, DateOrder, setting
from stowatt.data.reading.column_units import StatedUnits
from stowatt.data.reading.grid import Timeline
from stowatt.data.reading.layout import Layout
from stowatt.data.reading.names import words
from stowatt.data.reading.numbers import parse_numbers, read_numbers
from stowatt.data.reading.result import Reading, assemble
from stowatt.data.reading.subsets import chosen_rows, label_columns, names_area, rows_labelled
from stowatt.data.reading.timeline import place_rows
from stowatt.data.reading.zones import Flags

_COUNTER = re.compile(r"sequence|position|isp|pte|period|index|id|nr|no|row|unnamed 0|column 1")


class Part:
    """A table with the text around it. Its columns are counted from 0."""

    def __init__(self, source: str, layout: Layout, notes: list[str]) -> None:
        self.source, self.layout, self._notes = source, layout, notes
        self.labels = label_columns(layout)
        self.names = layout.other_columns()
        self._placed: dict[Choices, tuple[Flags, Timeline, list[str]]] = {}

    def has_values(self, column: int) -> bool:
        """Return whether a column has numbers that do more than count the rows."""
        cells, rows = self.layout.cells, self.layout.rows
        if column in self.labels:
            return False
        values = parse_numbers(cells.take(rows[:50], column)).values
        if _COUNTER.fullmatch(words(self.names[column])) and (abs(np.diff(values)) == 1).all():
            return False
        return bool(np.isfinite(values).any() or np.isfinite(parse_numbers(cells.take(rows, column)).values).any())

    def has_area(self, area: str) -> bool:
        """Whether a column of words names an area."""
        return names_area(self.labels, area)

    def read(self, columns: list[int], labels: list[str], choices: Choices, likely_dates: DateOrder | None) -> Reading:
        """Read some columns. `likely_dates` is the order of day and month in the files beside this one."""
        layout, named = self.layout, {column: self.names[column] for column in columns}
        keep, timeline, notes = self._place(choices, likely_dates)
        notes, rows = self._notes + notes, layout.rows[keep]
        if layout.cells.origins is not None:
            timeline = replace(timeline, numbers=layout.cells.numbers(rows, columns[0]))
        values, typed_units = read_numbers(layout.cells, rows, named, list(self.names), choices.decimal)
        stated = None if choices.unit else StatedUnits(layout, self.labels, keep, choices.model_unit)
        units = [(name, stated.of(name, typed_units, notes) if stated else None) for name in named.values()]

        def advice(one: int, other: int) -> str | None:
            for column, (places, texts) in self.labels.items():
                first, second = (texts[place] for place in places[keep][[one, other]])
                # A column with a word of its own in nearly every row is a remark, and no choice of series.
                if first and first != second and len(texts) <= max(len(places) / 2, 2):
                    differ = f"They differ in column '{layout.names[column]}'."
                    if choices.area is None:
                        return f"{differ} Choose, say, {setting('area', first)}."
                    return f"{differ} Name both choices, such as {setting('area', f'{choices.area} & {first}')}."
            return None

        return assemble(self.source, timeline, values, units, labels, choices, notes, advice)

    def _place(self, choices: Choices, likely_dates: DateOrder | None) -> tuple[Flags, Timeline, list[str]]:
        key = replace(choices, column=None, columns=None, decimal=None, unit=None, model_unit=None)
        if key not in self._placed:
            notes = list(self.layout.notes)
            keep = chosen_rows(self.layout, self.labels, key.area, notes)
            keep &= rows_labelled(self.layout, self.labels, key.labels)
            self._placed[key] = keep, place_rows(self.layout, keep, key, likely_dates, notes), notes
        return self._placed[key]

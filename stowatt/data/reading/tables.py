"""A file, parsed once, from which any number of series are read."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from stowatt.data.reading.choices import Choices, ModelUnit, setting
from stowatt.data.reading.decoding import as_utf8
from stowatt.data.reading.delimited import ways_to_split
from stowatt.data.reading.entsoe_xml import read_xml
from stowatt.data.reading.grid import Timeline
from stowatt.data.reading.json_records import read_json
from stowatt.data.reading.layout import Layout, NoTableError, find_layout
from stowatt.data.reading.names import listed, one_column, pattern_columns, words
from stowatt.data.reading.numbers import parse_numbers, read_numbers
from stowatt.data.reading.result import Reading, assemble
from stowatt.data.reading.subsets import chosen_rows, label_columns, rows_labelled
from stowatt.data.reading.timeline import place_rows
from stowatt.data.reading.units import Unit, find_unit, is_unit
from stowatt.data.reading.unpacking import unpack
from stowatt.data.reading.workbooks import is_workbook, read_sheets
from stowatt.data.reading.zones import Flags
from stowatt.errors import InputError

_QUANTITY = re.compile(r"(?<![\d.:/-])\d{1,3}([.,]\d+)? ?[^\s\d(\[]+")  # "a 10 MW battery" gives no column a unit
_COUNTER = re.compile(r"sequence|position|isp|pte|period|index|id|nr|no|row|unnamed 0|column 1")


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Put the file's name before every message about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


class Table:
    """The table in a file. Its kind is told by the content, never by the ending of the name."""

    def __init__(self, path: Path, sheet: str | None = None) -> None:
        self.source = str(path)
        with naming(self.source):
            self._layout, self._notes = _open(path, sheet)
        self._labels = label_columns(self._layout)
        self._names = self._layout.other_columns()
        self._placed: dict[Choices, tuple[Flags, Timeline, list[str]]] = {}

    @property
    def column_names(self) -> list[str]:
        """The names of the columns besides those of time."""
        return list(self._names.values())

    def read(self, choices: Choices) -> Reading:
        """Read one column, or all that fit the pattern `choices.columns`."""
        with naming(self.source):
            if choices.columns is None:
                return self._read([one_column(choices.column, self._names, self._has_values)], [], choices)
            # A bare "{name}" fits every column, so it passes over those of words.
            is_bare = re.fullmatch(r"\{\w*\}", choices.columns) is not None
            named = {column: name for column, name in self._names.items() if not (is_bare and column in self._labels)}
            labels = pattern_columns(choices.columns, named)
            return self._read(list(labels), list(labels.values()), choices)

    def read_all(self, choices: Choices) -> Reading:
        """Read every column of values."""
        with naming(self.source):
            columns = list(filter(self._has_values, self._names)) or [one_column(None, self._names, self._has_values)]
            return self._read(columns, [self._names[column] for column in columns], choices)

    def _read(self, columns: list[int], labels: list[str], choices: Choices) -> Reading:
        layout, named = self._layout, {column: self._names[column] for column in columns}
        keep, timeline, notes = self._place(choices)
        values, typed_units = read_numbers(layout.cells, layout.rows[keep], named, list(self._names), choices.decimal)
        units: list[tuple[str, Unit | None]] = [(name, find_unit(name)) for name in named.values()]
        if choices.unit is None:
            units = self._with_units_from_elsewhere(units, typed_units, keep, choices.model_unit)

        def advice(one: int, other: int) -> str | None:
            for column, (places, texts) in self._labels.items():
                first, second = (texts[place] for place in places[keep][[one, other]])
                if first and first != second:
                    return f"They differ in column '{layout.names[column]}'. Choose, say, {setting('area', first)}."
            return None

        return assemble(self.source, timeline, values, units, labels, choices, self._notes + notes, advice)

    def _place(self, choices: Choices) -> tuple[Flags, Timeline, list[str]]:
        key = Choices(
            timezone=choices.timezone,
            area=choices.area,
            dates=choices.dates,
            stamps=choices.stamps,
            labels=choices.labels,
        )
        if key not in self._placed:
            notes = list(self._layout.notes)
            keep = chosen_rows(self._layout, self._labels, key.area, notes)
            keep &= rows_labelled(self._layout, self._labels, key.labels)
            self._placed[key] = keep, place_rows(self._layout, keep, key, notes), notes
        return self._placed[key]

    def _has_values(self, column: int) -> bool:
        """Return whether a column has numbers that do more than count the rows."""
        cells, rows = self._layout.cells, self._layout.rows
        if column in self._labels:
            return False
        values = parse_numbers(cells.take(rows[:50], column)).values
        if _COUNTER.fullmatch(words(self._names[column])) and (abs(np.diff(values)) == 1).all():
            return False
        return bool(np.isfinite(values).any() or np.isfinite(parse_numbers(cells.take(rows, column)).values).any())

    def _with_units_from_elsewhere(
        self, units: list[tuple[str, Unit | None]], typed: set[str], keep: Flags, model_unit: ModelUnit | None
    ) -> list[tuple[str, Unit | None]]:
        """Complete the header's units by those beside the numbers, in a column of units, or in a title."""
        in_cells = _whole_units(typed)
        stated = set()
        for column, (places, texts) in self._labels.items():
            per = "per " if "price" in words(self._names[column]) else ""
            if len(texts) < 20:
                stated |= {per + texts[place] for place in np.unique(places[keep]) if is_unit(texts[place])}
        titles = {_QUANTITY.sub("", title) for title in self._layout.titles}
        in_titles = [one for one in _whole_units(titles) if (one.kind == "price") != (model_unit in ("MW", "kW"))]
        elsewhere = in_cells or _whole_units(stated) or (in_titles if len(in_titles) == 1 else [])
        completed = []
        for name, unit in units:
            is_whole = unit is not None and unit.kind != "money" and unit.factor is not None
            found = [unit, *in_cells] if unit and is_whole else elsewhere
            if len({(one.kind, one.factor) for one in found}) > 1:
                shown = listed(dict.fromkeys(one.name for one in found))
                raise InputError(f"column '{name}' has several units: {shown}. Read columns apart, each in one unit.")
            completed.append((name, found[0] if found else unit))
        return completed


def _whole_units(texts: set[str]) -> list[Unit]:
    found = (replace(unit, span=(0, 0)) for text in sorted(texts) if (unit := find_unit(text)))
    return list(dict.fromkeys(unit for unit in found if unit.kind != "money" or unit.factor is None))


def _open(path: Path, sheet: str | None) -> tuple[Layout, list[str]]:
    content = unpack(path)
    if is_workbook(content):
        return _open_workbook(content, sheet)
    text, notes = as_utf8(content)
    if fenced := re.fullmatch(rb"```\w*\n(.*)```\s*", text, re.DOTALL):
        text = b"\n" + fenced[1]
    head = text[:1000].lstrip()
    if re.match(rb'\{\s*["}]|\[\s*[\[{\]]', head):
        return find_layout(read_json(text)), notes
    if re.match(rb"<[?!]|<[\w:]+[^>]*>\s*<", head):
        return find_layout(read_xml(text)), notes
    refusals = []
    for cells in ways_to_split(text):
        try:
            return find_layout(cells), notes
        except NoTableError as error:
            refusals.append(str(error))
    raise InputError(refusals[0])


def _open_workbook(content: bytes, sheet: str | None) -> tuple[Layout, list[str]]:
    names, sheets = read_sheets(content, sheet)
    refusals: list[InputError] = []
    for name, cells in sheets:
        try:
            layout = find_layout(cells)
        except InputError as error:
            # A cover sheet may hold a date or two, but a fault in a long table must be told.
            if not isinstance(error, NoTableError) and len(cells) > 23:
                raise InputError(f"in sheet '{name}', {error}") from None
            refusals.append(error)
            continue
        if len(layout.rows) < 3 and sheet is None and name != names[-1]:
            continue
        others = [other for other in names if other != name and sheet is None]
        return layout, [f"read sheet '{name}'. For another, set {setting('sheet', others[0])}."] if others else []
    raise next((error for error in refusals if not isinstance(error, NoTableError)), refusals[0])

"""From a file's bytes to its tables. The kind of file is told by the content, never by the ending of the name."""

import re
from collections.abc import Iterable

import numpy as np

from stowatt.data.reading.cells import Cells
from stowatt.data.reading.choices import setting
from stowatt.data.reading.decoding import as_utf8
from stowatt.data.reading.delimited import every_split, ways_to_split
from stowatt.data.reading.documents import read_document
from stowatt.data.reading.layout import Layout, NoTableError, find_layout
from stowatt.data.reading.reshaping import reshaped
from stowatt.data.reading.side_by_side import tables_side_by_side
from stowatt.data.reading.stamps import holds_date
from stowatt.data.reading.workbooks import is_workbook, read_sheets
from stowatt.errors import InputError

_LARGEST_RESHAPED_BYTES = 50_000_000


def open_tables(content: bytes, sheet: str | None) -> tuple[list[Layout], list[str]]:
    """Return a file's table, or those that stand side by side in it, and what was assumed."""
    if is_workbook(content):
        return _open_workbook(content, sheet)
    text, notes = as_utf8(content)
    if fenced := re.fullmatch(rb"```\w*\n(.*)```\s*", text, re.DOTALL):
        text = b"\n" + fenced[1]
    if (cells := read_document(text, sheet, notes)) is not None:
        return _layouts([cells], [cells], may_be_several=False), notes
    if sheet is not None:
        notes.append(f"it is no workbook, so sheet '{sheet}' has no effect. Leave out sheet.")
    return _layouts(ways_to_split(text), every_split(text) if len(text) < _LARGEST_RESHAPED_BYTES else ()), notes


def _layouts(splits: Iterable[Cells], other_splits: Iterable[Cells], *, may_be_several: bool = True) -> list[Layout]:
    """Look for rows that each have a time, and only then for the rarer shapes."""
    layout, refusals = None, list[InputError]()
    for cells in splits:
        try:
            layout = find_layout(cells)
        except NoTableError as error:
            refusals.append(error)
            continue
        except InputError as error:
            refusals.insert(0, error)
        if may_be_several and (layout is None or _has_several_dates(layout)):  # noqa: SIM102
            if tables := tables_side_by_side(cells):
                return [find_layout(table) for table in tables]
        break
    if layout is None or not _tells_times(layout):
        layout = next(filter(None, map(reshaped, other_splits)), layout)
    if layout is None:
        raise refusals[0]
    return [layout]


def _has_several_dates(layout: Layout) -> bool:
    return sum(map(holds_date, layout.cells.row(layout.rows[0])[:40])) > 1


def _tells_times(layout: Layout) -> bool:
    has_column = layout.times.clock is not None or layout.times.period is not None
    clock = np.nan_to_num(layout.starts.clock)
    return len(layout.rows) > 2 and (has_column or bool((clock != clock[0]).any()))


def _open_workbook(content: bytes, sheet: str | None) -> tuple[list[Layout], list[str]]:
    names, sheets = read_sheets(content, sheet)
    refusals: list[InputError] = []
    best: tuple[str, list[Layout]] | None = None
    for name, cells in sheets:
        try:
            layouts = _layouts([cells], [cells])
        except InputError as error:
            # A cover sheet may hold a date or two, but a fault in a long table must be told.
            if not isinstance(error, NoTableError) and len(cells) > 23:
                raise InputError(f"in sheet '{name}', {error}") from None
            refusals.append(error)
            continue
        if best is None or len(layouts[0].rows) > len(best[1][0].rows) or _tells_times(layouts[0]):
            best = name, layouts
        if _tells_times(layouts[0]):
            break
    if best is None or (refusals and len(best[1][0].rows) < 2):
        raise next((error for error in refusals if not isinstance(error, NoTableError)), refusals[0])
    name, layouts = best
    later = names[names.index(name) + 1 :] if sheet is None else []
    notes = [f"read sheet '{name}'."] if sheet is None and len(names) > 1 else []
    return layouts, [f"{notes[0]} For another, set {setting('sheet', later[0])}."] if later else notes

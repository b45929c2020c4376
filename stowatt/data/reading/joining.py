"""One reading from several: of files that follow each other in time, or of tables that stand side by side."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import common_step, format_step
from stowatt.data.reading.cells import MOST_CELLS, MOST_ROWS
from stowatt.data.reading.names import listed
from stowatt.data.reading.result import Column, Reading
from stowatt.errors import InputError

_MOST_NOTES = 8
_ROUNDING = 1e-12  # of a conversion, such as from ct/kWh in one file and none in another


def join_files(source: str, readings: Sequence[Reading], notes: list[str], *, by_label: bool) -> Reading:
    """Join files in time. Where they overlap they must agree, and one may fill another's gap.

    Files with one column each hold the same series whatever they call it, unless columns go `by_label`.
    """
    is_single = not by_label and all(len(one.columns) == 1 for one in readings)
    keys = [[("", 0)] if is_single else _numbered(one.labels) for one in readings]
    places = {key: place for place, key in enumerate(dict.fromkeys(key for own in keys for key in own))}
    start, step, values = _blank_grid(readings, len(places))
    rows = np.zeros(len(values), np.int64)
    columns: dict[int, tuple[Column, Reading]] = {}
    files: list[tuple[int, str]] = []
    rows_before = 0
    for index, (reading, own_keys) in enumerate(zip(readings, keys, strict=True)):
        own = [places[key] for key in own_keys]
        for place, column in zip(own, reading.columns, strict=True):
            columns[place] = _with_the_same_unit(columns.get(place), (column, reading), notes)
        steps, new = _spread(reading, start, step)
        old = values[steps, own]
        if (differs := abs(old - new) > _ROUNDING * abs(new)).any():
            raise _disagreement(readings[:index], reading, start + steps.start * step, step, differs, old, new)
        values[steps, own] = np.where(np.isnan(old), new, old)
        own_rows = np.repeat(_rows(reading), reading.step // step)
        rows[steps] = np.where((rows[steps] == 0) & (own_rows > 0), own_rows + rows_before, rows[steps])
        files.append((rows_before, Path(reading.source).name))
        rows_before += int(own_rows.max())
    if is_single and len(names := dict.fromkeys(one.columns[0].name for one in readings)) > 1:
        notes.append(f"its files name the column differently: {listed(names, 3)}. They were read as one series.")
    labels = readings[0].labels if is_single else tuple(label for label, _ in places)
    return Reading(
        start,
        step,
        values if labels else values[:, 0],
        source,
        labels,
        rows,
        tuple(columns[place][0] for place in range(len(places))),
        ", ".join(dict.fromkeys(one.zone for one in readings)),
        tuple(dict.fromkeys([*notes, *_file_notes(readings), *_step_notes(readings, "files")])),
        tuple(files),
    )


def join_columns(readings: Sequence[Reading]) -> Reading:
    """Put the columns of one file's tables on one grid."""
    start, step, values = _blank_grid(readings, sum(len(one.columns) for one in readings))
    rows, first = np.zeros(len(values), np.int64), 0
    for reading in readings:
        steps, own = _spread(reading, start, step)
        values[steps, first : first + own.shape[1]] = own
        rows[steps] = np.where(rows[steps] == 0, np.repeat(_rows(reading), reading.step // step), rows[steps])
        first += own.shape[1]
    return replace(
        readings[0],
        start=start,
        step=step,
        values=values,
        rows=rows,
        labels=tuple(label for one in readings for label in one.labels),
        columns=tuple(column for one in readings for column in one.columns),
        zone=", ".join(dict.fromkeys(one.zone for one in readings)),
        notes=(*dict.fromkeys(note for one in readings for note in one.notes), *_step_notes(readings, "tables")),
    )


def _numbered(labels: Sequence[str]) -> list[tuple[str, int]]:
    """Tell apart the columns of one name."""
    seen: dict[str, int] = defaultdict(int)
    keys = []
    for label in labels:
        keys.append((label, seen[label]))
        seen[label] += 1
    return keys


def _rows(reading: Reading) -> np.ndarray:
    return np.zeros(len(reading.values), np.int64) if reading.rows is None else reading.rows


def _end(reading: Reading) -> datetime:
    return reading.start + len(reading.values) * reading.step


def _blank_grid(readings: Sequence[Reading], columns: int) -> tuple[datetime, timedelta, Floats]:
    first, last = min(readings, key=lambda one: one.start), max(readings, key=_end)
    step = common_step(one.step for one in readings)
    names = [Path(one.source).name for one in (first, last)]
    if stray := next((one for one in readings if (one.start - first.start) % step), None):
        raise InputError(
            f"the steps of '{Path(stray.source).name}' fall between those of '{names[0]}'. Check their stamps."
        )
    steps = (_end(last) - first.start) // step
    if steps > MOST_ROWS or steps * columns > MOST_CELLS:
        raise InputError(f"from '{names[0]}' to '{names[1]}' are {steps:,} steps, which is too many. Read fewer files.")
    return first.start, step, np.full((steps, columns), np.nan)


def _spread(reading: Reading, start: datetime, step: timedelta) -> tuple[slice, Floats]:
    """Return a reading's place on a grid, and its values there."""
    values = np.repeat(reading.values.reshape(len(reading.values), -1), reading.step // step, axis=0)
    first = (reading.start - start) // step
    return slice(first, first + len(values)), values


def _with_the_same_unit(
    earlier: tuple[Column, Reading] | None, later: tuple[Column, Reading], notes: list[str]
) -> tuple[Column, Reading]:
    """Return the column that states the unit, and refuse two that state different ones."""
    if earlier is None:
        return later
    fewer, more = sorted((earlier, later), key=lambda one: len(one[0].unit))
    if fewer[0].unit == more[0].unit:
        return earlier
    names = [Path(reading.source).name for _, reading in (fewer, more)]
    if fewer[0].unit.removeprefix("per ") not in ("", *more[0].unit.split("/")):
        raise InputError(
            f"'{names[0]}' is in {fewer[0].unit} and '{names[1]}' in {more[0].unit}. Read files of one unit together."
        )
    if not fewer[0].unit and not any("states no unit" in note for note in notes):
        notes.append(f"'{names[0]}' states no unit, and was taken to be in {more[0].unit} like '{names[1]}'.")
    return more


def _disagreement(
    earlier: Sequence[Reading], later: Reading, start: datetime, step: timedelta, *overlap: np.ndarray
) -> InputError:
    differs, old, new = overlap
    place, column = np.argwhere(differs)[0]
    instant = start + int(place) * step

    def holds_it(reading: Reading) -> bool:
        at = (instant - reading.start) // reading.step
        return 0 <= at < len(reading.values) and bool(np.any(reading.values[at] == old[place, column]))

    one, other = (
        f"row {_rows(reading)[(instant - reading.start) // reading.step]} of '{Path(reading.source).name}'"
        for reading in (next(filter(holds_it, earlier)), later)
    )
    return InputError(
        f"two files have different values for {differs.any(axis=1).sum():,} step(s). At {instant:%Y-%m-%d %H:%M} UTC, "
        f"{one} has {old[place, column]:.12g} and {other} has {new[place, column]:.12g}. Leave out the file that is "
        "outdated or holds another series."
    )


def _file_notes(readings: Sequence[Reading]) -> list[str]:
    files = defaultdict(list)
    for reading in readings:
        for note in reading.notes:
            files[note].append(Path(reading.source).name)
    notes = [note if len(names) == len(readings) else f"in {listed(names, 2)}, {note}" for note, names in files.items()]
    more = len(notes) - _MOST_NOTES
    return notes[:_MOST_NOTES] + ([f"{more:,} more notes are not shown. Read single files to see them."] * (more > 0))


def _step_notes(readings: Sequence[Reading], what: str) -> list[str]:
    steps = sorted({one.step for one in readings})
    shown = " and ".join(map(format_step, steps))
    return [f"its {what} have steps of {shown}. A long step holds for each short step in it."] * (len(steps) > 1)

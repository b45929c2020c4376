"""What reading gives: values on an even grid, in the model's unit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.data.reading.choices import Choices
from stowatt.data.reading.grid import Timeline, on_grid
from stowatt.data.reading.names import listed
from stowatt.data.reading.units import Conversion, Unit, conversion, find_unit
from stowatt.errors import InputError


@dataclass(frozen=True)
class Column:
    name: str
    found_unit: Unit | None = None
    unit: str = ""
    """The unit of the values as they were handed on."""
    factor: float = 1
    """What the file's numbers were multiplied by."""

    def name_with_unit(self) -> str:
        """Return a name under which the converted values read back as they are."""
        own = find_unit(self.name)
        if not self.unit or (own == self.found_unit and self.factor == 1):
            return self.name
        if own is None or own.kind == "money":
            return f"{self.name} ({self.unit})"
        return self.name[: own.span[0]] + self.unit + self.name[own.span[1] :]


@dataclass(frozen=True, eq=False)
class Reading:
    """Values from `start` (UTC) on, without the long blank stretches at either end of a file. A gap is NaN."""

    start: datetime
    step: timedelta
    values: Floats
    source: str
    labels: tuple[str, ...] = ()
    """One for each column of `values`, if a pattern chose them."""
    rows: Integers | None = None
    columns: tuple[Column, ...] = ()
    zone: str = ""
    notes: tuple[str, ...] = ()
    """What was converted, left out or assumed."""
    files: tuple[tuple[int, str], ...] = ()
    """For several files, whose `rows` are counted on from one to the next: the rows before each, and its name."""


def assemble(
    source: str,
    timeline: Timeline,
    values: Floats,
    units: Sequence[tuple[str, Unit | None]],
    labels: Sequence[str],
    choices: Choices,
    notes: Sequence[str] = (),
    advice: Callable[[int, int], str | None] = lambda one, other: None,
) -> Reading:
    """Convert rows of values, given each column's name and unit, and put them on a grid."""
    notes = list(notes)
    if choices.unit is not None:
        if (stated := find_unit(choices.unit)) is None:
            raise InputError(f"unit '{choices.unit}' is unknown. Write one like EUR/MWh, ct/kWh, MW, kW or kWh.")
        units = [(name, stated) for name, _ in units]
    lengths = np.unique(timeline.lengths[timeline.order]) if len(timeline.order) else np.array([3600])
    in_blocks = bool(lengths[-1] > 3600)
    conversions = [conversion(name, unit, choices.model_unit, in_blocks) for name, unit in units]
    if any(one.factor != 1 for one in conversions):
        with np.errstate(over="ignore"):
            values = values * np.array([one.factor for one in conversions])
    if any(per_hour := [one.per_hour for one in conversions]) and len(timeline.order):
        values = np.where(per_hour, values * (3600 / timeline.lengths)[:, None], values)
    grid = on_grid(timeline, values, advice)
    row_seconds = int(np.median(timeline.lengths)) if in_blocks else grid.step
    columns = tuple(_column(*named, one, row_seconds) for named, one in zip(units, conversions, strict=True))
    converted: dict[str, list[str]] = {}
    for column in columns:
        if column.found_unit and column.factor != 1:
            how = f"from {column.found_unit.name} to {column.unit} (times {column.factor:g})"
            converted.setdefault(how, []).append(column.name)
    notes += [f"converted {listed(names, 2)} {how}." for how, names in converted.items()]
    if in_blocks and not any(column.unit.endswith("MW/h") for column in columns):
        notes.append(f"its rows are blocks of {row_seconds / 3600:g} hours. A block's value holds for each hour in it.")
    elif len(lengths) > 1 and not in_blocks:
        minutes = " and ".join(f"{length / 60:g}" for length in lengths)
        notes.append(f"it has rows of {minutes} minutes. A long row holds for each short step in it.")
    start = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=grid.start)
    shaped = grid.values if labels else grid.values[:, 0]
    step = timedelta(seconds=grid.step)
    return Reading(start, step, shaped, source, tuple(labels), grid.numbers, columns, timeline.zone, tuple(notes))


def _column(name: str, unit: Unit | None, to: Conversion, step_seconds: int) -> Column:
    return Column(name, unit, to.unit, to.factor * (3600 / step_seconds if to.per_hour else 1))

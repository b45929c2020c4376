"""A series as a case describes it, and how that becomes a `TimeSeries`."""

from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    WrapSerializer,
    model_validator,
)

from stowatt.data.calendar import HOUR, day_start, local_day, parse_step, time_zone
from stowatt.data.reading import Reading, read_file, read_frame
from stowatt.data.sections import LARGEST, Number, Section
from stowatt.data.series import EARLIEST, TimeSeries, regrid
from stowatt.errors import InputError


def _checked_step(text: str) -> str:
    parse_step(text)
    return text


Step = Annotated[str, AfterValidator(_checked_step)]
ZoneName = Annotated[str, AfterValidator(lambda name: time_zone(name).key)]


class SeriesTable(Section):
    """A series from a file or from a list of values."""

    file: str | None = None
    """Path of the file, relative to the case."""
    column: str | None = None
    """The column's name, or a unique part of it. Not needed where the file has one column of values."""
    columns: str | None = None
    """A pattern such as "{home}_load_kw", which takes one series for each matching column."""
    timezone: ZoneName | None = None
    """The zone of time stamps that name none. By default the case's."""
    values: Annotated[list[Number], Field(min_length=1)] | None = None
    """The values themselves, from the case's start on, in place of a file."""
    step: Step | None = None
    """The step of `values`, or the step to which a file is resampled by the mean."""
    scale: Number = 1
    """A factor on every value."""
    gaps: Literal["error", "interpolate"] = "error"
    """What to do about a missing value that a run needs."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if (self.file is None) == (self.values is None):
            raise ValueError("give either file or values")
        if self.values is not None and self.step is None:
            raise ValueError('values need a step, such as step = "1h"')
        if self.column is not None and self.columns is not None:
            raise ValueError("give column or columns, not both")
        return self


class Constant(Section):
    """A series given as one number."""

    value: Number


def _parse_series(given: Any) -> SeriesTable | Constant:
    if isinstance(given, SeriesTable | Constant):
        return given
    if isinstance(given, dict):
        return SeriesTable.model_validate(given)
    if isinstance(given, int | float):
        return Constant(value=given)
    raise ValueError('a series is a number, { values = [...], step = "1h" } or { file = "...", column = "..." }')


def _dump_series(source: SeriesTable | Constant, dump: SerializerFunctionWrapHandler) -> Any:
    return source.value if isinstance(source, Constant) else dump(source)


Series = Annotated[SeriesTable | Constant, BeforeValidator(_parse_series), WrapSerializer(_dump_series)]
"""The type of a case key that holds a series."""


def load_series(
    key: str, source: SeriesTable | Constant, timezone: str, start: date | None, frames: Mapping[str, pd.DataFrame]
) -> TimeSeries:
    """Load the series at a case key. `frames` holds tables that stand in for the files of the same name."""
    if isinstance(source, Constant):
        return TimeSeries(key, EARLIEST, HOUR, np.array([source.value], float), timezone, constant=True)
    try:
        reading = _read(source, timezone, start, frames)
        if source.step is not None:
            reading = _resampled(reading, parse_step(source.step), timezone)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    scaled = reading.values * source.scale
    if (np.abs(scaled) > LARGEST).any():
        raise InputError(f"{key}: {reading.source} holds values beyond {LARGEST:g}. Check the column and the scale.")
    return TimeSeries(
        key,
        reading.start,
        reading.step,
        scaled,
        timezone,
        interpolate=source.gaps == "interpolate",
        labels=reading.labels,
        source=reading.source,
        source_rows=reading.rows,
    )


def _read(source: SeriesTable, timezone: str, start: date | None, frames: Mapping[str, pd.DataFrame]) -> Reading:
    if source.file is not None and source.file in frames:
        return read_frame(frames[source.file], source.file, source.column, source.columns, source.timezone or timezone)
    if source.file is not None:
        return read_file(Path(source.file), source.column, source.columns, source.timezone or timezone)
    if start is None:
        raise InputError("values begin on the case's start day, so give the case a start.")
    return Reading(day_start(start, timezone), parse_step(str(source.step)), np.array(source.values), "the case")


def _resampled(reading: Reading, step: timedelta, timezone: str) -> Reading:
    if step == reading.step:
        return reading
    midnight = day_start(local_day(reading.start, timezone), timezone)
    start = reading.start + (midnight - reading.start) % step
    steps = (reading.start + len(reading.values) * reading.step - start) // step
    if steps < 1:
        raise InputError(f"{reading.source} is shorter than one step. Add data or shorten the step.")
    values = regrid(reading.values, reading.start, reading.step, start, start + steps * step, step)
    rows = None
    if reading.rows is not None:
        # A step answers for the first missing value in it, so that a gap is reported at the right row.
        offsets = ((start - reading.start) / reading.step + np.arange(steps) * (step / reading.step)).astype(np.int64)
        gaps = np.flatnonzero(np.isnan(reading.values).reshape(len(reading.values), -1).any(axis=1))
        has_gap = np.isnan(values).reshape(steps, -1).any(axis=1)
        offsets[has_gap] = gaps[np.searchsorted(gaps, offsets[has_gap])]
        rows = reading.rows[offsets]
    return Reading(start, step, values, reading.source, reading.labels, rows)

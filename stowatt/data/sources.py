"""A series as a case describes it, and how that becomes a `TimeSeries`."""

import logging
from collections.abc import Mapping
from dataclasses import fields, replace
from datetime import date, timedelta
from math import isclose, log
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    WrapSerializer,
    model_validator,
)

from stowatt.data.calendar import BLOCK_HOURS, DAY, HOUR, Period, day_start, local_day, parse_step, time_zone
from stowatt.data.downloads.columns import late_forecast_notes
from stowatt.data.reading import Choices, OpenTables, Reading, read_file, read_frame
from stowatt.data.reading.choices import DateOrder, DecimalMark, ModelUnit, StampPlace
from stowatt.data.reading.doubts import per_kwh_notes
from stowatt.data.sections import LARGEST, Number, Section
from stowatt.data.series import EARLIEST, TimeSeries, regrid
from stowatt.errors import InputError

logger = logging.getLogger(__name__)


def _checked_step(text: str) -> str:
    if _block_length(text) is None:
        parse_step(text)
    return text


def _block_length(text: str) -> timedelta | None:
    return next((hours * HOUR for hours in BLOCK_HOURS if text.replace(" ", "").lower() == f"{hours}h"), None)


def _checked_files(given: Any) -> Any:
    names = given if isinstance(given, list) else [given]
    if given is not None and not (names and all(isinstance(name, str) for name in names)):
        raise ValueError('write a path in quotes, a pattern such as "prices/*.csv", or a list of paths')
    return given


Step = Annotated[str, AfterValidator(_checked_step)]
ZoneName = Annotated[str, AfterValidator(lambda name: time_zone(name).key)]


class SeriesTable(Section):
    """A series from a file or from a list of values."""

    file: Annotated[str | list[str] | None, BeforeValidator(_checked_files)] = None
    """Path of the file, relative to the case. A pattern such as "prices/*.csv" or a list joins several files."""
    column: str | None = None
    """The column's name, or a unique part of it. Not needed where the file has one column of values."""
    columns: str | None = None
    """A pattern such as "{home}_load_kw", which takes one series for each matching column."""
    timezone: ZoneName | None = None
    """The zone of time stamps that name none. By default the case's."""
    area: str | None = None
    """The price area, where the file holds several. "DK1 & Solar" chooses by two columns of words."""
    sheet: str | None = None
    """The sheet of a workbook, or the list in JSON or XML. By default the first sheet that holds a table."""
    dates: DateOrder | None = None
    """The order in dates such as 01/02/2025, where the file does not settle it."""
    stamps: StampPlace | None = None
    """Which end of its step a time stamp marks. By default the start, unless the header says otherwise."""
    decimal: DecimalMark | None = None
    """The decimal mark, where numbers such as 1.234 do not settle it."""
    unit: str | None = None
    """The unit of the file's numbers, such as "ct/kWh" or "kW", in place of the header's."""
    values: Annotated[list[Number], Field(min_length=1)] | None = None
    """The values themselves, from the case's start on, in place of a file."""
    step: Step | None = None
    """The step to which a file is resampled by the mean, or that of `values`, which may be blocks such as "4h"."""
    scale: Number = 1
    """A factor on every value, after the conversion to the model's unit."""
    gaps: Literal["error", "interpolate", "closed"] = "error"
    """What to do about a missing value that a run needs. "closed" says that the auction did not take place."""
    _can_close: bool = PrivateAttr(False)
    _model_unit: ModelUnit | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if (self.file is None) == (self.values is None):
            raise ValueError("give either file or values")
        if self.values is not None and self.step is None:
            raise ValueError('values need a step, such as step = "1h"')
        if self.file is not None and self.step is not None:
            parse_step(self.step)
        if self.column is not None and self.columns is not None:
            raise ValueError("give column or columns, not both")
        if self.values is not None:
            for key in ("column", "columns", "area", "sheet", "dates", "stamps", "decimal", "unit"):
                if getattr(self, key) is not None:
                    raise ValueError(f"{key} describes a file. Leave it out where values are given")
        return self

    def choices(self, timezone: str) -> Choices:
        """Return what the reader needs to know, given the case's zone."""
        keys = self.model_dump(include={key.name for key in fields(Choices)})
        choices = Choices(**keys, timezone_is_explicit=self.timezone is not None)
        return replace(choices, timezone=self.timezone or timezone, model_unit=self._model_unit)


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


_Source = Annotated[SeriesTable | Constant, BeforeValidator(_parse_series), WrapSerializer(_dump_series)]


def _measured_in(unit: ModelUnit | None, *, can_close: bool = False) -> AfterValidator:
    def mark(source: SeriesTable | Constant) -> SeriesTable | Constant:
        if isinstance(source, SeriesTable):
            if source.gaps == "closed" and not can_close:
                raise ValueError(
                    'gaps = "closed" is for the prices of an auction that the plant can do without, and this series '
                    'is needed at every step. Add the data, or set gaps = "interpolate"'
                )
            source = source.model_copy()
            source._model_unit, source._can_close = unit, can_close
        return source

    return AfterValidator(mark)


Series = Annotated[_Source, _measured_in(None)]
"""The type of a case key that holds a series with no unit. Prices and powers take one of the types below."""

# A column in another unit is converted with a warning, and one of another kind is refused.
PriceSeries = Annotated[_Source, _measured_in("per MWh")]
MwSeries = Annotated[_Source, _measured_in("MW")]
KwSeries = Annotated[_Source, _measured_in("kW")]
AuctionSeries = Annotated[_Source, _measured_in("per MWh", can_close=True)]
"""Prices per MWh, or per MW and hour, of an auction that may not take place. Only this type takes gaps = "closed".

The steps without an auction are then NaN in whatever `TimeSeries.between` and `over` return, in history too. So give
a key this type only if its system trades nothing at a NaN, and its forecasts pass over it.

Prices on blocks of the local clock arrive as hours, each with its block's price per MW and hour.
"""


def load_series(
    key: str,
    source: SeriesTable | Constant,
    timezone: str,
    start: date | None,
    frames: Mapping[str, pd.DataFrame],
    *,
    currency: str | None = None,
    opened: OpenTables | None = None,
) -> TimeSeries:
    """Load the series at a case key.

    `frames` holds tables that stand in for the files of the same name. `opened` keeps files for the next series.
    """
    if isinstance(source, Constant):
        return TimeSeries(key, EARLIEST, HOUR, np.array([source.value], float), timezone, constant=True)
    try:
        reading = _read(source, timezone, start, frames, opened)
        scale, scale_notes = _scale(source, reading)
        if source.file is not None and source.step is not None:
            reading = _resampled(reading, parse_step(source.step), timezone)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if source._model_unit == "per MWh" and source.scale == 1:
        scale_notes += per_kwh_notes(reading, are_prices=True, currency=currency)
    late_notes = late_forecast_notes(column.name for column in reading.columns)
    for note in (*reading.notes, *scale_notes, *late_notes, *_currency_notes(source, reading, currency)):
        logger.warning("%s: %s: %s", key, Path(reading.source).name, note)
    largest = max(np.fmax.reduce(reading.values, axis=None), -np.fmin.reduce(reading.values, axis=None))
    if float(largest) * abs(scale) > LARGEST:
        raise InputError(f"{key}: {reading.source} holds values beyond {LARGEST:g}. Check the column and the scale.")
    return TimeSeries(
        key,
        reading.start,
        reading.step,
        reading.values if scale == 1 else reading.values * scale,
        timezone,
        interpolate=source.gaps == "interpolate",
        labels=reading.labels,
        source=reading.source,
        source_rows=reading.rows,
        source_files=reading.files,
        can_close=source._can_close,
        closed=source.gaps == "closed",
        is_published_price=source._model_unit == "per MWh" and source.file is not None and scale != 0,
        holds=source._model_unit != "per MWh",
    )


def _read(
    source: SeriesTable,
    timezone: str,
    start: date | None,
    frames: Mapping[str, pd.DataFrame],
    opened: OpenTables | None,
) -> Reading:
    if isinstance(source.file, str) and source.file in frames:
        return read_frame(frames[source.file], source.file, source.choices(timezone))
    if source.file is not None:
        names = [source.file] if isinstance(source.file, str) else source.file
        return read_file([Path(name) for name in names], source.choices(timezone), opened)
    if start is None:
        raise InputError("values begin on the case's start day, so give the case a start.")
    values = np.array(source.values, np.float64)
    if block := _block_length(str(source.step)):
        blocks = Period(start, start + len(values) * block // DAY * DAY, timezone).clock_slots(HOUR, block)
        return Reading(day_start(start, timezone), HOUR, values[blocks[blocks < len(values)]], "the case")
    return Reading(day_start(start, timezone), parse_step(str(source.step)), values, "the case")


def _scale(source: SeriesTable, reading: Reading) -> tuple[float, list[str]]:
    """Return the factor that is left to apply. A scale that was meant to convert the unit must not do so again."""
    converted = [column for column in reading.columns if column.factor != 1]
    if source.unit is not None or source.scale in (0, 1) or not converted:
        return source.scale, []
    if all(isclose(column.factor, source.scale) for column in reading.columns):
        return 1, [f"scale = {source.scale:g} is that same conversion, which is made only once. Leave out scale."]
    size = log(abs(source.scale))
    for column in converted:
        if column.found_unit and abs(size - log(column.factor)) < abs(size):
            raise InputError(
                f"{reading.source}: '{column.name}' is converted from {column.found_unit.name} to {column.unit} "
                f"(times {column.factor:g}), and scale = {source.scale:g} looks like a second conversion. Write "
                f'scale = {source.scale / column.factor:g}, or add unit = "{column.found_unit.name}" to apply both.'
            )
    return source.scale, []


def _currency_notes(source: SeriesTable, reading: Reading, currency: str | None) -> list[str]:
    found = {column.found_unit.currency for column in reading.columns if column.found_unit}
    foreign = [code for code in sorted(found) if currency and len(code) == 3 and code != currency.upper()]
    if not foreign or source.scale != 1:
        return []
    return [
        f"its prices are in {foreign[0]} and the case is in {currency}. Set currency, or an exchange rate as scale."
    ]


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
    return replace(reading, start=start, step=step, values=values, rows=rows)

"""pandas tables, which get the checks that files get."""

import numpy as np
import pandas as pd

from stowatt.data.arrays import Floats
from stowatt.data.calendar import time_zone
from stowatt.data.reading.choices import Choices
from stowatt.data.reading.grid import Timeline, usual_step
from stowatt.data.reading.names import naming, one_column, pattern_columns, plain_name
from stowatt.data.reading.result import Reading, assemble
from stowatt.data.reading.units import find_unit
from stowatt.data.reading.zone_advice import ZoneAdvice
from stowatt.data.reading.zones import to_utc
from stowatt.errors import InputError


def read_frame(frame: pd.DataFrame, source: str, choices: Choices) -> Reading:
    """Read a table whose index is time. Messages count its rows from 1."""
    with naming(source):
        timeline = _timeline(frame.index, choices)
        names = {column: plain_name(str(name)) for column, name in enumerate(frame.columns)}
        labels = {} if choices.columns is None else pattern_columns(choices.columns, names)
        chosen = list(labels) or [one_column(choices.column, names, lambda one: frame.dtypes.iloc[one].kind in "fiu")]
        units = [(names[column], find_unit(names[column])) for column in chosen]
        return assemble(source, timeline, _values(frame.iloc[:, chosen]), units, list(labels.values()), choices)


def _timeline(index: pd.Index, choices: Choices) -> Timeline:
    if not isinstance(index, pd.DatetimeIndex) or not len(index):
        raise InputError("it has no rows with a time. Give it a DatetimeIndex and values.")
    if (faulty := index.isna() | (index.year <= 1900) | (index.year >= 2199)).any():
        raise InputError(f"row {faulty.argmax() + 1} has no time from 1900 to 2199 in the index. Mend or drop it.")
    instants = ((index.tz_convert(None) if index.tz else index).round("s")).as_unit("s").asi8
    skipped = unordered = np.zeros(len(index), bool)
    zone = index.tz or time_zone(choices.timezone or "UTC")
    advice = None if index.tz else ZoneAdvice(instants, zone)
    if index.tz is None:
        instants, skipped, unordered = to_utc(instants, zone)
    if choices.stamps == "end":
        instants = instants - usual_step(instants)
    name = "as the index states" if index.tz else str(zone)
    return Timeline(np.arange(1, len(index) + 1), instants, None, skipped, unordered, name, advice)


def _values(table: pd.DataFrame) -> Floats:
    table = table.copy(deep=False)
    for column in [column for column, dtype in enumerate(table.dtypes) if dtype.kind not in "fiub"]:
        cells = table.iloc[:, column]
        numbers = pd.to_numeric(cells.astype(str), errors="coerce")
        if (faulty := (numbers.isna() & cells.notna()).to_numpy()).any():
            raise InputError(
                f"row {faulty.argmax() + 1} has '{cells.iloc[faulty.argmax()]!s:.40}' in column '{cells.name}', "
                "which is not a number. Mend it, or make it NaN."
            )
        table.isetitem(column, numbers)
    values: Floats = np.array(table.to_numpy(np.float64, na_value=np.nan), order="C")
    if (infinite := np.isinf(values).any(axis=1)).any():
        raise InputError(f"row {infinite.argmax() + 1} has an infinite value. Mend it, or make it NaN.")
    return values

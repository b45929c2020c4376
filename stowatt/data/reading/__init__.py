"""Read a file or a pandas table into values on an even UTC grid."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from stowatt.data.arrays import Floats, Integers
from stowatt.errors import InputError, suggest


@dataclass(frozen=True, eq=False)
class Reading:
    """Values from `start` (UTC) on, from the first that is present to the last. A gap is NaN."""

    start: datetime
    step: timedelta
    values: Floats
    source: str
    labels: tuple[str, ...] = ()
    rows: Integers | None = None


def read_file(path: Path, column: str | None, columns: str | None, timezone: str) -> Reading:
    """Read one column, or all that match the pattern `columns`, from a CSV whose first column is ISO time."""
    try:
        frame = pd.read_csv(path, index_col=0, float_precision="round_trip")
        frame.index = pd.to_datetime(frame.index, utc=True, format="ISO8601")
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    return read_frame(frame, str(path), column, columns, timezone)


def read_frame(frame: pd.DataFrame, source: str, column: str | None, columns: str | None, timezone: str) -> Reading:
    """Read as `read_file` does from a table whose index is time."""
    labels: tuple[str, ...] = ()
    if columns is not None:
        pattern = re.compile("(.+)".join(map(re.escape, re.split(r"\{\w*\}", columns))))
        matches = [match for name in frame.columns if (match := pattern.fullmatch(name))]
        labels, chosen = tuple(match[1] for match in matches), frame[[match[0] for match in matches]]
    elif column is None and frame.shape[1] == 1:
        chosen = frame.iloc[:, 0]
    elif column in frame.columns:
        chosen = frame[column]
    else:
        raise InputError(f"{source} has no column '{column}'. {suggest(column or '', frame.columns)}")
    chosen = (chosen if chosen.index.tz else chosen.tz_localize(timezone, ambiguous="infer")).tz_convert("UTC")
    step = chosen.index.diff().min()
    chosen = chosen.asfreq(step).loc[chosen.first_valid_index() : chosen.last_valid_index()]
    return Reading(chosen.index[0].to_pydatetime(), step.to_pytimedelta(), chosen.to_numpy(np.float64), source, labels)

"""What `stowatt data` tells about a file, and the clean table that it writes."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from stowatt.data.arrays import Floats
from stowatt.data.calendar import MINUTE, format_step, time_zone
from stowatt.data.reading.result import Column, Reading
from stowatt.data.series import row_in_file


def overview(reading: Reading, timezone: str | None) -> dict[str, Any]:
    """Return the period, step and zone, and each column's unit, range and gaps. Times are shown in `timezone`."""
    values = reading.values.reshape(len(reading.values), -1)

    def time_at(step: int) -> str:
        instant: datetime = reading.start + step * reading.step
        return instant.astimezone(time_zone(timezone) if timezone else UTC).isoformat()

    def facts(column: Column, own: Floats) -> dict[str, Any]:
        missing = np.isnan(own)
        first = int(missing.argmax())
        row, file = row_in_file(0 if reading.rows is None else int(reading.rows[first]), reading.files)
        gap = {"time": time_at(first), "row": row or None} | ({"file": file} if file else {})
        present = own[~missing]
        with np.errstate(over="ignore", invalid="ignore"):
            found: Sequence[float | None] = (
                [float(x) for x in (present.min(), present.mean(), present.max())] if len(present) else [None] * 3
            )
        return {
            "name": column.name,
            "unit": column.unit or None,
            "unit_in_file": column.found_unit.name if column.found_unit else None,
            **dict(zip(("minimum", "mean", "maximum"), found, strict=True)),
            "gaps": int(missing.sum()),
            "first_gap": gap if missing.any() else None,
        }

    return {
        "file": reading.source,
        "start": time_at(0),
        "end": time_at(len(values)),
        "step": format_step(reading.step),
        "step_minutes": reading.step / MINUTE,
        "steps": len(values),
        "timezone": reading.zone,
        "columns": [facts(column, own) for column, own in zip(reading.columns, values.T, strict=True)],
        "notes": list(reading.notes),
    }


def clean_table(reading: Reading) -> pd.DataFrame:
    """Return `time` in UTC and the values, under names that carry the unit they now have."""
    names = [column.name_with_unit() for column in reading.columns]
    table = pd.DataFrame(reading.values, columns=[f"{name} (values)" if name == "time" else name for name in names])
    table.insert(0, "time", pd.date_range(reading.start, periods=len(table), freq=reading.step))
    return table

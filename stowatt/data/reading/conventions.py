"""What some publishers' stamps mean though their files do not say so."""

import re
from dataclasses import dataclass

from stowatt.data.reading.layout import Layout

_NEM_STAMPS = {"SETTLEMENTDATE", "INTERVAL_DATETIME"}
_NEM_COLUMNS = {"RRP", "TOTALDEMAND", "REGIONID", "DUID"}
_NEM_REGIONS = {"NSW1", "QLD1", "SA1", "TAS1", "VIC1"}


@dataclass(frozen=True)
class Convention:
    publisher: str
    timezone: str
    meaning: str
    marks_end: bool = False
    within_hour: bool = False
    """A stamp is the minute of a measurement, which stands for the hour that it lies in."""


def convention_of(layout: Layout) -> Convention | None:
    """Recognise a publisher's stamps by their column's name or by their form."""
    column, row = layout.times.date.index, int(layout.rows[0])
    if layout.times.clock is not None or layout.times.period is not None:
        return None
    if layout.names[column].upper() in _NEM_STAMPS and (
        _NEM_COLUMNS.intersection(map(str.upper, layout.names)) or _NEM_REGIONS.intersection(layout.cells.row(row))
    ):
        return Convention("AEMO", "Etc/GMT-10", "UTC+10 all year", marks_end=True)
    if re.fullmatch(r"\d{8}:\d{4}", layout.cells.cell(row, column)):
        return Convention("PVGIS", "UTC", "UTC", within_hour=True)
    return None

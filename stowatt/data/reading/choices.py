"""What a user can say about a file where it does not speak for itself."""

from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["day-first", "month-first"]
DecimalMark = Literal[".", ","]
StampPlace = Literal["start", "end"]
ModelUnit = Literal["per MWh", "MW", "kW"]


@dataclass(frozen=True)
class Choices:
    """The keys of a series in a case, which are also the options of `stowatt data`."""

    column: str | None = None
    columns: str | None = None
    timezone: str | None = None
    area: str | None = None
    sheet: str | None = None
    dates: DateOrder | None = None
    stamps: StampPlace | None = None
    decimal: DecimalMark | None = None
    unit: str | None = None
    model_unit: ModelUnit | None = None
    """What the model takes. Without it, only prices are converted."""
    labels: tuple[str, ...] = ()
    """Only the rows of a file that have each of these words in a column of text. No case key sets it."""
    timezone_is_explicit: bool = False
    """`timezone` was given for this file, and is not merely the case's."""


def setting(key: str, value: str) -> str:
    """Word a remedy for both a case and the command line."""
    return f'{key} = "{value}" (--{key} in stowatt data)'

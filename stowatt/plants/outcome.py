"""What settlement makes of a schedule, in the form in which every system reports it."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Outcome:
    figures: dict[str, Any]
    """Numbers for the summary, or tables of numbers one level deep. The system's `objective` comes first, and
    "money" says where it came from, in parts that add up to it."""
    schedule: pd.DataFrame
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Further tables for the run folder, by file name without its ending."""
    warnings: list[str] = field(default_factory=list)
    """Whatever flatters the result, each as a whole sentence with the dates and the money involved."""


@dataclass(frozen=True)
class MoneyColumn:
    """Names a column with the case's currency as its unit, such as `price_eur_mwh`."""

    currency: str

    def __call__(self, name: str, per: str = "") -> str:
        return "_".join(filter(None, (name, self.currency.lower(), per)))

"""What the publishers' services have in common."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd

from stowatt.data.calendar import Period
from stowatt.data.downloads.bidding_zones import BiddingZone
from stowatt.data.downloads.connection import Say

ROW_MINUTES = (15, 30, 60)


@dataclass(frozen=True, eq=False)
class Answer:
    """What one request gave. It is empty where the service has no data."""

    rows: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """For each series, the `minutes` and the `value` of each row by its start in UTC. A missing value is NaN."""
    currency: str | None = None
    licence: str | None = None


class Service(ABC):
    title: ClassVar[str]
    longest_span: ClassVar[pd.DateOffset]
    """The most that one request may cover."""
    forecast_requests: ClassVar[tuple[tuple[str, ...], ...]]
    """The forecasts, grouped as one request gives them."""

    @abstractmethod
    def __init__(self, zone: BiddingZone, url: str | None, say: Say) -> None:
        """Check all that can be checked without a request."""

    @abstractmethod
    def ask(self, series: tuple[str, ...], days: Period) -> Answer:
        """Request the price, or one group of forecasts."""


def checked_rows(starts: pd.DatetimeIndex, minutes: object, values: object) -> pd.DataFrame:
    """Return a series' rows, each once. Raise a ValueError for any that a file of prices cannot hold."""
    rows = pd.DataFrame({"time": starts.as_unit("s"), "minutes": minutes, "value": values}).drop_duplicates()
    rows = rows.set_index("time").sort_index()
    if not rows["minutes"].isin(ROW_MINUTES).all() or (rows.index.asi8 % (60 * rows["minutes"])).any():
        raise ValueError("its steps are not quarter-hours, half-hours or hours")
    if np.isinf(rows["value"]).any():
        raise ValueError("it holds an infinite value")
    return rows


def currency_in(unit: str) -> str:
    """Return the currency of a unit such as "EUR / MWh"."""
    if not (match := re.fullmatch(r"([A-Z]{3}) ?/ ?(MWH|MEGAWATT_HOUR)", unit.strip().upper())):
        raise ValueError(f"its prices are in '{unit}', not per MWh")
    return match[1]

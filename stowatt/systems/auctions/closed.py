"""Intraday prices with days on which the auction did not take place."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stowatt.data.calendar import DAY
from stowatt.data.series import TimeSeries
from stowatt.policies.auctions.view import INTRADAY_CLOSED

USUAL_SPREAD_DAYS = 28


def with_closures_apart(series: dict[str, TimeSeries]) -> dict[str, TimeSeries]:
    """Return the series with the closed steps flagged in one of their own, and with a stand-in for their prices.

    Forecasts read the stand-in: the day-ahead price, and the mean spread of that time of day on the latest open days.
    It holds nothing that is published later than the missing price would have been. Nothing is traded at it.
    """
    intraday, day_ahead = series.get("intraday"), series["day_ahead"]
    if intraday is None or not intraday.closed:
        return series
    is_closed, per_day = np.isnan(intraday.raw), DAY // intraday.step
    known = pd.Series(day_ahead.raw).ffill().fillna(0).to_numpy()
    offsets = (intraday.start - day_ahead.start) / day_ahead.step + np.arange(len(is_closed)) * (
        intraday.step / day_ahead.step
    )
    base = known[np.clip(np.floor(offsets + 1e-9).astype(int), 0, len(known) - 1)]
    spreads = np.pad(intraday.raw - base, (0, -len(base) % per_day), constant_values=np.nan).reshape(-1, per_day)
    usual = pd.DataFrame(spreads).rolling(USUAL_SPREAD_DAYS, min_periods=1).mean()
    # A long closure keeps the mean of the last whole span before it.
    usual = usual.where(~np.isnan(spreads)).ffill().fillna(0).to_numpy().ravel()[: len(base)]
    return series | {
        "intraday": replace(intraday, raw=np.where(is_closed, base + usual, intraday.raw), closed=False),
        INTRADAY_CLOSED: replace(intraday, raw=is_closed.astype(float), closed=False),
    }

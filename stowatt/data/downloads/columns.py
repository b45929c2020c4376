"""The columns of a downloaded file."""

import re
from collections.abc import Iterable

PRICE = "day_ahead"
LOAD, SOLAR = "load_forecast_mw", "solar_forecast_mw"
WIND_ONSHORE, WIND_OFFSHORE = "wind_onshore_forecast_mw", "wind_offshore_forecast_mw"
FORECASTS = (LOAD, SOLAR, WIND_ONSHORE, WIND_OFFSHORE)

PUBLISHED_LATE = (
    "day-ahead forecasts of wind and solar power are due only at 18:00 on the day before, after the auction. "
    "A backtest that bids on them may earn more than an operator could have."
)


def price_column(currency: str) -> str:
    return f"{PRICE}_{currency.lower()}_mwh"


def currency_of(column: str) -> str | None:
    """Return the currency that a column of prices names."""
    match = re.fullmatch(rf"{PRICE}_([a-z]{{3}})_mwh", column)
    return match[1].upper() if match else None


def late_forecast_notes(columns: Iterable[str]) -> list[str]:
    """Return the warning for whoever uses a downloaded forecast of wind or solar power."""
    return [PUBLISHED_LATE] if {SOLAR, WIND_ONSHORE, WIND_OFFSHORE}.intersection(columns) else []

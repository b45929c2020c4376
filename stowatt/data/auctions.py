"""Generated example data for pumped hydro and batteries."""

from datetime import date

import pandas as pd

from stowatt.data.calendar import Period
from stowatt.data.generated import generated_prices


def example_frames() -> dict[str, pd.DataFrame]:
    period = Period(date(2024, 12, 1), date(2025, 4, 22), "Europe/Berlin")
    return {"generated-prices.csv": generated_prices(period, seed=7)}

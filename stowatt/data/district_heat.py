"""Generated example data for district heating."""

from datetime import date

import numpy as np
import pandas as pd

from stowatt.data.calendar import HOUR, Period
from stowatt.data.generated import generated_day_ahead, generated_heat_demand

MEAN_DEMAND_MW = 140


def example_frames() -> dict[str, pd.DataFrame]:
    period, rng = Period(date(2025, 2, 1), date(2025, 4, 22), "Europe/Berlin"), np.random.default_rng(11)
    columns = {
        "demand_mw": np.round(MEAN_DEMAND_MW * generated_heat_demand(period, rng), 1),
        "price_eur_mwh": generated_day_ahead(period, rng),
    }
    return {"generated-heat.csv": pd.DataFrame(columns, index=period.times(HOUR).rename("time"))}

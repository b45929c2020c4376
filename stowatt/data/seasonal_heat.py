"""Generated example data for a seasonal heat store."""

from datetime import date

import numpy as np
import pandas as pd

from stowatt.data.calendar import HOUR, QUARTER_HOUR, Period
from stowatt.data.generated import generated_day_ahead, generated_heat_demand, persistent_noise

MEAN_DEMAND_MW = 0.025


def generated_frames(period: Period, seed: int) -> dict[str, pd.DataFrame]:
    """Return hourly prices and demand, and imbalance prices that follow a grid imbalance with a short memory."""
    rng = np.random.default_rng(seed)
    day_ahead, demand = generated_day_ahead(period, rng), MEAN_DEMAND_MW * generated_heat_demand(period, rng)
    steps = period.steps(QUARTER_HOUR)
    shortage = persistent_noise(rng, steps, 2) - 0.02 * np.outer(np.gradient(day_ahead), [1, 0.3, -0.3, -1]).ravel()
    state = np.where(rng.random(steps) < 0.08, 2, np.sign(shortage) * (np.abs(shortage) > 0.2)).astype(np.int64)
    price = np.repeat(day_ahead, 4) + 20 * shortage + 5 * shortage**3
    both_ways = np.where(state == 2, rng.exponential(25, steps), 0)
    hourly = {"day_ahead_eur_mwh": day_ahead, "demand_mw": np.round(demand, 6)}
    quarters = {
        "short_eur_mwh": np.round(price + both_ways, 2),
        "long_eur_mwh": np.round(price - both_ways, 2),
        "regulation_state": state,
    }
    return {
        "generated-hours.csv": pd.DataFrame(hourly, index=period.times(HOUR).rename("time")),
        "generated-imbalance.csv": pd.DataFrame(quarters, index=period.times(QUARTER_HOUR).rename("time")),
    }


def example_frames() -> dict[str, pd.DataFrame]:
    return generated_frames(Period(date(2024, 1, 1), date(2025, 4, 30), "Europe/Amsterdam"), seed=11)

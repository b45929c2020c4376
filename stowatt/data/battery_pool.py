"""Generated example data for a pool of home batteries. It describes no real homes."""

from datetime import date

import numpy as np
import pandas as pd

from stowatt.data.calendar import HOUR, QUARTER_HOUR, Period
from stowatt.data.generated import bump, generated_day_ahead, persistent_noise


def generated_homes(period: Period, homes: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return quarter-hourly load and PV in kW. The homes share their weather, and differ in size and habits."""
    times = period.times(QUARTER_HOUR).rename("time")
    hours = (times.hour + times.minute / 60).to_numpy()[:, None] + 0.125
    summer = 0.5 - 0.5 * np.cos(2 * np.pi * (times.day_of_year.to_numpy()[:, None] + 10) / 365)
    shape = (len(times), homes)

    daylight = np.maximum(1 - ((hours - rng.normal(12.8, 0.4, homes)) / (4.2 + 3.3 * summer)) ** 2, 0) ** 2
    clearness = np.clip(0.65 + 0.25 * persistent_noise(rng, len(times), 120), 0.1, 1)[:, None]
    pv_kw = rng.uniform(4, 10, homes) * (0.35 + 0.5 * summer) * daylight * clearness * rng.uniform(0.85, 1, shape)

    habit = hours - rng.normal(0, 0.8, homes)
    usual_kw = 0.25 + 0.4 * bump(habit, 7.5, 1) + 0.3 * bump(habit, 12.5, 1.5) + 0.8 * bump(habit, 19.5, 2)
    load_kw = rng.uniform(0.6, 1.5, homes) * (1.15 - 0.3 * summer) * usual_kw * rng.gamma(4, 1 / 4, shape)

    names = [f"home{number:02}_{kind}_kw" for kind in ("load", "pv") for number in range(1, homes + 1)]
    return pd.DataFrame(np.hstack([load_kw, pv_kw]).round(3), index=times, columns=names)


def example_frames() -> dict[str, pd.DataFrame]:
    period, rng = Period(date(2025, 1, 20), date(2025, 4, 22), "Europe/Vienna"), np.random.default_rng(7)
    prices = pd.DataFrame({"day_ahead_eur_mwh": generated_day_ahead(period, rng)}, period.times(HOUR).rename("time"))
    return {"generated-prices.csv": prices, "generated-homes.csv": generated_homes(period, 30, rng)}

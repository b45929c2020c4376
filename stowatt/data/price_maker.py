"""Generated example data for the price-making store. It describes no real market."""

from datetime import date

import numpy as np
import pandas as pd

from stowatt.data.calendar import HOUR, MINUTE, Period
from stowatt.data.generated import bump, persistent_noise

TIMEZONE = "Europe/Brussels"


def generated_system(period: Period, rng: np.random.Generator) -> pd.DataFrame:
    """Return hourly demand that peaks near 14 GW on weekdays, and the output of 4 GW of wind."""
    times = period.times(HOUR)
    hours = times.hour.to_numpy() + 0.5
    daytime = 3900 * bump(hours, 9.5, 2.4) + 2400 * bump(hours, 14, 2.4) + 5000 * bump(hours, 19, 2.6)
    demand = 8300 + np.where(times.day_of_week >= 5, 0.7, 1) * daytime + 80 * persistent_noise(rng, len(times), 6)
    wind = 4000 / (1 + np.exp(0.6 - 1.4 * bump(hours, 3, 4) - 0.6 * persistent_noise(rng, len(times), 20)))
    return pd.DataFrame({"demand_mw": demand.round(), "wind_mw": wind.round()}, index=times.rename("time"))


def with_forecasts(system: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Add day-ahead forecasts, whose errors last for hours: about 1 % of demand, and 8 % of wind."""
    demand_error, wind_error = (persistent_noise(rng, len(system), 8) for _ in range(2))
    return system.assign(
        demand_forecast_mw=(system["demand_mw"] * (1 + 0.01 * demand_error)).round(),
        wind_forecast_mw=(system["wind_mw"] * (1 + 0.08 * wind_error)).round(),
    )


def generated_activation(period: Period, rng: np.random.Generator, step_minutes: int) -> pd.DataFrame:
    """Return activated reserve that swings within the hour, drifts over the day, and is larger in the daytime."""
    times = period.times(step_minutes * MINUTE)
    swings, drift = (persistent_noise(rng, len(times), minutes / step_minutes) for minutes in (20, 240))
    signal = (0.85 + 0.4 * bump(times.hour.to_numpy() + 0.5, 14, 5)) * (85 * swings + 40 * drift) - 10
    columns = {"up_mw": np.clip(signal, 0, 150).round(), "down_mw": np.clip(-signal, 0, 150).round()}
    return pd.DataFrame(columns, index=times.rename("time"))


def example_frames() -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(5)
    system = generated_system(Period(date(2025, 3, 24), date(2025, 4, 6), TIMEZONE), rng)
    activation = generated_activation(Period(date(2024, 2, 16), date(2025, 3, 21), TIMEZONE), rng, step_minutes=5)
    return {"generated-system.csv": with_forecasts(system, rng), "generated-activation.csv": activation}

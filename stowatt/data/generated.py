"""Generated example data. It has the shapes of central Europe and describes no real market or place."""

import numpy as np
import pandas as pd

from stowatt.data.arrays import Floats
from stowatt.data.calendar import HOUR, QUARTER_HOUR, Period


def persistent_noise(rng: np.random.Generator, steps: int, memory_steps: float) -> Floats:
    """Return Gaussian noise of unit variance that forgets its past over `memory_steps`."""
    keep = np.exp(-1 / memory_steps)
    noise = rng.standard_normal(steps)
    noise[1:] *= np.sqrt(1 - keep**2)
    for step in range(1, steps):
        noise[step] += keep * noise[step - 1]
    return noise


def bump(hours: Floats, centre: float, width: float) -> Floats:
    """Return a bell of height one around an hour of the day."""
    return np.exp(-0.5 * ((hours - centre) / width) ** 2)


def generated_day_ahead(period: Period, rng: np.random.Generator) -> Floats:
    """Return hourly prices with two daily peaks, cheap weekends, a solar dip, windy spells and rare spikes."""
    times = period.times(HOUR)
    hours, steps = times.hour.to_numpy() + 0.5, len(times)
    summer = 0.5 - 0.5 * np.cos(2 * np.pi * (times.day_of_year.to_numpy() + 10) / 365)
    weekend = times.day_of_week.to_numpy() >= 5
    peaks = 30 * bump(hours, 8, 1.6) + 42 * bump(hours, 19, 2) - 14 * bump(hours, 3.5, 2)
    sunshine = np.clip(0.7 + 0.3 * persistent_noise(rng, steps, 30), 0.1, 1.3)
    solar = (12 + 62 * summer) * sunshine * bump(hours, 13.5, 2.4)
    wind = 17 * persistent_noise(rng, steps, 40)
    spikes = rng.exponential(70, steps) * (rng.random(steps) < 0.06 * bump(hours, 19, 1.5))
    prices: Floats = 72 + np.where(weekend, 0.6 * peaks - 16, peaks) - solar - wind + spikes
    return np.round(prices + 4 * persistent_noise(rng, steps, 2), 2)


def generated_heat_demand(period: Period, rng: np.random.Generator) -> Floats:
    """Return hourly heat demand as a share of a year's mean: hot water, and heating that follows the weather."""
    times = period.times(HOUR)
    hours, steps = times.hour.to_numpy() + 0.5, len(times)
    season_c = 9.5 - 8.5 * np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 20) / 365)
    outdoor_c = season_c + 5 * bump(hours, 15, 4) - 2 + 3 * persistent_noise(rng, steps, 90)
    daily = 0.88 + 0.3 * bump(hours, 7.5, 2) + 0.18 * bump(hours, 18.5, 3)
    demand: Floats = (0.3 + 0.105 * np.maximum(15 - outdoor_c, 0)) * daily
    return demand * np.exp(0.04 * persistent_noise(rng, steps, 3))


def generated_quarter_hours(period: Period, seed: int) -> pd.Series:
    """Return day-ahead prices of quarter-hour products, as traded since October 2025.

    They have deep solar dips that go below zero, and a saw-tooth within each hour from those who still bid by the hour.
    """
    rng, times = np.random.default_rng(seed), period.times(QUARTER_HOUR)
    hourly = generated_day_ahead(period, rng)
    smooth = np.interp(np.arange(len(times)) / 4 - 0.375, np.arange(len(hourly)), hourly)
    hours = times.hour.to_numpy() + times.minute.to_numpy() / 60
    summer = 0.5 - 0.5 * np.cos(2 * np.pi * (times.day_of_year.to_numpy() + 10) / 365)
    sunshine = np.clip(0.8 + 0.5 * persistent_noise(rng, len(times), 120), 0, 1.6)
    prices = 20 + smooth + 60 * summer * sunshine * (bump(hours, 20, 1.3) - bump(hours, 13.5, 2.4))
    prices += 0.8 * (prices - np.repeat(prices.reshape(-1, 4).mean(axis=1), 4)) + 3 * rng.standard_t(4, len(times))
    # Solar parks switch off below zero, so prices linger there.
    prices = np.where(prices < 0, 0.3 * prices, prices)
    return pd.Series(prices.round(2), times.rename("time"), name="day_ahead_eur_mwh")


def generated_prices(period: Period, seed: int) -> pd.DataFrame:
    """Return quarter-hourly day-ahead and intraday auction prices.

    The intraday price has the saw-tooth that hourly products cause: within an hour it follows the day's slope.
    """
    rng = np.random.default_rng(seed)
    hourly = generated_day_ahead(period, rng)
    saw_tooth = np.outer(np.gradient(hourly), [-1.1, -0.3, 0.3, 1.1]).ravel()
    day_ahead = np.repeat(hourly, 4)
    noise = 4 * persistent_noise(rng, len(day_ahead), 12) + 4 * rng.standard_t(5, len(day_ahead))
    columns = {"day_ahead_eur_mwh": day_ahead, "intraday_eur_mwh": np.round(day_ahead + saw_tooth + noise, 2)}
    return pd.DataFrame(columns, index=period.times(QUARTER_HOUR).rename("time"))

"""The series of a pool's case beyond prices and readings: fees, tariffs, a user's forecasts, and earlier awards."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from stowatt.cases.battery_pool import PoolSettings
from stowatt.cases.case import Case
from stowatt.data.calendar import HOUR, Period
from stowatt.data.gate import NOON, on_day_before
from stowatt.data.series import TimeSeries
from stowatt.data.sources import SeriesTable, load_series
from stowatt.errors import InputError, suggest
from stowatt.plants.battery_pool.parameters import FEES, RATES, Pool
from stowatt.policies.battery_pool.view import SIGNS, Afternoon

TELLING_CORRELATION = 0.95
"""A tariff that follows the day-ahead price this closely gives the price away. Times of use stay well below it."""


def rate_series(case: Case[PoolSettings]) -> dict[str, TimeSeries]:
    """Return the fees and tariffs that are series, by their key."""
    return {key: series for key, series in case.inputs.items() if key.endswith(RATES)}


def user_forecasts(case: Case[PoolSettings]) -> dict[str, TimeSeries]:
    return {name: series for name, series in case.forecasts.items() if name in SIGNS}


def check_columns(case: Case[PoolSettings], pool: Pool) -> None:
    """Refuse a column for a home that the pool lacks, a home without a fee or tariff, and a negative fee."""
    rates = rate_series(case)
    for series in (*rates.values(), *user_forecasts(case).values()):
        _require_known_homes(series.key, series.labels, pool)
    for key, series in rates.items():
        name = key.rpartition(".")[2]
        if key.startswith("homes."):
            series.require_single()
        elif series.labels:
            needing = {home for home, rate in zip(pool.names, getattr(pool, name), strict=True) if np.isnan(rate)}
            for home in sorted(needing - set(series.labels)):
                if f"homes.{home}.{name}" not in rates:
                    raise InputError(f"{key} has no column for {home}. Add one, or set homes.{home}.{name}.")
        if name in FEES and (series.raw < 0).any():
            raise InputError(f"{key} must be at least 0, but {series.source} holds {np.nanmin(series.raw):g}.")


def foresight_warnings(case: Case[PoolSettings], profit: float) -> list[str]:
    """Return a sentence for each way in which the case shows a policy what no operator could have known."""
    known = f"The profit of {profit:,.2f} {case.settings.currency} in {case.period} rests on knowing"
    found = []
    if case.settings.market.gate == "midnight":
        found.append(
            f"{known} the levels and readings up to midnight, though the auction closes at noon. "
            'Set market.gate = "noon".'
        )
    for name, forecast in user_forecasts(case).items():
        real = case.series[name]
        is_comparable = not real.constant and forecast.labels == real.labels
        if is_comparable and np.array_equal(forecast.over(case.period, HOUR), real.over(case.period, HOUR)):
            found.append(
                f"{known} {real.key}, since {forecast.key} equals it. Give the forecast as it stood at the gate."
            )
    prices = case.series["day_ahead"].over(case.period, HOUR)
    for key, series in rate_series(case).items():
        rate = series.over(case.period, HOUR).reshape(len(prices), -1).mean(axis=1)
        may_tell = np.ptp(rate) and np.ptp(prices) and not case.settings.market.tariffs_follow_prices
        if may_tell and abs(np.corrcoef(rate, prices)[0, 1]) > TELLING_CORRELATION:
            found.append(
                f"{known} {key} in advance, which follows the day-ahead price and so gives it away. "
                "Set market.tariffs_follow_prices = true."
            )
    return found


def awarded_afternoon(awards: Path | pd.DataFrame, pool: Pool, day: Period, step: timedelta) -> Afternoon:
    """Read what the pool must deliver from noon before `day`. The pool's initial levels are taken as those at noon."""
    frames = {}
    if isinstance(awards, pd.DataFrame):
        frames["the table"] = awards.set_index("time") if "time" in awards else awards
    source = SeriesTable(file=next(iter(frames), str(awards)), columns="{name}_kw")
    series = load_series("--awards", source, day.timezone, None, frames)
    if "commitment" not in series.labels:
        raise InputError(f"--awards: {series.source} has no column commitment_kw. Give it the form of bids.csv.")
    noon = on_day_before(day.first, NOON, day.timezone)
    first, stop = ((edge - series.start) // series.step for edge in (noon, day.start))
    if first < 0 or stop > len(series.raw) or np.isnan(series.raw[first:stop]).any():
        raise InputError(
            f"--awards: {series.source} must cover {day.window(-1).first} from noon to midnight. "
            "Give the awards for the day before --day, with 0 where there are none."
        )
    energy_kwh = series.between(noon, day.start, step) * (step / HOUR)
    columns = {
        label.removesuffix("_activation"): place
        for place, label in enumerate(series.labels)
        if label.endswith("_activation")
    }
    _require_known_homes("--awards", tuple(columns), pool)
    plan_kwh = np.zeros((len(energy_kwh), len(pool)))
    for index, home in enumerate(pool.names):
        if home in columns:
            plan_kwh[:, index] = energy_kwh[:, columns[home]]
    level_kwh = pool.initial_level_kwh
    return Afternoon(level_kwh, level_kwh, energy_kwh[:, series.labels.index("commitment")], plan_kwh)


def _require_known_homes(key: str, homes: tuple[str, ...], pool: Pool) -> None:
    if unknown := sorted(set(homes) - set(pool.names)):
        raise InputError(
            f"{key} has a column for {unknown[0]}, which is no home of the pool. {suggest(unknown[0], pool.names):.200}"
        )

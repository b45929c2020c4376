"""The next imbalance prices from the last ones, by boosted trees that are tuned by TPE. Lago, Appendix B."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from stowatt.data.arrays import Arrays, Floats, Integers
from stowatt.data.calendar import DAY, HOUR, MINUTE, Period
from stowatt.data.series import TimeSeries
from stowatt.errors import InputError, missing_extra
from stowatt.forecasts.seasonal_heat.past_days import steps_by_clock
from stowatt.forecasts.seasonal_heat.trees import as_arrays, fit_booster, predict
from stowatt.plants.seasonal_heat.conditions import IMBALANCE_PRICES

FEATURE = "the imbalance price forecast"
MOST_LAGS, PROFILE_DAYS, FEWEST_DAYS = 8, 14, 7
OTHER_INPUTS = 9
UNTUNED = {"price_lags": 3, "volume_lags": 3, "trees": 100, "max_depth": 5, "eta": 0.06, "min_child_weight": 100}
VALIDATION_SHARE = 0.25


def system_direction(series: Mapping[str, TimeSeries]) -> TimeSeries | None:
    """Return the series that tells of the grid's own imbalance, if there is one."""
    return series.get("imbalance_volume") or series.get("regulation_state")


def inputs(
    series: Mapping[str, TimeSeries], day: Period, step: timedelta, first: datetime, last: datetime, delay: timedelta
) -> Floats:
    """Return a row for each step of a day from `first` to `last`, of what is known when that step begins.

    The first column is the day-ahead price. Imbalance prices enter as their distance from it, and are known `delay`
    after their period.
    """
    direction, late_steps = system_direction(series), -(-delay // step)
    used = [series[name] for name in ("day_ahead", *IMBALANCE_PRICES)] + ([direction] if direction else [])
    origin = first - step * min((PROFILE_DAYS + 1) * DAY // step, *((first - one.start) // step for one in used))
    if origin >= first - late_steps * step:
        raise InputError(f"{FEATURE} for {day} needs the prices of the day before. Add them, or start later.")
    day_ahead, published = used[0].until(day.end).between(origin, day.end, step), last - late_steps * step
    short, long, *volumes = (one.until(published).between(origin, published, step) for one in used[1:])
    volume = volumes[0] if volumes else np.zeros(len(short))
    now = np.arange((first - origin) // step, (last - origin) // step + 1)
    per_hour, price = HOUR // step, day_ahead[now]
    clock, same_time = (table[(first - day.start) // step :][: len(now)] for table in _calendar(day, step))

    def back(steps: Integers) -> Any:
        return np.maximum(now[:, None] - steps, 0)

    def mean_spread(steps: Integers) -> Any:
        return ((short[steps] + long[steps]) / 2 - day_ahead[steps]).mean(axis=1)

    lags = back(late_steps + np.arange(1, MOST_LAGS + 1))
    others: list[Any] = [
        price,
        clock,
        price - day_ahead[np.maximum(now - per_hour, 0)],
        day_ahead[np.minimum(now + per_hour, len(day_ahead) - 1)] - price,
        price - day_ahead[back(per_hour * np.arange(1, 25))].mean(axis=1),
        mean_spread(back(late_steps + np.arange(1, 4 * per_hour + 1))),
        mean_spread(back(np.maximum(same_time, late_steps + 1))),
    ]
    return np.column_stack([*others, short[lags] - price[:, None], long[lags] - price[:, None], volume[lags]])


@lru_cache(maxsize=4)
def _calendar(day: Period, step: timedelta) -> tuple[Floats, Any]:
    """Return for each step its hour, minute and weekday, and how many steps ago its time of day was on past days."""
    slots, before = day.clock_slots(step, step), day.window(-PROFILE_DAYS, PROFILE_DAYS)
    minutes = slots * (step // MINUTE)
    clock = np.column_stack([minutes / 60, minutes % 60, np.full(len(slots), day.first.weekday())])
    return clock, before.steps(step) + np.arange(len(slots))[:, None] - steps_by_clock(before, step)[::-1, slots].T


def day_inputs(series: Mapping[str, TimeSeries], day: Period, step: timedelta, delay: timedelta) -> Floats:
    """Return the rows of a whole past day."""
    return inputs(series, day, step, day.start, day.end - step, delay)


def fit(
    series: Mapping[str, TimeSeries], days: Period, step: timedelta, delay: timedelta, trials: int, seed: int
) -> Arrays:
    """Fit a forecast of each price on past days. Tuning judges by the last quarter of them."""
    rows = np.concatenate([day_inputs(series, days.window(offset), step, delay) for offset in range(days.days)])
    spreads = [series[name].over(days, step) - rows[:, 0] for name in IMBALANCE_PRICES]
    chosen = _tuned(rows, (spreads[0] + spreads[1]) / 2, trials, seed) if trials else UNTUNED
    learned: Arrays = {f"chosen/{key}": np.array(value) for key, value in chosen.items()}
    for name, spread in zip(IMBALANCE_PRICES, spreads, strict=True):
        trees = as_arrays(_booster(rows, spread, chosen))
        trees["column"] = _columns(chosen)[trees["column"]]
        learned |= {f"{name}/{key}": array for key, array in trees.items()}
    return learned


class ImbalanceForecast:
    """What `fit` learned, ready to use."""

    def __init__(self, learned: Arrays) -> None:
        self.chosen, *self._trees = (
            {key.partition("/")[2]: array for key, array in learned.items() if key.startswith(f"{name}/")}
            for name in ("chosen", *IMBALANCE_PRICES)
        )

    def prices(self, rows: Floats) -> Floats:
        """Return the expected price of a shortfall and, never above it, of a surplus, for rows of `inputs`."""
        short, long = (rows[:, 0] + predict(trees, rows) for trees in self._trees)
        return np.stack([short, np.minimum(long, short)])


def _columns(chosen: Mapping[str, Any]) -> Integers:
    lags = [chosen["price_lags"], chosen["price_lags"], chosen["volume_lags"]]
    blocks = [OTHER_INPUTS + MOST_LAGS * block + np.arange(count) for block, count in enumerate(lags)]
    return np.concatenate([np.arange(OTHER_INPUTS), *blocks])


def _booster(rows: Floats, spread: Floats, chosen: Mapping[str, Any]) -> Any:
    options = {key: chosen[key] for key in ("max_depth", "eta", "min_child_weight")} | {"max_bin": 64}
    return fit_booster(rows[:, _columns(chosen)], spread, chosen["trees"], options, FEATURE)


def _tuned(rows: Floats, spread: Floats, trials: int, seed: int) -> dict[str, Any]:
    try:
        import optuna
    except ImportError:
        raise missing_extra(FEATURE, "learn") from None
    split = round((1 - VALIDATION_SHARE) * len(rows))

    def squared_error(trial: Any) -> float:
        chosen = {
            "price_lags": trial.suggest_int("price_lags", 1, MOST_LAGS),
            "volume_lags": trial.suggest_int("volume_lags", 0, MOST_LAGS),
            "trees": trial.suggest_int("trees", 40, 160),
            "max_depth": trial.suggest_int("max_depth", 3, 7),
            "eta": trial.suggest_float("eta", 0.03, 0.2, log=True),
            "min_child_weight": trial.suggest_int("min_child_weight", 20, 500, log=True),
        }
        forecast = _booster(rows[:split], spread[:split], chosen).inplace_predict(rows[split:, _columns(chosen)])
        return float(np.mean((forecast - spread[split:]) ** 2))

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        search = optuna.create_study(sampler=optuna.samplers.TPESampler(n_startup_trials=5, seed=seed))
        search.enqueue_trial(UNTUNED)
        search.optimize(squared_error, n_trials=trials)
    finally:
        optuna.logging.set_verbosity(verbosity)
    return dict(search.best_params)

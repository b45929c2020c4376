"""The forecasts as policies use them: of the next days' prices, of the next imbalance price, and of a year."""

from datetime import date, timedelta
from math import ceil
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import DAY, MINUTE
from stowatt.data.sections import Share, within
from stowatt.errors import InputError
from stowatt.forecasts.seasonal_heat import imbalance
from stowatt.forecasts.seasonal_heat.past_days import clock_slots, completed_days
from stowatt.forecasts.seasonal_heat.scenarios import HISTORY_WEEKS, WEEK_HOURS, ScenarioMean
from stowatt.plants.seasonal_heat.conditions import IMBALANCE_PRICES, HeatConditions, means_between
from stowatt.policies.price_forecast import SHARED_METHODS, PriceForecastKeys
from stowatt.policies.price_forecaster import PriceForecaster, PriceView
from stowatt.policies.seasonal_heat.view import HeatView

HISTORY_DAYS = 7 * HISTORY_WEEKS
FORECAST_DAYS = 7
"""The days for which a forecast of day-ahead prices replaces the scenarios' mean."""


class ForecastSettings(PriceForecastKeys):
    method: Literal["scenarios", "adaptive", "ensemble"] = "scenarios"
    """The forecast of the coming week's day-ahead prices: the mean of the paper's "scenarios", "adaptive" or
    "ensemble". Later weeks always come from the scenarios."""
    imbalance_variation: Share = 0.8
    """How much planned imbalance prices vary within a week: 0 as the scenarios' mean does, 1 as a single scenario."""
    level_memory_days: Annotated[float, within(0, 3660)] = 120
    """The days over which prices are expected to return from their present level to that of earlier years."""
    tuning_trials: Annotated[int, within(0, 1000)] = 12
    """How many settings of the imbalance price forecast TPE tries. With 0, fixed ones are used."""


class DayAheadPrices:
    """The forecast of day-ahead prices on a policy's views, where the case asks for more than the scenarios."""

    def __init__(self, settings: ForecastSettings, seed: int) -> None:
        self._settings, self._seed = settings, seed
        self._forecaster: PriceForecaster | None = None

    def coming(self, view: HeatView) -> Floats | None:
        """Return the expected price of each step of the delivery day, and of any later days that are forecast."""
        if self._settings.method not in SHARED_METHODS:
            own = view.forecasts.get("day_ahead")
            return None if own is None else own.over(view.day, view.step)
        prices = PriceView(view.day, view.step, [view.series["day_ahead"]], view.forecasts)
        if self._forecaster is None:
            learned = PriceForecaster.learn(self._settings, self._seed, prices.on(view.period.first))
            self._forecaster = PriceForecaster(self._settings, self._seed, learned)
        return self._forecaster.day_ahead(prices, FORECAST_DAYS)


class ImbalancePrices:
    """The imbalance price forecast on a policy's views."""

    def __init__(self, learned: Arrays) -> None:
        self._forecast = imbalance.ImbalanceForecast(learned)
        self._past_days: dict[date, Floats] = {}

    @staticmethod
    def learn(view: HeatView, settings: ForecastSettings, seed: int) -> Arrays:
        """Return the fit on the days before the view's, or nothing if imbalance is not traded."""
        if not view.market.trades_imbalance:
            return {}
        days = view.history_days(HISTORY_DAYS) - 2
        if days < imbalance.FEWEST_DAYS:
            raise InputError(
                f"{imbalance.FEATURE} needs {imbalance.FEWEST_DAYS + 2} days of history before {view.day}, and the "
                f"series share {days + 2}. Add history, or set a later start."
            )
        past = view.day.window(-days, days - view.unpublished_days("imbalance_short"))
        fitted = imbalance.fit(view.series, past, view.step, _delay(view), settings.tuning_trials, seed)
        return fitted | {"step_hours": np.array(view.step_hours)}

    def coming(self, view: HeatView) -> tuple[float, float]:
        """Return the expected prices of a shortfall and of a surplus in the step that is about to begin."""
        row = imbalance.inputs(view.series, view.day, view.step, view.start, view.start, _delay(view))
        short, long = self._forecast.prices(row)
        return float(short[0]), float(long[0])

    def past(self, view: HeatView) -> dict[str, Floats]:
        """Return what the forecast says of each step of the history: the prices on which a trader could have acted."""
        count, step = view.history_days(HISTORY_DAYS) - 2, view.step
        if count < 1:
            return {}
        whole_days = [view.day.first + offset * DAY for offset in range(-count, -1)]
        for offset, day in enumerate(whole_days, start=-count):
            if day not in self._past_days:
                rows = imbalance.day_inputs(view.series, view.day.window(offset), step, _delay(view))
                self._past_days[day] = self._forecast.prices(rows)
        today = view.day.window(-1)
        rows = imbalance.inputs(view.series, today, step, today.start, min(view.now, today.end - step), _delay(view))
        joined = np.hstack([*(self._past_days[day] for day in whole_days), self._forecast.prices(rows)])
        completed = (completed_days(prices, view.day.window(-count, count), step).ravel() for prices in joined)
        return dict(zip(IMBALANCE_PRICES, completed, strict=True))

    def tables(self) -> dict[str, pd.DataFrame]:
        chosen = {key: [value.item()] for key, value in self._forecast.chosen.items()}
        return {"imbalance_forecast": pd.DataFrame(chosen)} if chosen else {}


def _delay(view: HeatView) -> timedelta:
    return view.market.imbalance_delay_minutes * MINUTE


def require_learned_markets(view: HeatView, learned: Arrays, policy: str) -> None:
    """Refuse a stored policy that has not learned the imbalance market as the case has it."""
    if view.market.trades_imbalance and learned.get("step_hours") != view.step_hours:
        raise InputError(
            f"policies.{policy}.trained has not learned to trade imbalance in steps of {60 * view.step_hours:g} "
            "minutes. Leave it out to train anew."
        )


def history(view: HeatView, forecast: ImbalancePrices | None) -> dict[str, Floats]:
    """Return the same whole days of every series. With a `forecast`, its imbalance prices replace the real ones."""
    names = ["day_ahead", "demand", "ground_temperature", *IMBALANCE_PRICES * view.market.trades_imbalance]
    values = {name: view.history(name, HISTORY_DAYS) for name in names}
    if forecast is not None and view.market.trades_imbalance:
        for name, expected in forecast.past(view).items():
            # The forecast cannot speak of the first days, which have no past of their own.
            values[name][len(values[name]) - len(expected) :] = expected
    return values


class ScenarioForecast:
    """What is expected from the start of a view's day on."""

    def __init__(
        self,
        view: HeatView,
        settings: ForecastSettings,
        horizon_hours: float,
        coming_prices: Floats | None,
        forecast: ImbalancePrices | None = None,
    ) -> None:
        """`coming_prices` replace the first steps' day-ahead prices, and imbalance prices move with them."""
        self._imbalance = IMBALANCE_PRICES * view.market.trades_imbalance
        self._variation = settings.imbalance_variation
        weeks = ceil((max(horizon_hours, 24 * FORECAST_DAYS) + 25) / WEEK_HOURS)
        prices = ("day_ahead", *self._imbalance)
        past, slots = history(view, forecast), clock_slots(view.day.window(0, 7 * weeks), view.step)
        self._scenarios = ScenarioMean(past, view.step_hours, weeks, prices, settings.level_memory_days, slots)
        self._price_changes: Floats = np.zeros(0)
        if coming_prices is not None:
            edges = view.step_hours * np.arange(len(coming_prices) + 1.0)
            self._price_changes = coming_prices - self._scenarios.mean("day_ahead", edges)

    def conditions(self, view: HeatView, hours: Floats) -> HeatConditions:
        """Return the expected values on steps of these lengths from now on."""
        edges = view.index * view.step_hours + np.concatenate(([0], np.cumsum(hours)))
        names = ("day_ahead", "demand", "ground_temperature", *self._imbalance)
        values = {name: self._scenarios.mean(name, edges) for name in names}
        for name in self._imbalance:
            varied = self._scenarios.with_variation(name, edges, like="imbalance_short")
            values[name] += self._variation * (varied - values[name])
        for name in ("day_ahead", *self._imbalance):
            values[name] += means_between(self._price_changes, view.step_hours, edges)
        return HeatConditions(view.start, view.day.timezone, hours, **values)

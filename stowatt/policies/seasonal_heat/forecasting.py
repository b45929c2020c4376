"""The forecasts as policies use them: scenarios from a view's past, and imbalance prices learned from it."""

from datetime import date
from math import ceil
from typing import Annotated

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import DAY
from stowatt.data.sections import Section, Share, within
from stowatt.errors import InputError
from stowatt.forecasts.seasonal_heat import imbalance
from stowatt.forecasts.seasonal_heat.scenarios import HISTORY_WEEKS, WEEK_HOURS, ScenarioMean
from stowatt.plants.seasonal_heat.conditions import IMBALANCE_PRICES, HeatConditions
from stowatt.policies.seasonal_heat.view import HeatView

HISTORY_DAYS = 7 * HISTORY_WEEKS


class ForecastSettings(Section):
    imbalance_variation: Share = 0.8
    """How much planned imbalance prices vary within a week: 0 as the scenarios' mean does, 1 as a single scenario."""
    level_memory_days: Annotated[float, within(0, 3660)] = 120
    """The days over which prices are expected to return from their present level to that of earlier years."""
    tuning_trials: Annotated[int, within(0, 1000)] = 12
    """How many settings of the imbalance price forecast TPE tries. With 0, fixed ones are used."""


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
        fitted = imbalance.fit(view.series, view.day.window(-days, days), view.step, settings.tuning_trials, seed)
        return fitted | {"step_hours": np.array(view.step_hours)}

    def coming(self, view: HeatView) -> tuple[float, float]:
        """Return the expected prices of a shortfall and of a surplus in the step that is about to begin."""
        short, long = self._forecast.prices(imbalance.inputs(view.series, view.day, view.step, view.now, view.now))
        return float(short[0]), float(long[0])

    def past(self, view: HeatView) -> dict[str, Floats]:
        """Return what the forecast says of each step of the history: the prices on which a trader could have acted."""
        count = view.history_days(HISTORY_DAYS) - 2
        for offset in range(-count, 0):
            if (day := view.day.first + offset * DAY) not in self._past_days:
                rows = imbalance.day_inputs(view.series, view.day.window(offset), view.step)
                self._past_days[day] = self._forecast.prices(rows)
        joined = np.hstack([self._past_days[view.day.first + offset * DAY] for offset in range(-count, 0)])
        return dict(zip(IMBALANCE_PRICES, joined, strict=True))

    def tables(self) -> dict[str, pd.DataFrame]:
        chosen = {key: [value.item()] for key, value in self._forecast.chosen.items()}
        return {"imbalance_forecast": pd.DataFrame(chosen)} if chosen else {}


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
        self, view: HeatView, settings: ForecastSettings, horizon_hours: float, forecast: ImbalancePrices | None = None
    ) -> None:
        self._imbalance = IMBALANCE_PRICES * view.market.trades_imbalance
        self._variation = settings.imbalance_variation
        weeks, prices = ceil((horizon_hours + 25) / WEEK_HOURS), ("day_ahead", *self._imbalance)
        self._scenarios = ScenarioMean(
            history(view, forecast), view.step_hours, weeks, prices, settings.level_memory_days
        )

    def conditions(self, view: HeatView, hours: Floats) -> HeatConditions:
        """Return the expected values on steps of these lengths from now on."""
        edges = view.index * view.step_hours + np.concatenate(([0], np.cumsum(hours)))
        names = ("day_ahead", "demand", "ground_temperature", *self._imbalance)
        values = {name: self._scenarios.mean(name, edges) for name in names}
        for name in self._imbalance:
            varied = self._scenarios.with_variation(name, edges, like="imbalance_short")
            values[name] += self._variation * (varied - values[name])
        return HeatConditions(view.now, view.day.timezone, hours, **values)

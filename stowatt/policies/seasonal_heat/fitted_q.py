"""The trained agents: one bids day-ahead, and one that is trained after it trades imbalance. Lago, section V."""

from datetime import date
from typing import Annotated

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import DAY
from stowatt.data.sections import within
from stowatt.policies.base import Trainable
from stowatt.policies.seasonal_heat.bidding import TradingDay, take_by_value
from stowatt.policies.seasonal_heat.forecasting import (
    DayAheadPrices,
    ForecastSettings,
    ImbalancePrices,
    history,
    require_learned_markets,
)
from stowatt.policies.seasonal_heat.q_iteration import (
    CELLS,
    LEVEL_DAYS,
    Training,
    WeekSimulator,
    level_and_trend,
    limit_prices,
    slope_at,
)
from stowatt.policies.seasonal_heat.view import HeatPolicy, HeatView

YEAR_DAYS = 365.2425


class FittedQSettings(Trainable):
    episode_weeks: Annotated[int, within(2, 520)] = 104
    """The length of an episode. The agent tells the weeks of its first half apart, up to a year of them."""
    samples: Annotated[int, within(CELLS, 100_000)] = 1024
    """The states from which each week of an episode is played."""
    trees: Annotated[int, within(5, 1000)] = 30
    """The boosted trees that are fitted to each week."""


class FittedQ(HeatPolicy):
    has_model = False

    def __init__(self, settings: FittedQSettings, forecast: ForecastSettings) -> None:
        self.settings, self.forecast = settings, forecast

    def learn(self, view: HeatView) -> Arrays:
        learned = ImbalancePrices.learn(view, self.forecast, self.tools.seed)
        past = history(view, ImbalancePrices(learned))
        per_hour, fee = round(1 / view.step_hours), view.market.grid_fee_per_mwh
        hourly = {name: values.reshape(-1, per_hour).mean(axis=1) for name, values in past.items()}
        effort = (self.settings.episode_weeks, self.settings.samples, self.settings.trees)
        learned["day_ahead"] = Training(WeekSimulator(view.vessel, hourly, 1, fee), *effort, self.tools.rng(0)).slopes()
        if view.market.trades_imbalance:
            training = Training(WeekSimulator(view.vessel, past, view.step_hours, fee), *effort, self.tools.rng(1))
            learned["imbalance"] = training.slopes(learned["day_ahead"])
        return learned | {"first_day": np.array(str(view.day.first))}

    def restore(self, learned: Arrays) -> None:
        self._learned, self._imbalance_prices = learned, ImbalancePrices(learned)
        self._day_ahead_prices = DayAheadPrices(self.forecast, self.tools.seed)

    def tables(self) -> dict[str, pd.DataFrame]:
        return self._imbalance_prices.tables()

    def day_ahead(self, view: HeatView) -> tuple[Floats, Floats]:
        require_learned_markets(view, self._learned, "fitted-q")
        with self.tools.stopwatch.phase("forecast"):
            coming_prices = self._day_ahead_prices.coming(view)
        self._day = day = TradingDay(view, coming_prices)
        self.tools.forecasts.keep(
            "day_ahead", view.day.start, view.step, np.repeat(day.expected_prices, view.products())
        )
        daily_prices = view.history("day_ahead", LEVEL_DAYS).reshape(-1, DAY // view.step).mean(axis=1)
        self._level, self._trend = level_and_trend(daily_prices)
        midday_mwh, slopes = view.stored_mwh - day.demand_mwh / 2, self._slopes(view, "day_ahead")
        limits = self._level * limit_prices(view.vessel, slopes, self._trend, midday_mwh, day.hours_ahead)
        limits -= view.market.grid_fee_per_mwh
        return day.prices, day.guaranteed(np.where(day.prices <= limits[:, None], view.vessel.connection_mw, 0.0))

    def imbalance(self, view: HeatView) -> float:
        assert view.day_ahead_mw is not None
        with self.tools.stopwatch.phase("forecast"):
            short, long = self._imbalance_prices.coming(view)
        fill = view.stored_mwh / view.vessel.capacity_mwh
        value = self._level * slope_at(self._slopes(view, "imbalance"), self._trend, fill)
        value -= view.market.grid_fee_per_mwh
        wanted_mw = take_by_value(value, short, long, view.day_ahead_mw[view.index], view.vessel.connection_mw)
        return self._day.imbalance_mw(view, float(wanted_mw))

    def _slopes(self, view: HeatView, agent: str) -> Floats:
        days, weeks = (view.day.first - date.fromisoformat(str(self._learned["first_day"]))).days, self._learned[agent]
        table: Floats = weeks[min(int(days % YEAR_DAYS) // 7, len(weeks) - 1)]
        return table

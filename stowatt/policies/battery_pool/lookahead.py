"""Beyond the paper: the `dispatch` model on forecasts."""

from typing import Annotated

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.sections import Section, within
from stowatt.models.battery_pool.homes import EndValue
from stowatt.plants.battery_pool.parameters import KWH_PER_MWH
from stowatt.plants.battery_pool.settlement import PoolWindow
from stowatt.policies.battery_pool.forecasting import ForecastingPolicy, PoolForecastSettings
from stowatt.policies.battery_pool.planning import best_plan
from stowatt.policies.battery_pool.view import PoolView


class LookaheadSettings(Section):
    lookahead_days: Annotated[int, within(1, 28)] = 2
    """The days of forecasts that each day's plan covers, that day included."""


class Lookahead(ForecastingPolicy):
    """Plans the next days for each home as if the forecasts were certain, and commits the first."""

    def __init__(self, settings: LookaheadSettings, forecast: PoolForecastSettings) -> None:
        super().__init__(forecast)
        self.settings = settings

    def commit(self, view: PoolView) -> Floats:
        days = min(self.settings.lookahead_days, view.days_left or self.settings.lookahead_days)
        window = self.expected_window(view, view.day.window(0, days))
        ending = (
            EndValue.at_closing(window)
            if days == view.days_left
            else EndValue(view.pool.capacity_kwh, resale_value_per_kwh(window))
        )
        return best_plan(window, ending, self.tools.solver)[0][: view.steps] / view.hours


def resale_value_per_kwh(window: PoolWindow) -> Floats:
    """Return what a stored kWh fetches if it is sold at the window's mean price."""
    pool = window.pool
    margin_per_mwh: Floats = np.maximum(window.price_per_mwh.mean() - pool.discharge_fee_per_mwh, 0)
    return pool.discharge_efficiency * margin_per_mwh / KWH_PER_MWH

"""The policies that need no forecast: doing without the tank, and buying low to use high."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from stowatt.data.arrays import Arrays
from stowatt.data.calendar import HOUR
from stowatt.data.sections import Number
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.physics import (
    Conditions,
    Flows,
    Values,
    charge_limit_mw,
    discharge_limit_mw,
    level_after,
    waste_first,
)
from stowatt.plants.district_heat.settlement import settle
from stowatt.policies.base import Trainable
from stowatt.policies.district_heat.policy import HeatPolicy, LearningView
from stowatt.policies.district_heat.tuning import TuningDays, TuningPaths, best_of, tuning_tables
from stowatt.policies.district_heat.view import StepView

# The grid of Jeong's section 5.2.1, which is meant for prices around 200.
LOWS, GAPS, GRID_PRICE = np.arange(0, 301, 30), np.arange(10, 101, 10), 200


class NoStorage(HeatPolicy):
    """Meets demand with waste heat, and the rest with the boiler. Jeong, section 5.1."""

    has_model = False

    def decide(self, view: StepView) -> Flows:
        return view.flows()


class ThresholdSettings(Trainable):
    low: Number | None = None
    """The price of boiler heat below which the boiler charges the tank. Without `low` and `high`, both are tuned."""
    high: Number | None = None
    """The price above which the tank stands in for the boiler."""
    tuning_paths: TuningPaths = 500
    """The paths to tune on, in a sampled case."""
    tuning_days: TuningDays = 365
    """The most days before the start to tune on, in a measured case."""

    @model_validator(mode="after")
    def _check_pair(self) -> Self:
        if (self.low is None) != (self.high is None):
            raise ValueError("give both low and high, or neither to have them tuned")
        if self.low is not None and self.high is not None and self.high < self.low:
            raise ValueError(f"high must be at least {self.low:g} (low), not {self.high:g}")
        return self


def threshold_flows(plant: Plant, hours: float, level_mwh: Values, now: Conditions, low: Values, high: Values) -> Flows:
    """Return the flows of Jeong (5.1), with the discharging loss, and within the charging and boiler limits."""
    shortfall_mw = now.demand_mw - now.supply_mw
    from_tank_mw = np.where(now.price > high, shortfall_mw, shortfall_mw - plant.boiler_limit_mw)
    discharge_mw = np.minimum(
        np.maximum(from_tank_mw, 0) / plant.discharge_efficiency, discharge_limit_mw(plant, hours, level_mwh)
    )
    to_tank_mw = np.where(now.price < low, np.inf, np.maximum(-shortfall_mw, 0))
    return waste_first(plant, now, np.minimum(to_tank_mw, charge_limit_mw(plant, hours, level_mwh)), discharge_mw)


class Threshold(HeatPolicy):
    """Stores all spare waste heat, charges from the boiler at low prices, and discharges at high ones."""

    has_model = False

    def __init__(self, settings: ThresholdSettings) -> None:
        self.settings = settings

    def learn(self, view: LearningView) -> Arrays:
        """Run every pair of the grid on every trial at once."""
        if self.settings.low is not None:
            return {}
        trials = view.trials(self.settings.tuning_paths, self.settings.tuning_days)
        plant, hours = view.plant, trials[0].step / HOUR
        by_step = np.array([trial.real for trial in trials]).transpose(2, 1, 0).copy()
        # To one digit, the scale is 1 for the thesis's prices, whatever the draws.
        scale = float(f"{np.abs(by_step[:, 2]).mean() / GRID_PRICE:.1g}")
        grid = np.round(scale * np.array([(low, low + gap) for low in LOWS for gap in GAPS]), 9)
        level_mwh, costs = plant.initial_level_mwh, np.zeros((len(grid), len(trials)))
        for values in by_step:
            now = Conditions(*values)
            flows = threshold_flows(plant, hours, level_mwh, now, grid[:, :1], grid[:, 1:])
            level_mwh = level_after(plant, hours, level_mwh, flows)
            costs += settle(plant, hours, now, flows)["cost"]
        return best_of(grid, costs)

    def restore(self, learned: Arrays) -> None:
        self._learned = learned
        self._prices = learned["tried"][learned["chosen"]] if learned else (self.settings.low, self.settings.high)

    def tables(self) -> dict[str, pd.DataFrame]:
        return tuning_tables(self._learned, ["low", "high"])

    def decide(self, view: StepView) -> Flows:
        return threshold_flows(view.plant, view.hours, view.level_mwh, view.now, *self._prices)

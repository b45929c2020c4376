"""What a policy sees at each step, and what it must answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np

from stowatt.forecasts.district_heat.outlook import Outlook
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.physics import Conditions, Flows, charge_limit_mw, discharge_limit_mw, waste_first
from stowatt.policies.base import Policy

if TYPE_CHECKING:
    from stowatt.policies.district_heat.course import Course


@dataclass(eq=False, slots=True)
class StepView:
    """What is known as a step begins. Jeong (4.1)."""

    plant: Plant
    step: timedelta
    hours: float
    """The length of a step."""
    level_mwh: float
    now: Conditions
    """This step's `demand_mw`, `supply_mw` and `price`."""
    path: int
    index: int
    """The number of steps since the start."""
    steps_left: int
    """Steps to the end, this one included. Heat that is left then is worth nothing."""
    outlook: Outlook
    """The forecasts for the steps after this one."""
    whole_path: Conditions | None = None
    """The real conditions from the start to the end, for a policy that `sees_future`."""

    @property
    def charge_limit_mw(self) -> float:
        """The most that the tank takes in this step."""
        return float(charge_limit_mw(self.plant, self.hours, self.level_mwh))

    @property
    def discharge_limit_mw(self) -> float:
        """The most that the tank gives, and the network takes, in this step."""
        taken_mw = self.now.demand_mw / self.plant.discharge_efficiency
        return float(min(discharge_limit_mw(self.plant, self.hours, self.level_mwh), taken_mw))

    def forecast(self, steps: int) -> Conditions:
        """Return the conditions of this step, then the expected ones: `steps` in all, or those that are left."""
        ahead = self.outlook.expected(min(steps, self.steps_left) - 1)
        return Conditions(*np.column_stack([self.now, ahead]))

    def flows(self, charge_mw: float = 0, discharge_mw: float = 0) -> Flows:
        """Return the decision that charges and discharges so, and uses waste heat before the boiler."""
        return waste_first(self.plant, self.now, charge_mw, discharge_mw)


@dataclass(frozen=True, eq=False)
class LearningView:
    """What is known before the first step."""

    plant: Plant
    trials: Callable[[int, int], Sequence["Course"]]
    """Given a number of paths and of days, returns that many paths apart from the scored ones, or the latest days."""


class HeatPolicy(Policy[LearningView], ABC):
    """Decides the heat flows step by step."""

    @abstractmethod
    def decide(self, view: StepView) -> Sequence[float]:
        """Return `view.flows(...)`, or else all five flows in MW.

        Their order is waste to demand, boiler to demand, discharge, waste to tank, boiler to tank.
        """

"""The base class of all district heating policies."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from stowatt.plants.district_heat.parameters import Plant
from stowatt.policies.base import Policy
from stowatt.policies.district_heat.episode import Episode
from stowatt.policies.district_heat.view import StepView


@dataclass(frozen=True, eq=False)
class LearningView:
    """What is known before the first decision."""

    plant: Plant
    trials: Callable[[int, int], Sequence[Episode]]
    """Given a number of paths and a number of days, returns the episodes to tune on: that many paths of a sampled
    case, apart from those that are scored, or that many of the latest days of a measured one."""


class HeatPolicy(Policy[LearningView], ABC):
    """Decides the heat flows step by step. Its day-ahead bid is what it would do if the forecast came true."""

    @abstractmethod
    def decide(self, view: StepView) -> Sequence[float]:
        """Return `view.flows(...)`, or else all five flows in MW.

        Their order is waste to demand, boiler to demand, discharge, waste to tank, boiler to tank.
        """

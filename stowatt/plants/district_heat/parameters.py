"""The `[plant]` and `[market]` of a district heating case."""

import math
from typing import Annotated, Self

from pydantic import model_validator

from stowatt.data.sections import Efficiency, NonNegative, Positive, Section, within


class Plant(Section):
    """The tank and the electric boiler, which turns a MWh of electricity into a MWh of heat."""

    capacity_mwh: Positive
    """The heat that the tank holds when it is full."""
    initial_level_mwh: NonNegative = 0
    """The heat in the tank at the start."""
    charge_max_mw: NonNegative
    """The most heat that may be sent to the tank, before the charging loss."""
    discharge_max_mw: NonNegative
    """The most heat that may be drawn from the tank, before the discharging loss."""
    charge_efficiency: Efficiency = 1
    """The share of the heat sent to the tank that is stored."""
    discharge_efficiency: Efficiency = 1
    """The share of the heat drawn from the tank that reaches the network."""
    standing_loss_per_hour: Annotated[float, within(0, 0.5)] = 0
    """The share of the level that is lost in an hour."""
    boiler_max_mw: NonNegative | None = None
    """The boiler's largest output. By default it has no limit."""
    unmet_demand_cost_per_mwh: Positive | None = None
    """The cost of demand that is not met. Without it, all demand must be met."""

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        self.keep_within("initial_level_mwh", 0, self.capacity_mwh, "capacity_mwh")
        if self.boiler_max_mw is not None and self.unmet_demand_cost_per_mwh is None:
            raise ValueError("with boiler_max_mw some demand may go unmet, so give unmet_demand_cost_per_mwh too")
        return self

    @property
    def boiler_limit_mw(self) -> float:
        return math.inf if self.boiler_max_mw is None else self.boiler_max_mw

    def kept_share(self, hours: float) -> float:
        """Return the share of the level that the standing loss leaves."""
        return float((1 - self.standing_loss_per_hour) ** hours)


class Market(Section):
    publication_hour: Annotated[int, within(0, 24)] = 13
    """The local hour from which the next day's prices are known. With 24, a day's prices come out as it begins."""

"""What a policy sees at each step."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.forecasts.district_heat.outlook import Outlook
from stowatt.plants.district_heat.end_level import levels_in_reach_mwh, notice_hours
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.physics import Conditions, Flows, charge_limit_mw, discharge_limit_mw, waste_first
from stowatt.plants.district_heat.settlement import Position


@dataclass(eq=False, slots=True)
class StepView:
    """What is known as a step begins. Jeong (4.1)."""

    plant: Plant
    step: timedelta
    hours: float
    """The length of a step."""
    level_mwh: float
    now: Conditions
    """This step's `demand_mw`, `supply_mw` and `price`. The price is that of boiler heat, with any fee and COP."""
    path: int
    index: int
    """The number of steps since the start."""
    steps_left: int
    """Steps to the end, this one included."""
    outlook: Outlook
    """The forecasts for the steps after this one."""
    whole_path: Conditions | None = None
    """The real conditions from the start to the end, for a policy that `sees_future`."""
    day_ahead_mw: Floats | None = None
    """Where bids are settled, the electricity that is already bought for this step and the ones after it. It is
    empty while the policy plans a day to bid for, and None on a spot tariff."""
    final_level_mwh: float | None = None
    """The level to end at. Without one, heat that is left at the end is worth nothing."""
    time: datetime | None = None
    """The local start of this step. A sampled path has none."""
    _ranges_mwh: Floats | None = field(default=None, init=False, repr=False)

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

    def position(self, steps: int) -> Position:
        """Return the day-ahead position of so many steps from this one on. It is zero where none is bought yet."""
        position = np.zeros((len(Position._fields), steps))
        if self.day_ahead_mw is not None and len(self.day_ahead_mw):
            bought_mw = self.day_ahead_mw[: min(steps, self.steps_left)]
            position[:, : len(bought_mw)] = self.outlook.tariff_from_now(len(bought_mw)).position(bought_mw)
        return Position(*position)

    def level_range_mwh(self, ahead: int = 0) -> tuple[float, float]:
        """Return the levels between which this step, or one so many `ahead`, must end to reach the final level.

        The range allows for demand that strays twice as far as the outcomes of its forecast.
        """
        plant, final_mwh = self.plant, self.final_level_mwh
        if final_mwh is None or (self.steps_left - ahead) * self.hours > notice_hours(plant):
            return 0, plant.capacity_mwh
        if self._ranges_mwh is None:
            demand_mw, supply_mw, _ = self.outlook.outcomes(self.steps_left - 1)
            margin_mw = (demand_mw[:, -1] - demand_mw[:, 0]) / 2
            least_mw, most_mw = np.maximum(demand_mw[:, 0] - margin_mw, 0), demand_mw[:, -1] + margin_mw
            self._ranges_mwh = levels_in_reach_mwh(plant, self.hours, final_mwh, least_mw, most_mw - supply_mw)
        low_mwh, high_mwh = self._ranges_mwh[ahead].tolist()
        return low_mwh, high_mwh

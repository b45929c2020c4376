"""Stochastic dynamic programming over the level. It is the optimal policy where each step's noise is independent."""

import math
from typing import TYPE_CHECKING, Annotated

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import HOUR
from stowatt.data.sections import Section, within
from stowatt.forecasts.district_heat.outlook import Outcomes
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.physics import Conditions, Flows, waste_first
from stowatt.policies.district_heat.mpc import END_VALUE_SHARE
from stowatt.policies.district_heat.view import HeatPolicy, StepView

if TYPE_CHECKING:
    from stowatt.policies.district_heat.recursion import Network


class SdpSettings(Section):
    levels: Annotated[int, within(2, 2001)] = 101
    """The number of levels at which the cost to go is computed. Decisions are not tied to them."""
    lookahead_hours: Annotated[int, within(1, 8784)] = 48
    """How far the recursion reaches in a measured case, where each step has its own. On a path it reaches the end."""


class Sdp(HeatPolicy):
    """Weighs each step's cost against the expected cost of all later ones."""

    has_model = False

    def __init__(self, settings: SdpSettings) -> None:
        self.settings = settings
        self._to_the_end = np.zeros((0, settings.levels))

    def decide(self, view: StepView) -> Flows:
        from stowatt.policies.district_heat.recursion import best_step, merit_order

        net, now = network(view.plant, view.hours), view.now
        sources = merit_order(net, now.supply_mw, now.price, self._cost_to_go(view, net))
        charge_mw, discharge_mw, _, _ = best_step(net, view.level_mwh, now.demand_mw, sources)
        return _cheapest_flows(view.plant, now, charge_mw, discharge_mw)

    def _cost_to_go(self, view: StepView, net: "Network") -> Floats:
        """Return the expected cost of the steps after this one, by the level that this one leaves."""
        if not view.outlook.stays_the_same:
            ahead = min(self.settings.lookahead_hours * HOUR // view.step, view.steps_left - 1)
            table, row = self._recursion(view, net, ahead), 0
        else:
            if len(self._to_the_end) < view.steps_left:
                self._to_the_end = self._recursion(view, net, view.steps_left - 1)
            table, row = self._to_the_end, -view.steps_left
        return table[row, :]

    def _recursion(self, view: StepView, net: "Network", steps: int) -> Floats:
        from stowatt.policies.district_heat.recursion import fill_backwards

        with self.tools.stopwatch.phase("forecast"):
            outcomes = Outcomes(*(np.array(values) for values in view.outlook.outcomes(steps)))
        table = np.zeros((steps + 1, self.settings.levels))
        if steps < view.steps_left - 1:
            end_value = END_VALUE_SHARE * net.discharge_efficiency * max(outcomes.price.mean(), 0)
            table[-1] = -end_value * np.linspace(0, net.capacity_mwh, self.settings.levels)
        fill_backwards(table, net, *outcomes)
        return table


def network(plant: Plant, hours: float) -> "Network":
    from stowatt.policies.district_heat.recursion import Network

    rates = plant.charge_max_mw, plant.discharge_max_mw, plant.charge_efficiency, plant.discharge_efficiency
    shortage = plant.boiler_limit_mw, plant.unmet_demand_cost_per_mwh or math.inf
    return Network(*map(float, (hours, plant.capacity_mwh, *rates, plant.kept_share(hours), *shortage)))


def _cheapest_flows(plant: Plant, now: Conditions, charge_mw: float, discharge_mw: float) -> Flows:
    if now.price < 0:  # the boiler is paid to run, so it comes before the waste heat
        needed_mw = now.demand_mw - plant.discharge_efficiency * discharge_mw + charge_mw
        now = now._replace(supply_mw=min(max(needed_mw - plant.boiler_limit_mw, 0), now.supply_mw))
    flows = waste_first(plant, now, charge_mw, discharge_mw)
    return flows._replace(boiler_to_demand=0) if now.price > (plant.unmet_demand_cost_per_mwh or math.inf) else flows

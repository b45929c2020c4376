"""Stochastic dynamic programming over the level. It is the optimal policy where each step's noise is independent."""

import math
from typing import TYPE_CHECKING, Annotated

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import HOUR
from stowatt.data.sections import Section, within
from stowatt.forecasts.district_heat.outlook import Outcomes
from stowatt.plants.district_heat.end_level import miss_cost_per_mwh
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.physics import Conditions, Flows, waste_first
from stowatt.policies.district_heat.buffer import planned_buffer
from stowatt.policies.district_heat.mpc import END_VALUE_SHARE
from stowatt.policies.district_heat.policy import HeatPolicy
from stowatt.policies.district_heat.view import StepView

if TYPE_CHECKING:
    from stowatt.policies.district_heat.recursion import Network, Sources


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
        sources = merit_order(net, now.supply_mw, now.price, np.ravel(view.position(1)), self._cost_to_go(view, net))
        charge_mw, discharge_mw, _, _ = best_step(net, view.level_mwh, now.demand_mw, sources)
        return _cheapest_flows(view.plant, now, charge_mw, discharge_mw, sources)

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
        table, levels_mwh = (
            np.zeros((steps + 1, self.settings.levels)),
            np.linspace(0, net.capacity_mwh, self.settings.levels),
        )
        if steps < view.steps_left - 1:
            table[-1] = -END_VALUE_SHARE * net.discharge_efficiency * max(outcomes.price.mean(), 0) * levels_mwh
        if view.final_level_mwh is not None:
            missed_mwh = np.abs(levels_mwh - np.clip(levels_mwh, *view.level_range_mwh(steps)))
            # All paths share a table, so it must not depend on the price that this path has now.
            prices = outcomes.price.ravel() if steps else [view.now.price]
            table[-1] += miss_cost_per_mwh(view.plant, prices) * missed_mwh
        if view.day_ahead_mw is not None:
            buffer_mwh, heat_price, space_price = (values[:, None] for values in planned_buffer(view, steps + 1))
            table += heat_price * np.maximum(buffer_mwh - levels_mwh, 0)
            table += space_price * np.maximum(buffer_mwh - levels_mwh[::-1], 0)
        fill_backwards(table, net, *outcomes, np.column_stack(view.position(steps + 1))[1:])
        return table


def network(plant: Plant, hours: float) -> "Network":
    from stowatt.policies.district_heat.recursion import Network

    rates = plant.charge_max_mw, plant.discharge_max_mw, plant.charge_efficiency, plant.discharge_efficiency
    shortage = plant.boiler_limit_mw, plant.unmet_demand_cost_per_mwh or math.inf
    return Network(*map(float, (hours, plant.capacity_mwh, *rates, plant.kept_share(hours), *shortage)))


def _cheapest_flows(plant: Plant, now: Conditions, charge_mw: float, discharge_mw: float, sources: "Sources") -> Flows:
    """Return the flows that take the heat from the sources in their merit order."""
    needed_mw = now.demand_mw - plant.discharge_efficiency * discharge_mw + charge_mw
    if paid_mw := sum(source.available_mw for source in sources if source.price < 0):
        now = now._replace(supply_mw=min(max(needed_mw - paid_mw, 0), now.supply_mw))
    flows = waste_first(plant, now, charge_mw, discharge_mw)
    if sources[2].price <= sources[3].price:
        return flows
    # Some or all of the boiler's heat costs more than leaving the demand unmet.
    usable_mw = paid_mw or sources[1].available_mw
    return flows._replace(boiler_to_demand=min(flows.boiler_to_demand, max(usable_mw - flows.boiler_to_tank, 0)))

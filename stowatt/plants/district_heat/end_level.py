"""Ending at `plant.final_level_mwh`: which levels can be reached, and how a step keeps the end level in reach."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.physics import (
    Conditions,
    Flows,
    charge_limit_mw,
    discharge_limit_mw,
    level_after,
    waste_first,
)

NOTICE_HOURS, NOTICE_FILLS = 14 * 24, 10
"""The end level is looked at from two weeks before the end, or from ten times the time to fill or empty the tank."""


def notice_hours(plant: Plant) -> float:
    """Return how long before the end a policy begins to steer towards the end level."""
    rate_mw = min(plant.charge_efficiency * plant.charge_max_mw, plant.discharge_max_mw)
    return max(NOTICE_HOURS, NOTICE_FILLS * plant.capacity_mwh / rate_mw) if rate_mw else math.inf


def reachable_levels_mwh(plant: Plant, hours: float, real: Conditions) -> tuple[float, float]:
    """Return the lowest and the highest level at which some steps can end, from the initial level."""
    low = high = plant.initial_level_mwh
    kept, capacity = plant.kept_share(hours), plant.capacity_mwh
    charges_mwh = hours * np.minimum(plant.charge_max_mw, real.supply_mw + plant.boiler_limit_mw)
    for charge, draw in zip(charges_mwh.tolist(), _draws_mwh(plant, hours, real.demand_mw), strict=True):
        # With a standing loss, a tank that leaves room for the whole charge can end higher than a fuller one.
        starts = high, min(max(capacity - charge, low), high)
        high = max(kept * start + plant.charge_efficiency * min(charge, capacity - start) for start in starts)
        low = max(kept * low - draw, 0)
    return low, high


def levels_in_reach_mwh(
    plant: Plant, hours: float, final_mwh: float, least_demand_mw: Floats, most_shortage_mw: Floats
) -> Floats:
    """Return the lowest and the highest level from which `final_mwh` can be reached with all demand met.

    There is a row for the start of each step, and one for the end. The shortage is the demand less the waste heat.
    """
    kept, stored, capacity = plant.kept_share(hours), plant.charge_efficiency, plant.capacity_mwh
    charges_mwh = (hours * np.clip(plant.boiler_limit_mw - most_shortage_mw, 0, plant.charge_max_mw)).tolist()
    draws_mwh, ranges_mwh = (
        _draws_mwh(plant, hours, least_demand_mw),
        np.tile([0.0, capacity], (len(charges_mwh) + 1, 1)),
    )
    low = high = ranges_mwh[-1] = final_mwh
    for step in reversed(range(len(charges_mwh))):
        # A charge must fit before its loss, so the top of the tank fills slowly.
        by_room = (low - stored * capacity) / (kept - stored) if kept > stored else 0
        low = min(max((low - stored * charges_mwh[step]) / kept, by_room, 0), capacity)
        high = min((high + draws_mwh[step]) / kept, capacity)
        if low == 0 and high == capacity:
            break
        ranges_mwh[step] = low, high
    return ranges_mwh


def steered(
    plant: Plant, hours: float, level_mwh: float, now: Conditions, flows: Flows, range_mwh: Sequence[float]
) -> Flows:
    """Return the flows, changed as little as it takes to end the step within a range. No demand is shed for it."""
    after_mwh = level_after(plant, hours, level_mwh, flows)
    lacking_mw = (min(max(after_mwh, range_mwh[0]), range_mwh[1]) - after_mwh) / hours
    if abs(lacking_mw) <= 1e-9 * level_mwh:
        return flows
    charge_mw, stored = flows.waste_to_tank + flows.boiler_to_tank, plant.charge_efficiency
    if lacking_mw > 0:
        needed_mw = max(now.demand_mw - now.supply_mw - plant.boiler_limit_mw, 0) / plant.discharge_efficiency
        discharge_mw = min(max(flows.discharge - lacking_mw, needed_mw), flows.discharge)
        charge_mw += (lacking_mw - flows.discharge + discharge_mw) / stored
        return waste_first(plant, now, min(charge_mw, charge_limit_mw(plant, hours, level_mwh)), discharge_mw)
    less_mw = min(charge_mw, -lacking_mw / stored)
    most_mw = min(discharge_limit_mw(plant, hours, level_mwh), now.demand_mw / plant.discharge_efficiency)
    return waste_first(plant, now, charge_mw - less_mw, min(flows.discharge - lacking_mw - stored * less_mw, most_mw))


def miss_cost_per_mwh(plant: Plant, prices: Iterable[float]) -> float:
    """Return a plan's penalty for missing a level: more than any heat costs, and less than shedding demand would."""
    dearest = max(map(abs, prices)) / plant.charge_efficiency
    return min(10 * dearest + 1, 0.9 * plant.discharge_efficiency * (plant.unmet_demand_cost_per_mwh or math.inf))


def _draws_mwh(plant: Plant, hours: float, demand_mw: Floats) -> list[float]:
    """Return the most that the network takes from the tank in each step."""
    return list(hours * np.minimum(plant.discharge_max_mw, demand_mw / plant.discharge_efficiency))

"""One step of the network: the five heat flows, their limits, and the level that they leave."""

import math
from typing import Any, NamedTuple

import numpy as np

from stowatt.errors import InputError
from stowatt.plants.district_heat.parameters import Plant

Values = Any
"""One number, or an array with one for each step, path or setting."""

TOLERANCE = 1e-6
"""As a share of the plant's size. Solvers keep to their limits no better."""


class Conditions(NamedTuple):
    """What the operator cannot choose. Jeong (4.10)."""

    demand_mw: Values
    supply_mw: Values
    """The waste heat, which is free. What is not used is lost."""
    price: Values
    """Of a MWh of boiler heat: the electricity's price plus the grid fee, divided by the COP."""


class Flows(NamedTuple):
    """The decision of a step, in MW. Jeong (4.2)."""

    waste_to_demand: Values
    boiler_to_demand: Values
    discharge: Values
    """Drawn from the tank, before the discharging loss."""
    waste_to_tank: Values
    boiler_to_tank: Values


def charge_limit_mw(plant: Plant, hours: float, level_mwh: Values) -> Values:
    """Return the most that may be sent to the tank. Jeong (4.4), (4.7)."""
    return np.minimum(plant.charge_max_mw, (plant.capacity_mwh - level_mwh) / hours)


def discharge_limit_mw(plant: Plant, hours: float, level_mwh: Values) -> Values:
    """Return the most that may be drawn from the tank. Jeong (4.6), (4.8)."""
    return np.minimum(plant.discharge_max_mw, plant.kept_share(hours) * level_mwh / hours)


def level_after(plant: Plant, hours: float, level_mwh: Values, flows: Flows) -> Values:
    """Return the level at the end of a step. Jeong (4.12)."""
    stored_mw = plant.charge_efficiency * (flows.waste_to_tank + flows.boiler_to_tank) - flows.discharge
    return plant.kept_share(hours) * level_mwh + hours * stored_mw


def unmet_mw(plant: Plant, demand_mw: Values, flows: Flows) -> Values:
    return demand_mw - flows.waste_to_demand - flows.boiler_to_demand - plant.discharge_efficiency * flows.discharge


def tolerance_mw(plant: Plant, demand_mw: Values) -> Values:
    return TOLERANCE * (plant.capacity_mwh + demand_mw)


def carry_out(plant: Plant, hours: float, level_mwh: float, now: Conditions, flows: Flows) -> float:
    """Return the level after one step, or refuse flows that the plant cannot carry out."""
    waste_to_demand, boiler_to_demand, discharge, waste_to_tank, boiler_to_tank = flows
    charge, lacking = waste_to_tank + boiler_to_tank, unmet_mw(plant, now.demand_mw, flows)
    if not math.isfinite(charge + lacking):
        raise InputError(f"the flows must be finite numbers, not {tuple(flows)}.")
    excesses_mw = {
        "no more than the demand": -lacking,
        "all demand met": 0.0 if plant.unmet_demand_cost_per_mwh else lacking,
        "no flow below zero": -min(flows),
        "the supply of waste heat": waste_to_demand + waste_to_tank - now.supply_mw,
        "plant.boiler_max_mw": boiler_to_demand + boiler_to_tank - plant.boiler_limit_mw,
        "plant.charge_max_mw": charge - plant.charge_max_mw,
        "plant.discharge_max_mw": discharge - plant.discharge_max_mw,
        "the room in the tank": charge - (plant.capacity_mwh - level_mwh) / hours,
        "the heat in the tank": discharge - plant.kept_share(hours) * level_mwh / hours,
    }
    if max(excesses_mw.values()) > tolerance_mw(plant, now.demand_mw):
        limit = max(excesses_mw, key=excesses_mw.__getitem__)
        raise InputError(f"the flows miss a limit by {excesses_mw[limit]:g} MW: {limit}. Keep the policy within it.")
    return float(min(max(level_after(plant, hours, level_mwh, flows), 0.0), plant.capacity_mwh))


def waste_first(plant: Plant, now: Conditions, charge_mw: Values, discharge_mw: Values) -> Flows:
    """Return the flows around a charge and a discharge: waste heat before the boiler, and demand before the tank.

    The charge is what the two sources can spare of `charge_mw`.
    """
    needed_mw = np.maximum(now.demand_mw - plant.discharge_efficiency * discharge_mw, 0)
    waste_to_demand = np.minimum(needed_mw, now.supply_mw)
    boiler_to_demand = np.minimum(needed_mw - waste_to_demand, plant.boiler_limit_mw)
    waste_to_tank = np.minimum(charge_mw, now.supply_mw - waste_to_demand)
    boiler_to_tank = np.minimum(charge_mw - waste_to_tank, plant.boiler_limit_mw - boiler_to_demand)
    return Flows(waste_to_demand, boiler_to_demand, discharge_mw, waste_to_tank, boiler_to_tank)

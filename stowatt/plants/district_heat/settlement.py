"""What the flows cost at the real prices."""

import numpy as np

from stowatt.data.arrays import Arrays
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.physics import Conditions, Flows, tolerance_mw, unmet_mw

COSTS = ("electricity_cost", "unmet_demand_cost")


def settle(plant: Plant, hours: float, real: Conditions, flows: Flows) -> Arrays:
    """Return the unmet demand, and each step's `cost` with its parts. Jeong (4.16)."""
    lacking_mw = unmet_mw(plant, real.demand_mw, flows)
    lacking_mw = np.where(lacking_mw > tolerance_mw(plant, real.demand_mw), lacking_mw, 0.0)
    electricity = hours * real.price * (flows.boiler_to_demand + flows.boiler_to_tank)
    shortage = hours * (plant.unmet_demand_cost_per_mwh or 0) * lacking_mw
    parts = dict(zip(COSTS, (electricity, shortage), strict=True))
    return {"unmet_mw": lacking_mw, **parts, "cost": electricity + shortage}

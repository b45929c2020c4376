"""The `dispatch` LP, Jeong (4.3)-(4.19) and (5.4), at known or forecast demand and prices."""

from collections.abc import Sequence

import pyomo.environ as pyo

from stowatt.models.algebra import Block, Expression, new_model, with_params
from stowatt.models.district_heat.operation import VARIABLES_PER_STEP, Addition, add_operation, operation_params
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.physics import Conditions


def dispatch(
    plant: Plant, hours: float, level_mwh: float, conditions: Conditions, additions: Sequence[Addition] = ()
) -> Block:
    """Return the model of as many steps, each `hours` long, as the conditions have."""
    steps = len(conditions.price)
    m = new_model("dispatch", VARIABLES_PER_STEP * steps)
    m.steps = pyo.Set(initialize=range(steps))
    add_operation(m, plant, hours, m.steps, range(-1, steps - 1), additions)

    @m.Objective(sense=pyo.minimize)
    def cost(m: Block) -> Expression:
        """The cost of all steps. Jeong (4.19)."""
        return sum(m.step_cost[t] for t in m.steps)

    return with_params(m, operation_params(plant, level_mwh, conditions))

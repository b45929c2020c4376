"""The `scenario-tree` LP, Jeong (5.8)-(5.9).

Each flow has one variable a node. Scenarios that share a node share its variables, which is (5.9) for every flow.
"""

from collections.abc import Sequence

import pyomo.environ as pyo

from stowatt.models.algebra import Block, Expression, mutable, new_model, with_params
from stowatt.models.district_heat.operation import VARIABLES_PER_STEP, Addition, add_operation, operation_params
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.physics import Conditions
from stowatt.plants.district_heat.tree import Tree


def scenario_tree(
    plant: Plant, hours: float, level_mwh: float, tree: Tree, by_node: Conditions, additions: Sequence[Addition] = ()
) -> Block:
    """Return the model of a tree whose steps are `hours` long, given the conditions at each node."""
    m = new_model("scenario-tree", VARIABLES_PER_STEP * len(tree.parent))
    m.nodes = pyo.Set(initialize=range(len(tree.parent)))
    m.steps = pyo.SetOf(m.nodes)  # so that a user's addition to `dispatch` fits this model too
    m.probability = mutable(m.nodes, doc="probability of reaching the node")
    add_operation(m, plant, hours, m.nodes, tree.parent.tolist(), additions)

    @m.Objective(sense=pyo.minimize)
    def expected_cost(m: Block) -> Expression:
        """The cost at each node, weighted by its probability. Jeong (5.8)."""
        return sum(m.probability[n] * m.step_cost[n] for n in m.nodes)

    return with_params(m, operation_params(plant, level_mwh, by_node) | {"probability": tree.probability})

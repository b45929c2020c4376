"""The network's flows and limits, Jeong (4.3)-(4.16), over steps or over the nodes of a tree."""

from collections.abc import Callable, Sequence
from typing import Any

import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.models.algebra import Block, Expression, Relation, mutable
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.physics import Conditions

VARIABLES_PER_STEP = 7
ADDED_COSTS = ("departure_cost", "buffer_cost", "miss_cost")

Addition = Callable[[Block, Any], None]
"""Adds a block of equations to a model, given the set of its steps."""


def add_operation(
    m: Block, plant: Plant, hours: float, steps: Any, previous: Sequence[int], additions: Sequence[Addition]
) -> None:
    """Add the flows of each member of `steps`, which follows the member `previous[t]`. The first follows none."""
    kept = plant.kept_share(hours)

    m.demand = mutable(steps, doc="heat demand, MW")
    m.supply = mutable(steps, doc="waste heat, MW")
    m.price = mutable(steps, doc="price of a MWh of boiler heat: electricity and grid fee, divided by the COP")
    m.initial_level = mutable(doc="level before the first step, MWh")
    m.capacity = mutable(doc="usable capacity, MWh. Jeong (5.5)")
    m.charge_max = mutable(doc="usable charging rate, MW. Jeong (5.7)")
    m.discharge_max = mutable(doc="usable discharging rate, MW. Jeong (5.7)")
    m.level_value = mutable(steps, doc="value of a MWh left in the tank after the step; zero in the thesis")
    m.discharge_cost = mutable(doc="tiny cost of a MWh drawn, which breaks ties towards fewer cycles")

    m.waste_to_demand = pyo.Var(steps, within=pyo.NonNegativeReals, doc="waste heat to the network, MW")
    m.boiler_to_demand = pyo.Var(steps, within=pyo.NonNegativeReals, doc="boiler heat to the network, MW")
    m.discharge = pyo.Var(steps, bounds=(0, m.discharge_max), doc="heat drawn from the tank, MW. Jeong (4.8)")
    m.waste_to_tank = pyo.Var(steps, within=pyo.NonNegativeReals, doc="waste heat to the tank, MW")
    m.boiler_to_tank = pyo.Var(steps, within=pyo.NonNegativeReals, doc="boiler heat to the tank, MW")
    m.level = pyo.Var(steps, within=pyo.NonNegativeReals, doc="heat in the tank after the step, MWh")
    if plant.unmet_demand_cost_per_mwh:
        m.unmet = pyo.Var(steps, within=pyo.NonNegativeReals, doc="demand that is not met, MW")

    def level_before(t: int) -> Expression:
        return m.level[previous[t]] if t else m.initial_level

    def charge(t: int) -> Expression:
        return m.waste_to_tank[t] + m.boiler_to_tank[t]

    def unmet(t: int) -> Expression:
        return m.unmet[t] if plant.unmet_demand_cost_per_mwh else 0

    @m.Constraint(steps)
    def charge_fits(m: Block, t: int) -> Relation:
        """The charge fits into the room that the tank has before the step. Jeong (4.4)."""
        return hours * charge(t) + level_before(t) <= m.capacity

    @m.Constraint(steps)
    def demand_met(m: Block, t: int) -> Relation:
        """Waste heat, the tank and the boiler cover demand, but for what is left unmet at a cost. Jeong (4.5)."""
        delivered = m.waste_to_demand[t] + plant.discharge_efficiency * m.discharge[t] + m.boiler_to_demand[t]
        return delivered + unmet(t) == m.demand[t]

    @m.Constraint(steps)
    def discharge_in_stock(m: Block, t: int) -> Relation:
        """No more is drawn than the tank holds before the step, less its standing loss. Jeong (4.6)."""
        return hours * m.discharge[t] <= kept * level_before(t)

    @m.Constraint(steps)
    def charge_rate(m: Block, t: int) -> Relation:
        """Both sources together keep to the charging rate. Jeong (4.7)."""
        return charge(t) <= m.charge_max

    @m.Constraint(steps)
    def waste_available(m: Block, t: int) -> Relation:
        """No more waste heat is used than is supplied. Jeong (4.9)."""
        return m.waste_to_demand[t] + m.waste_to_tank[t] <= m.supply[t]

    @m.Constraint(steps)
    def tank_balance(m: Block, t: int) -> Relation:
        """The level gains the charge less its loss, and loses the discharge and the standing loss. Jeong (4.12)."""
        return m.level[t] == kept * level_before(t) + hours * (plant.charge_efficiency * charge(t) - m.discharge[t])

    if plant.boiler_max_mw is not None:

        @m.Constraint(steps)
        def boiler_limit(m: Block, t: int) -> Relation:
            """The boiler keeps to its largest output. Jeong, section 6.2."""
            return m.boiler_to_demand[t] + m.boiler_to_tank[t] <= plant.boiler_max_mw

    for add in additions:
        add(m, steps)
    added_costs = [m.component(name) for name in ADDED_COSTS if m.component(name) is not None]

    @m.Expression(steps)
    def step_cost(m: Block, t: int) -> Expression:
        """The boiler's electricity and any unmet demand, less the value of the heat that is left. Jeong (4.16)."""
        electricity = m.price[t] * (m.boiler_to_demand[t] + m.boiler_to_tank[t])
        shortage = (plant.unmet_demand_cost_per_mwh or 0) * unmet(t)
        own = hours * (electricity + shortage + m.discharge_cost * m.discharge[t]) - m.level_value[t] * m.level[t]
        return sum((cost[t] for cost in added_costs), own)


def operation_params(plant: Plant, level_mwh: float, conditions: Conditions) -> dict[str, ArrayLike]:
    """Return the values of the Params, by name, for the whole plant and with no value on the heat that is left."""
    return {
        "demand": conditions.demand_mw,
        "supply": conditions.supply_mw,
        "price": conditions.price,
        "initial_level": level_mwh,
        "capacity": plant.capacity_mwh,
        "charge_max": plant.charge_max_mw,
        "discharge_max": plant.discharge_max_mw,
    }

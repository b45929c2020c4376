"""Small costs that choose among plans of equal expected profit, so that every solver finds the same one."""

import pyomo.environ as pyo

from stowatt.models.algebra import Block, Expression, Relation, mutable
from stowatt.plants.price_maker.parameters import MODES, Plant

PER_MWH_TRADED = 1e-3
PER_MWH_OFF_CENTRE = 5e-5
"""So small that no plan cycles only to be nearer the middle of its range for a day."""
PER_UNIT_OF_BID = 1e-4


def add_tie_costs(m: Block, plant: Plant, low_level: Expression, high_level: Expression) -> Expression:
    """Return the costs, which count only while `tie_weight` is 1.

    They prefer less cycling, a level far from both limits, and low energy bids. A low bid moves pay from activation,
    which varies from day to day, to capacity, which is certain.
    """
    m.tie_weight = mutable(doc="1 while ties are being broken, and otherwise 0")
    m.off_centre = pyo.Var(m.steps, within=pyo.NonNegativeReals, doc="the level's reach from mid-range, MWh")
    middle_mwh = (plant.min_level_mwh + plant.capacity_mwh) / 2

    @m.Constraint(m.steps)
    def reach_below(m: Block, t: int) -> Relation:
        """Of equal plans, that with the most energy to spare for upward activation is taken."""
        return m.off_centre[t] >= middle_mwh - low_level[t]

    @m.Constraint(m.steps)
    def reach_above(m: Block, t: int) -> Relation:
        """The same holds for room to spare for downward activation."""
        return m.off_centre[t] >= high_level[t] - middle_mwh

    by_mode = (
        PER_MWH_TRADED * m.hour[t].energy[j] + PER_UNIT_OF_BID * m.hour[t].energy_bid[j] for t in m.steps for j in MODES
    )
    return m.tie_weight * (sum(by_mode) + PER_MWH_OFF_CENTRE * pyo.quicksum(m.off_centre.values()))

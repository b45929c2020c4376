"""The level at the end: a condition for the whole period, and a penalty in a plan that rests on a forecast."""

from typing import Any

import pyomo.environ as pyo

from stowatt.models.algebra import Block, Expression, Relation, mutable


def add_final_level(m: Block, steps: Any, final_level_mwh: float) -> None:
    @m.Constraint()
    def final_level(m: Block) -> Relation:
        """The last step ends at the level that the case asks for."""
        return m.level[steps.last()] == final_level_mwh


def add_level_range(m: Block, steps: Any) -> None:
    """Add a range for the level. It has a penalty, because a wrong forecast may have put it out of reach."""
    m.level_min = mutable(steps, doc="lowest level from which the final level is in reach, MWh")
    m.level_max = mutable(steps, doc="highest such level, MWh")
    m.miss_price = mutable(steps, doc="penalty for each MWh outside that range")
    m.level_miss = pyo.Var(steps, within=pyo.NonNegativeReals, doc="distance of the level from that range, MWh")

    @m.Constraint(steps)
    def level_high_enough(m: Block, t: int) -> Relation:
        """The level is at least the lowest in the range, or the rest counts as missed."""
        return m.level[t] + m.level_miss[t] >= m.level_min[t]

    @m.Constraint(steps)
    def level_low_enough(m: Block, t: int) -> Relation:
        """The level is at most the highest in the range, or the rest counts as missed."""
        return m.level[t] - m.level_miss[t] <= m.level_max[t]

    @m.Expression(steps)
    def miss_cost(m: Block, t: int) -> Expression:
        """The penalty for a level outside the range."""
        return m.miss_price[t] * m.level_miss[t]

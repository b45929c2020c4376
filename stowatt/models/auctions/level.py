"""The level of any store: its bounds in each step, and the inflow that raises it for free."""

import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.models.algebra import Block, Expression, Relation, mutable
from stowatt.models.auctions.window import DispatchWindow, Shape

MISSED_LEVEL_PRICE = 1e5
"""For each MWh and step beyond a soft bound. It is above any auction's price cap and the price of lost load."""


def add_level(m: Block, shape: Shape) -> Expression:
    """Declare the level, and return what missing its bounds costs."""
    m.initial_level = mutable(doc="level before the first step, MWh")
    m.lowest_level = mutable(m.steps, doc="lowest level after the step, MWh")
    m.highest_level = mutable(m.steps, doc="highest level after the step, MWh")

    def bounds(m: Block, t: int) -> tuple[Expression, Expression]:
        return (0, shape.store.capacity_mwh) if shape.bounds_are_soft else (m.lowest_level[t], m.highest_level[t])

    m.level = pyo.Var(m.steps, bounds=bounds, doc="level after the step, MWh")
    if shape.store.has_inflow:
        m.inflow = mutable(m.steps, doc="stored energy that arrives for free, MW")
        m.spill = pyo.Var(m.steps, bounds=lambda m, t: (0, m.inflow[t]), doc="inflow that is let go, MW")
    return _add_soft_bounds(m) if shape.bounds_are_soft else 0


def _add_soft_bounds(m: Block) -> Expression:
    m.level_missed = pyo.Var(m.steps, within=pyo.NonNegativeReals, doc="distance of the level from its bounds, MWh")

    @m.Constraint(m.steps)
    def level_above_lowest(m: Block, t: int) -> Relation:
        """The level keeps its lower bound, unless the flows leave no way to."""
        return m.level[t] + m.level_missed[t] >= m.lowest_level[t]

    @m.Constraint(m.steps)
    def level_below_highest(m: Block, t: int) -> Relation:
        """The level keeps its upper bound, unless the flows leave no way to."""
        return m.level[t] - m.level_missed[t] <= m.highest_level[t]

    return MISSED_LEVEL_PRICE * sum(m.level_missed[t] for t in m.steps)


def level_before(m: Block, t: int) -> Expression:
    return m.level[t - 1] if t else m.initial_level


def stored_inflow(m: Block, shape: Shape, t: int) -> Expression:
    return shape.step_hours * (m.inflow[t] - m.spill[t]) if shape.store.has_inflow else 0


def level_params(window: DispatchWindow) -> dict[str, ArrayLike]:
    real = window.conditions
    values: dict[str, ArrayLike] = {"lowest_level": real.lowest_mwh, "highest_level": real.highest_mwh}
    if window.store.has_inflow:
        values["inflow"] = real.inflow_mw
    return values | {"initial_level": window.state.level_mwh}

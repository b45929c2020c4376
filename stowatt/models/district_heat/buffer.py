"""The buffer that a plan leaves in the tank, so that errors of the forecast need not be settled as imbalance."""

from typing import Any

import pyomo.environ as pyo

from stowatt.models.algebra import Block, Expression, Relation, mutable


def add_buffer(m: Block, steps: Any) -> None:
    """Add a buffer of heat, and one of space. In a step whose position is already bought, using them is free."""
    m.buffer = mutable(steps, doc="heat to keep in the tank, and space to keep free, MWh")
    m.heat_buffer_price = mutable(steps, doc="penalty for each MWh of the buffer of heat that is used")
    m.space_buffer_price = mutable(steps, doc="penalty for each MWh of the buffer of space that is used")
    m.heat_buffer_used = pyo.Var(steps, within=pyo.NonNegativeReals, doc="level below the buffer of heat, MWh")
    m.space_buffer_used = pyo.Var(steps, within=pyo.NonNegativeReals, doc="level within the buffer of space, MWh")

    @m.Constraint(steps)
    def heat_buffer(m: Block, t: int) -> Relation:
        """The tank holds the buffer of heat, or the rest counts as used."""
        return m.level[t] + m.heat_buffer_used[t] >= m.buffer[t]

    @m.Constraint(steps)
    def space_buffer(m: Block, t: int) -> Relation:
        """The tank has the buffer of space free, or the rest counts as used."""
        return m.level[t] - m.space_buffer_used[t] <= m.capacity - m.buffer[t]

    @m.Expression(steps)
    def buffer_cost(m: Block, t: int) -> Expression:
        """The imbalance cost to expect from using the buffers."""
        return m.heat_buffer_price[t] * m.heat_buffer_used[t] + m.space_buffer_price[t] * m.space_buffer_used[t]

"""Limits on cycling, by the day and for the period, and a price on it."""

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.models.algebra import Block, Expression, Relation, mutable
from stowatt.models.auctions.window import DispatchWindow, Shape


def add_cycles(m: Block, shape: Shape) -> Expression:
    """Limit the plant's `drawn` energy, and return its price."""
    store = shape.store
    m.drawn_price = mutable(doc="a price per MWh drawn that is never settled: for a cycle budget, and to break ties")

    if store.max_cycles_per_day is not None:
        m.days = pyo.Set(initialize=range(len(shape.day_steps)))
        first_step = np.cumsum((0, *shape.day_steps)).tolist()
        cycles_per_day = store.max_cycles_per_day

        @m.Constraint(m.days)
        def cycle_limit(m: Block, d: int) -> Relation:
            """A day draws no more from the store than its cycles allow."""
            drawn = sum(m.drawn[t] for t in range(first_step[d], first_step[d + 1]))
            return drawn <= cycles_per_day * store.capacity_mwh

    if store.max_cycles_per_year is not None:
        m.most_drawn = mutable(doc="what is left of the period's cycle budget, MWh")
        m.most_drawn_and_left = mutable(doc="that budget, and the level that the store may keep to the end, MWh")

        @m.Constraint()
        def cycle_budget(m: Block) -> Relation:
            """The window draws no more than is left of the period's budget."""
            return sum(m.drawn[t] for t in m.steps) <= m.most_drawn

        @m.Constraint()
        def cycle_budget_kept(m: Block) -> Relation:
            """Enough of the budget is kept to draw the store down to the levels that are due later."""
            return sum(m.drawn[t] for t in m.steps) + m.level[m.steps.last()] <= m.most_drawn_and_left

    return m.drawn_price * sum(m.drawn[t] for t in m.steps)


def cycle_params(window: DispatchWindow) -> dict[str, ArrayLike]:
    values: dict[str, ArrayLike] = {"drawn_price": window.drawn_price}
    if window.budget is not None:
        values |= {"most_drawn": window.budget.drawn_mwh, "most_drawn_and_left": window.budget.drawn_and_left_mwh}
    return values

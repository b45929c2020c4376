"""Wear by depth, after Xu, Zhao, Zheng, Litvinov and Kirschen (2018).

The level is cut into segments, each dearer to cycle than the last, so a shallow cycle uses only cheap ones. Xu et al.
charge a segment as it drains. Here filling and draining bear half each, so that half cycles count as in rainflow.
"""

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.models.algebra import Block, Expression, Relation, mutable
from stowatt.models.auctions.window import DispatchWindow, Shape
from stowatt.plants.auctions.ageing import Ageing


def add_ageing(m: Block, shape: Shape, ageing: Ageing) -> Expression:
    """Declare the segments, and return the cost of wear."""
    shares, costs_per_mwh = (values.tolist() for values in ageing.segments())
    last = m.steps.last()

    m.depths = pyo.Set(initialize=range(len(shares)))
    m.least_held_at_start = mutable(m.depths, doc="least that a segment holds before the first step, MWh")
    m.most_held_at_start = mutable(m.depths, doc="most that a segment holds before the first step, MWh")
    m.held_at_start = pyo.Var(
        m.depths,
        bounds=lambda m, j: (m.least_held_at_start[j], m.most_held_at_start[j]),
        doc="what a segment holds before the first step, MWh",
    )
    m.held = pyo.Var(
        m.depths,
        m.steps,
        bounds=lambda m, j, t: (0, shares[j] * shape.store.capacity_mwh),
        doc="what a segment holds after the step, MWh",
    )
    m.drained = pyo.Var(m.depths, m.steps, within=pyo.NonNegativeReals, doc="fall of a segment in the step, MWh")

    @m.Constraint()
    def segments_start(m: Block) -> Relation:
        """The segments hold the initial level."""
        return sum(m.held_at_start[j] for j in m.depths) == m.initial_level

    @m.Constraint(m.steps)
    def segments_hold_level(m: Block, t: int) -> Relation:
        """The segments hold the level."""
        return sum(m.held[j, t] for j in m.depths) == m.level[t]

    @m.Constraint(m.depths, m.steps)
    def drain_counted(m: Block, j: int, t: int) -> Relation:
        """Whatever a segment loses is drained from it."""
        return m.drained[j, t] >= (m.held[j, t - 1] if t else m.held_at_start[j]) - m.held[j, t]

    # What a segment is filled with is what it is drained of, and what it holds at the end beyond the start.
    return sum(
        costs_per_mwh[j] * (sum(m.drained[j, t] for t in m.steps) + (m.held[j, last] - m.held_at_start[j]) / 2)
        for j in m.depths
    )


def ageing_params(window: DispatchWindow) -> dict[str, ArrayLike]:
    store, state = window.store, window.state
    if store.ageing is None:
        return {}
    sizes_mwh = store.ageing.segments()[0] * store.capacity_mwh
    # Before the first cycle the level may lie in any segments. Later, rounding is all the freedom that is left.
    held_mwh = np.array(state.segments or 0) * store.capacity_mwh
    slack_mwh = abs(held_mwh.sum() - state.level_mwh) if state.segments else store.capacity_mwh
    least_mwh, most_mwh = (np.clip(held_mwh + mwh, 0, sizes_mwh) for mwh in (-slack_mwh, slack_mwh))
    return {"least_held_at_start": least_mwh, "most_held_at_start": most_mwh}

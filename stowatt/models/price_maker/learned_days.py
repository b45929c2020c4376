"""The level on the days that were learned from: its mean, and what the days that end short must buy back."""

import numpy as np
import pyomo.environ as pyo

from stowatt.data.arrays import Floats
from stowatt.models.algebra import Block, Expression, Relation, mutable
from stowatt.models.price_maker.levels import activated, drain_by_slice, scheduled_change
from stowatt.plants.price_maker.parameters import Plant

MOST_GROUPS = 30


def grouped(usage: Floats) -> tuple[Floats, Floats]:
    """Return the mean usage of groups of days with a similar net activation, and each group's share of the days.

    A group adds a dense row to the model, so a long history is cut into `MOST_GROUPS`.
    """
    order = np.argsort(drain_by_slice(usage).sum(axis=(1, 2)), kind="stable")
    groups = np.array_split(order, min(len(order), MOST_GROUPS))
    return np.array([usage[days].mean(axis=0) for days in groups]), np.array([*map(len, groups)]) / len(order)


def add_mean_level(m: Block, plant: Plant, usage: Floats) -> None:
    """Declare the level at the mean `usage`, which runs by hour of the delivery day."""
    drain = drain_by_slice(usage).tolist()
    m.mean_start = mutable(doc="level at midnight at the mean activation, MWh")
    m.mean_level = pyo.Var(m.steps, doc="level after the hour at the mean activation, MWh")

    @m.Constraint(m.steps)
    def mean_level_follows(m: Block, t: int) -> Relation:
        """Each slice drains the store by the mean usage that it is paid for."""
        before = m.mean_level[t - 1] if t else m.mean_start
        return m.mean_level[t] == before + scheduled_change(m, plant, t) - activated(m, plant, t, drain[t])


def add_shortfalls(m: Block, plant: Plant, usage: Floats, shares: Floats, refill_price: float) -> None:
    """Declare how far each group of days ends below the target, and what that costs."""
    drain = drain_by_slice(usage).tolist()
    m.day_groups = pyo.Set(initialize=range(len(usage)), doc="learned days with a similar activation")
    m.group_start = mutable(m.day_groups, doc="level at midnight on such a day, MWh")
    m.shortfall = pyo.Var(m.day_groups, within=pyo.NonNegativeReals, doc="how far it ends below the target, MWh")

    @m.Constraint(m.day_groups)
    def shortfall_bought_back(m: Block, g: int) -> Relation:
        """A day whose activation leaves the store below the target buys the rest back. A surplus earns nothing."""
        changes = sum(scheduled_change(m, plant, t) - activated(m, plant, t, drain[g][t]) for t in m.steps)
        return m.group_start[g] + changes + m.shortfall[g] >= plant.target_level_mwh

    @m.Expression()
    def shortfall_cost(m: Block) -> Expression:
        """The mean cost of charging the shortfall, at the day's mean price without the store."""
        return refill_price * sum(share * m.shortfall[g] for g, share in enumerate(shares.tolist()))

"""The day-ahead position, and what departing from it costs. All powers but the position itself are in heat."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stowatt.data.arrays import Floats
from stowatt.models.algebra import Block, Expression, Relation, mutable, with_params
from stowatt.plants.district_heat.settlement import Tariff


@dataclass(frozen=True, eq=False)
class Auction:
    """What a model needs to choose the position itself."""

    tariff: Tariff
    products: Sequence[int]
    """The number of steps in each day-ahead product."""
    most_heat_mw: float
    """The most heat that the boiler can deliver. No more than the electricity for that is bought."""


def add_fixed_position(m: Block, steps: Any, hours: float) -> None:
    """Add a position that is already bought. In a step that has none yet, all three Params are zero."""
    m.bought = mutable(steps, doc="heat that the day-ahead position makes, MW")
    _add_departures(m, steps, hours, lambda t: m.bought[t])


def add_chosen_position(m: Block, steps: Any, hours: float, auction: Auction) -> None:
    """Add the position as a decision, with one volume for each product."""
    cop, product = auction.tariff.heat_per_mwh, np.repeat(range(len(auction.products)), auction.products).tolist()
    costs = auction.tariff.position(np.zeros(len(cop)))
    most_mw: Floats = auction.most_heat_mw / np.minimum.reduceat(cop, np.cumsum([0, *auction.products[:-1]]))
    m.products = pyo.Set(initialize=range(len(auction.products)))
    m.cop = pyo.Param(steps, initialize=dict(enumerate(cop.tolist())), doc="heat for each MWh of electricity")
    m.day_ahead = pyo.Var(m.products, bounds=lambda _, p: (0, float(most_mw[p])), doc="electricity bought, MW")
    _add_departures(m, steps, hours, lambda t: m.cop[t] * m.day_ahead[product[t]])
    with_params(m, {"shortfall_cost": costs.shortfall_cost, "surplus_cost": costs.surplus_cost})

    inverted = np.flatnonzero(costs.shortfall_cost + costs.surplus_cost < 0).tolist()
    if inverted:
        m.inverted_steps = pyo.Set(initialize=inverted)
        m.is_short = pyo.Var(m.inverted_steps, within=pyo.Binary, doc="whether the boiler exceeds the position")

        @m.Constraint(m.inverted_steps)
        def shortfall_alone(m: Block, t: int) -> Relation:
            """Where a surplus earns more than a shortfall pays, a step has only one of the two."""
            return m.shortfall[t] <= auction.most_heat_mw * m.is_short[t]

        @m.Constraint(m.inverted_steps)
        def surplus_alone(m: Block, t: int) -> Relation:
            """A step with a shortfall has no surplus."""
            return m.surplus[t] <= m.cop[t] * float(most_mw[product[t]]) * (1 - m.is_short[t])


def _add_departures(m: Block, steps: Any, hours: float, bought: Callable[[int], Expression]) -> None:
    m.shortfall_cost = mutable(steps, doc="cost of a MWh beyond the position, on top of the price")
    m.surplus_cost = mutable(steps, doc="loss on a MWh that is sold back")
    m.shortfall = pyo.Var(steps, within=pyo.NonNegativeReals, doc="boiler heat beyond the position, MW")
    m.surplus = pyo.Var(steps, within=pyo.NonNegativeReals, doc="part of the position that is not used, MW")

    @m.Constraint(steps)
    def departure(m: Block, t: int) -> Relation:
        """The boiler's output is the position, plus a shortfall or less a surplus."""
        return m.boiler_to_demand[t] + m.boiler_to_tank[t] == bought(t) + m.shortfall[t] - m.surplus[t]

    @m.Expression(steps)
    def departure_cost(m: Block, t: int) -> Expression:
        """What the departure costs beyond the day-ahead price."""
        return hours * (m.shortfall_cost[t] * m.shortfall[t] + m.surplus_cost[t] * m.surplus[t])

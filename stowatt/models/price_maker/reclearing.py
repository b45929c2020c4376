"""LPs of one hour at given bids: to check a claimed clearing, and to choose among tied clearings."""

from typing import Literal

import pyomo.environ as pyo

from stowatt.models.algebra import Block, Expression, Relation, mutable, new_model
from stowatt.models.kkt import add_duals
from stowatt.models.price_maker.clearing import add_awards, add_given_bids, add_prices, store_profit
from stowatt.plants.price_maker.auction import TOLERANCE_MW, Hour
from stowatt.plants.price_maker.parameters import MODES, Plant

Goal = Literal["optimal", "adverse", "planned"]


def least_cost(hour: Hour) -> Block:
    """Return the market, for any hour with these rivals and levels."""
    m = new_model("clearing", 0)
    add_given_bids(m, hour.market, hour.levels)
    add_awards(m)
    return m


def at_claimed_awards(hour: Hour) -> Block:
    """Return the market with the store's awards held. They are optimal if it costs no more than the market."""
    m = least_cost(hour)
    m.claimed_energy = mutable(MODES, doc="a mode's claimed energy, MW")
    m.claimed_reserve = mutable(MODES, m.slices, doc="a mode's claimed reserve in a slice, MW")

    @m.Constraint(MODES)
    def energy_as_claimed(m: Block, j: str) -> Relation:
        """The store's energy is as claimed."""
        return (-TOLERANCE_MW, m.energy[j] - m.claimed_energy[j], TOLERANCE_MW)

    @m.Constraint(MODES, m.slices)
    def reserve_as_claimed(m: Block, j: str, k: int) -> Relation:
        """The store's reserve is as claimed."""
        return (-TOLERANCE_MW, m.sold[j, k] - m.claimed_reserve[j, k], TOLERANCE_MW)

    return m


def at_claimed_prices(hour: Hour) -> Block:
    """Return the market with its balances priced, not enforced. The prices clear it if the cost stays the same."""
    m = least_cost(hour)
    market = m.market
    balances = [*market.energy_balance.values(), *market.reserve_balance.values(), *market.activation_balance.values()]
    m.claimed_dual = mutable(range(len(balances)), doc="the duals of the energy, reserve and activation balances")
    for component in (market.cost, *balances):
        component.deactivate()

    @m.Objective(sense=pyo.minimize)
    def lagrangian(m: Block) -> Expression:
        """The cost, with whatever a balance lacks bought at its price."""
        return market.cost.expr + sum(m.claimed_dual[n] * (row.upper - row.body) for n, row in enumerate(balances))

    return m


def with_duals(hour: Hour, plant: Plant, goal: Goal) -> Block:
    """Return the market and its dual as one LP.

    The goal "optimal" closes the duality gap. The other two choose among the market's optima, so their `side_limit`
    must keep slacks and duals complementary to those of one optimal solution. "adverse" minimises the store's profit.
    "planned" takes the awards that are nearest to `planned_award`, at the prices that favour the store.
    """
    m = least_cost(hour)
    rows = add_duals(m.market)
    add_prices(m)
    pairs = [row for row in rows if not row.constraint.equality]

    m.pairs = pyo.Set(initialize=range(len(pairs)))
    m.sides = pyo.Set(initialize=("slack", "dual"))
    m.side_limit = mutable(m.sides, m.pairs, doc="zero where the other side is positive in an optimal solution")
    m.side = pyo.Var(m.sides, m.pairs, bounds=lambda m, s, n: (None, m.side_limit[s, n]), doc="a slack or its dual")
    results = [*m.energy.values(), *m.sold.values(), m.energy_price, *m.slice_price.values()]
    m.result = pyo.Var(range(len(results)), doc="the store's energy and reserve, then the energy and slice prices")

    @m.Constraint(m.sides, m.pairs)
    def side_named(m: Block, s: str, n: int) -> Relation:
        """Each inequality's slack and dual is a variable that can be limited."""
        return m.side[s, n] == getattr(pairs[n], s)

    @m.Constraint(m.result.index_set())
    def result_named(m: Block, n: int) -> Relation:
        """Awards and prices are variables that can be read."""
        return m.result[n] == results[n]

    if goal == "optimal":
        m.goal = pyo.Objective(expr=m.market.cost.expr - sum(row.dual_value for row in rows))
    elif goal == "adverse":
        m.goal = pyo.Objective(expr=store_profit(m.market, plant))
    else:
        # Among the optima, awards and prices are independent. The weight has to outdo only what an MW can earn.
        prices = [hour.market.bid_cap_per_mwh, *hour.market.energy_costs, *hour.market.reserve_costs.flat]
        weight = 10 * float(max(*prices, *plant.cost_per_mwh))
        m.goal = pyo.Objective(expr=weight * _add_departures(m) - store_profit(m.market, plant))
    return m


def _add_departures(m: Block) -> Expression:
    """Return the MW by which the store's awards, which are the first results, depart from a plan."""
    m.awards = pyo.Set(initialize=range(len(m.energy) + len(m.sold)))
    m.planned_award = mutable(m.awards, doc="the store's planned energy, then its planned reserve, MW")
    m.departure = pyo.Var(m.awards, doc="an award's distance from the plan, MW")

    @m.Constraint(m.awards, (1, -1))
    def departure_covered(m: Block, n: int, sign: int) -> Relation:
        """A departure counts in either direction."""
        return m.departure[n] >= sign * (m.result[n] - m.planned_award[n])

    return pyo.quicksum(m.departure.values())

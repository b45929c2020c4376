"""The `day-ahead` MPEC, Chasparis (10): the pool chooses its commitment, and the merit order shares it out.

The model holds `Complementarity` conditions. Reformulate them with `stowatt.models.complementarity` to solve it.
"""

import pyomo.environ as pyo
from pyomo.mpec import complements

from stowatt.data.arrays import Integers
from stowatt.data.products import product_starts
from stowatt.models.algebra import Block, Expression, Relation, new_model
from stowatt.models.battery_pool.homes import (
    EndValue,
    add_homes,
    baseline_limit,
    energy_to_empty,
    energy_to_fill,
    moved,
    overloads,
)
from stowatt.plants.battery_pool.parameters import Pool
from stowatt.plants.battery_pool.window import PoolWindow


def day_ahead(window: PoolWindow, ending: EndValue) -> Block:
    # Each complementarity becomes a block of its own, which weighs as much as several variables.
    m = new_model("day-ahead", 40 * window.surplus_kwh.size)
    add_homes(m, window, ending)
    _add_flexibility(m)
    _add_merit_order(m, window.pool)
    if window.products:
        _add_products(m, window.products)
    return m


def _add_products(m: Block, products: tuple[int, ...]) -> None:
    starts = set(product_starts(products).tolist())

    @m.Constraint(m.steps)
    def flat_within_product(m: Block, t: int) -> Relation:
        """The commitment is the same in every step of a day-ahead product."""
        return pyo.Constraint.Skip if t in starts else m.commitment[t] == m.commitment[t - 1]


def _add_flexibility(m: Block) -> None:
    m.most_in = pyo.Var(
        m.homes, m.steps, bounds=lambda m, h, t: sorted((0, m.charge_limit[h, t])), doc="most it can take, kWh"
    )
    m.most_out = pyo.Var(
        m.homes, m.steps, bounds=lambda m, h, t: sorted((0, m.discharge_limit[h, t])), doc="most it can give, kWh"
    )

    @m.Complementarity(m.homes, m.steps)
    def baseline_is_least(m: Block, h: str, t: int) -> Relation:
        """The baseline is what the home wants or what the level allows, whichever is less. Chasparis, Algorithm 1."""
        return _least_of(m.baseline[h, t], m.wanted[h, t], baseline_limit(m, h, t))

    @m.Complementarity(m.homes, m.steps)
    def most_in_is_least(m: Block, h: str, t: int) -> Relation:
        """A battery can take what its limit or its free capacity allows, whichever is less. Chasparis, Algorithm 1."""
        return _within_level(m.most_in[h, t], m.charge_limit[h, t], energy_to_fill(m, h, t), energy_to_empty(m, h, t))

    @m.Complementarity(m.homes, m.steps)
    def most_out_is_least(m: Block, h: str, t: int) -> Relation:
        """It can give what its limit or its level allows, whichever is less. Chasparis, Algorithm 1."""
        return _within_level(
            m.most_out[h, t], m.discharge_limit[h, t], energy_to_empty(m, h, t), energy_to_fill(m, h, t)
        )

    @m.Complementarity(m.homes, m.steps)
    def charge_or_discharge(m: Block, h: str, t: int) -> Relation:
        """It does not charge and discharge at once. Chasparis, Algorithm 3."""
        return complements(m.charge[h, t] >= 0, m.discharge[h, t] >= 0)

    if overloaded := overloads(m):

        @m.Constraint(overloaded)
        def connection_relieved(m: Block, h: str, t: int) -> Relation:
            """Where load or PV exceeds the connection's limit, the battery moves as much of the excess as it can."""
            return moved(m, h, t) >= -(m.most_out if m.direction[h, t] > 0 else m.most_in)[h, t]


def _add_merit_order(m: Block, pool: Pool) -> None:
    """Add the optimality conditions of the activation LP, with its duals eliminated and equal fees in a fixed order."""
    dearer_to_charge = [_dearer(pool, pool.at(t).charge_order) for t in m.steps]
    dearer_to_discharge = [_dearer(pool, pool.at(t).discharge_order) for t in m.steps]
    m.commitment = pyo.Var(m.steps, doc="energy bought day-ahead, or sold if negative, kWh")

    @m.Constraint(m.steps)
    def commitment_delivered(m: Block, t: int) -> Relation:
        """The activations add up to the commitment. Chasparis (7), (8)."""
        return sum(m.bought[h, t] - m.sold[h, t] for h in m.homes) == m.commitment[t]

    @m.Complementarity(m.steps)
    def one_direction(m: Block, t: int) -> Relation:
        """All homes are activated in the commitment's direction. Chasparis (6)."""
        return complements(sum(m.bought[h, t] for h in m.homes) >= 0, sum(m.sold[h, t] for h in m.homes) >= 0)

    @m.Complementarity(m.homes, m.steps)
    def cheapest_charges_first(m: Block, h: str, t: int) -> Relation:
        """No dearer home charges while this one has potential left. Chasparis (8), Algorithm 4."""
        potential = m.most_in[h, t] - m.direction[h, t] * m.baseline[h, t]
        return _used_up_first(potential - m.bought[h, t], [m.bought[other, t] for other in dearer_to_charge[t][h]])

    @m.Complementarity(m.homes, m.steps)
    def cheapest_discharges_first(m: Block, h: str, t: int) -> Relation:
        """No dearer home discharges while this one has potential left. Chasparis (7), Algorithm 4."""
        potential = m.most_out[h, t] + m.direction[h, t] * m.baseline[h, t]
        return _used_up_first(potential - m.sold[h, t], [m.sold[other, t] for other in dearer_to_discharge[t][h]])


def _least_of(least: Expression, first: Expression, second: Expression) -> Relation:
    return complements(first - least >= 0, second - least >= 0)


def _within_level(most: Expression, limit: float, ahead: Expression, behind: Expression) -> Relation:
    """Cut a limit to what the level allows. A negative limit is energy that must move in the other direction."""
    return _least_of(most, limit, ahead) if limit >= 0 else _least_of(-most, -limit, behind)


def _used_up_first(left: Expression, dearer: list[Expression]) -> Relation:
    return complements(left >= 0, sum(dearer) >= 0) if dearer else pyo.Constraint.Skip


def _dearer(pool: Pool, order: Integers) -> dict[str, list[str]]:
    ranked = [pool.names[index] for index in order]
    return {name: ranked[rank + 1 :] for rank, name in enumerate(ranked)}

"""The store's own optimality conditions: its bids must win the quantities that it chose.

A mode has one energy price for all its activation. So its offers for a direction's slices lie on a straight line over
their expected activation, while the ceilings bend. Where the line passes under a ceiling, it sets the slice's price.
"""

import numpy as np
import pyomo.environ as pyo

from stowatt.models.algebra import Block, Expression, Relation
from stowatt.models.price_maker.clearing import BY_RUNNING_LESS, SIGN
from stowatt.models.price_maker.regimes.choice import free_energy
from stowatt.models.price_maker.regimes.search import Regime
from stowatt.plants.price_maker.auction import Hour
from stowatt.plants.price_maker.parameters import DIRECTIONS, MODES, Plant


def add_offers(b: Block, plant: Plant, hour: Hour, regimes: list[Regime]) -> None:
    width_mw, slope = hour.width_mw.ravel().tolist(), hour.slope.ravel().tolist()
    max_mw = dict(zip(MODES, plant.max_mw.tolist(), strict=True))
    direction = np.repeat(DIRECTIONS, hour.levels).tolist()
    cap, dearest = hour.market.bid_cap_per_mwh, regimes[-1].price + regimes[-1].width
    highest = np.max([regime.ceilings for regime in regimes], axis=(0, 1)).tolist()
    lowest = [min(0, max(cap, float(hour.market.energy_costs.max())) * share) for share in slope]
    most_standing_by = {
        "up": max(dearest, *(highest[k] for k in b.up)),
        "down": max(cap, *(highest[k] - cap * slope[k] for k in b.down)),
    }
    furthest_out = {"discharge": max(cap - regimes[0].price, 0), "charge": dearest}

    b.energy_bid = pyo.Var(MODES, bounds=(0, cap), doc="a mode's price per MWh, which is its line's slope")
    b.standing_by = pyo.Var(
        MODES, DIRECTIONS, bounds=lambda b, j, d: (0, most_standing_by[d]), doc="its line's intercept, per MW and hour"
    )
    b.full = pyo.Var(b.slices, within=pyo.Binary, doc="1 if the store fills a slice, and so may set its price")
    b.marginal = pyo.Var(MODES, b.slices, within=pyo.Binary, doc="1 if a mode's offer for a slice is its price")
    b.out_of_money = pyo.Var(MODES, within=pyo.Binary, doc="1 if a mode's energy clears only to back its reserve")

    def offer(j: str, k: int) -> Expression:
        return b.standing_by[j, direction[k]] + slope[k] * b.energy_bid[j]

    def loss_on_energy(j: str) -> Expression:
        return SIGN[j] * (b.energy_bid[j] - b.energy_price)

    @b.Constraint(b.slices)
    def discount_if_full(b: Block, k: int) -> Relation:
        """A slice's price falls below its ceiling only if no rival sells in it."""
        return b.discount[k] <= (highest[k] - lowest[k]) * b.full[k]

    @b.Constraint(b.slices)
    def full_if_filled(b: Block, k: int) -> Relation:
        """No rival sells in a slice that the store fills."""
        return sum(b.sold[j, k] for j in MODES) >= width_mw[k] * b.full[k]

    @b.Constraint(MODES, b.slices)
    def price_within_offer(b: Block, j: str, k: int) -> Relation:
        """No slice's price is above a mode's offer for it."""
        return b.slice_price[k] <= offer(j, k)

    @b.Constraint(MODES, b.slices)
    def marginal_at_price(b: Block, j: str, k: int) -> Relation:
        """A marginal offer is the slice's price."""
        widest = most_standing_by[direction[k]] + cap * max(slope[k], 0) - lowest[k]
        return offer(j, k) - b.slice_price[k] <= widest * (1 - b.marginal[j, k])

    @b.Constraint(MODES, b.slices)
    def sold_if_marginal(b: Block, j: str, k: int) -> Relation:
        """A mode sells only in slices where its offer is marginal."""
        return b.sold[j, k] <= width_mw[k] * b.marginal[j, k]

    @b.Constraint(MODES)
    def loss_if_out_of_money(b: Block, j: str) -> Relation:
        """An energy bid on the wrong side of the energy price is out of the money."""
        return loss_on_energy(j) <= furthest_out[j] * b.out_of_money[j]

    @b.Constraint(MODES)
    def loss_in_offer(b: Block, j: str) -> Relation:
        """The market adds that loss to the offer of the reserve which the energy backs."""
        return loss_on_energy(j) <= b.standing_by[j, BY_RUNNING_LESS[j]]

    @b.Constraint(MODES)
    def energy_if_in_money(b: Block, j: str) -> Relation:
        """Out of the money, no more energy clears than backs reserve."""
        return sum(free_energy(b, r, j) for r in b.regimes) <= max_mw[j] * (1 - b.out_of_money[j])

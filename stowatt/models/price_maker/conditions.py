"""An hour as the paper has it: the store's bids, and the market's KKT conditions in place of the market."""

from typing import Any

import pyomo.environ as pyo

from stowatt.models.algebra import Block, Relation
from stowatt.models.complementarity import to_binaries, to_sos1
from stowatt.models.kkt import add_kkt
from stowatt.models.price_maker.clearing import (
    BY_RUNNING_LESS,
    BY_RUNNING_MORE,
    add_awards,
    add_market,
    add_prices,
    assign_hour,
    store_profit,
)
from stowatt.plants.price_maker.auction import Hour
from stowatt.plants.price_maker.parameters import MODES, PRODUCTS, Plant


def add_sos1_hour(b: Block, plant: Plant, hour: Hour) -> None:
    """Declare an hour with an SOS1 set for each complementarity. This is exact for any market."""
    _add_bids_and_conditions(b, plant, hour)
    to_sos1(b)


def add_big_m_hour(b: Block, plant: Plant, hour: Hour) -> None:
    """Declare an hour with a binary for each complementarity. This is exact if the hour has a `price_range`."""
    _add_bids_and_conditions(b, plant, hour)
    b.market.energy_balance_dual.bounds = (0, float(hour.market.energy_costs.max()))
    b.market.reserve_balance_dual.setlb(0)
    to_binaries(b, lambda condition: _largest_sides(condition, plant, hour))


def _add_bids_and_conditions(b: Block, plant: Plant, hour: Hour) -> None:
    max_mw = dict(zip(MODES, plant.max_mw.tolist(), strict=True))
    b.bid_price = pyo.Var(
        MODES,
        PRODUCTS,
        bounds=lambda b, j, p: (0, hour.market.bid_cap_per_mwh if p == "energy" else None),
        doc="the store's price per MWh, or per MW and hour. Toubeau (7)",
    )
    b.bid_quantity = pyo.Var(MODES, PRODUCTS, within=pyo.NonNegativeReals, doc="the store's quantity, MW")

    @b.Constraint(MODES)
    def bid_backed(b: Block, j: str) -> Relation:
        """A mode offers to run less only by as much as it offers to run. Toubeau (3), (5)."""
        return b.bid_quantity[j, BY_RUNNING_LESS[j]] <= b.bid_quantity[j, "energy"]

    @b.Constraint(MODES)
    def bid_within_power(b: Block, j: str) -> Relation:
        """A mode offers to run more only up to its power. Toubeau (4), (6)."""
        return b.bid_quantity[j, "energy"] + b.bid_quantity[j, BY_RUNNING_MORE[j]] <= max_mw[j]

    add_market(b, hour.market, hour.levels)
    assign_hour(b.market, hour)
    add_kkt(b.market)
    add_awards(b)
    add_prices(b)
    b.energy_bid = pyo.Expression(MODES, rule=lambda b, j: b.bid_price[j, "energy"], doc="a mode's price per MWh")
    b.profit = pyo.Expression(expr=store_profit(b.market, plant), doc="expected profit. Toubeau (2)")


def _largest_sides(condition: Any, plant: Plant, hour: Hour) -> tuple[float, float]:
    """Return bounds on a slack and its dual that some optimal solution meets. Not all do: the duals are unbounded.

    Some rival has room upward and some has room downward. So the energy price is at most the dearest cost, and a
    slice's price at most that plus the dearest reserve cost. With the capacity prices moved to zero, every other dual
    is an offer less such a price.
    """
    market, index = hour.market, condition.index()
    name, unit = condition.parent_component().local_name, index if isinstance(index, str) else index[0]
    dearest, dearest_reserve = float(market.energy_costs.max()), float(market.reserve_costs.max())
    offer_less_price = dearest_reserve + dearest + 2 * max(market.bid_cap_per_mwh, dearest)
    if unit in MODES:
        size_mw, rent = float(plant.max_mw.max()), offer_less_price
    else:
        size_mw, rent = float(hour.capacity_mw[market.rivals.index(unit)]), dearest
        if size_mw <= market.reserve_mw.sum():
            # Reserve can fill so small a rival, whose rent is then set by a slice's price and not the energy price.
            rent += dearest + dearest_reserve
            offer_less_price += rent
    if name == "merit_order_pair":
        return float(market.reserve_mw.max()) / hour.levels, offer_less_price
    if name == "within_reserve_pair":
        return float(market.reserve_mw.max()), offer_less_price
    return size_mw, rent

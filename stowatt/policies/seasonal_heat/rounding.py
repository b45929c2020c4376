"""Bid curves on the exchange's ticks, from those that a policy wants."""

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.products import product_means
from stowatt.errors import InputError
from stowatt.plants.seasonal_heat.physics import advance
from stowatt.policies.seasonal_heat.bidding import ANY_PRICE, SURE_DEMAND
from stowatt.policies.seasonal_heat.view import HeatView


def volumes_in_ticks(view: HeatView, volumes_mw: Floats, owed_mwh: float = 0) -> Floats:
    """Round each price's volumes through the day, so that rounding spills nothing even if every bid clears.

    `owed_mwh` is what the rounding of earlier days has left unbought.
    """
    vessel, market, hours = view.vessel, view.market, view.step_hours * np.array(view.products())
    rounded_mw, owed = np.empty(volumes_mw.shape), np.full(volumes_mw.shape[1], owed_mwh, float)
    # Two vessels side by side: one is offered the wanted volumes, and the other the rounded ones.
    temperatures_c = np.column_stack([view.temperatures_c] * 2)
    for product, outside in enumerate(zip(*_demand_and_ground(view), strict=True)):
        wanted_mw, span = volumes_mw[product], hours[product]
        _, flows = advance(vessel, temperatures_c, span, np.array([wanted_mw[0], np.inf]), *outside)
        taken_mw, room_mw = flows.charge_mw.sum(axis=0)
        # What the policy bids beyond the vessel's room, as it does to sell it again, is left to it.
        most_mw = min(room_mw + wanted_mw[0] - taken_mw + vessel.rounding_mw, vessel.connection_mw)
        rounded_mw[product] = np.minimum.accumulate(market.making_up_mw(wanted_mw, owed / span, most_mw))
        owed += span * (wanted_mw - rounded_mw[product])
        offered_mw = np.array([wanted_mw[0], rounded_mw[product, 0]])
        temperatures_c, _ = advance(vessel, temperatures_c, span, offered_mw, *outside)
    return rounded_mw


def prices_in_ticks(view: HeatView, prices: Floats, volumes_mw: Floats) -> tuple[Floats, Floats]:
    """Return the curves with their prices on the price ticks. A price at the cap or above it means any price."""
    is_limit = prices < view.market.price_cap_per_mwh
    is_step = np.abs(np.diff(volumes_mw, append=0)).max(axis=0) > 0
    moved = np.full(len(prices), ANY_PRICE[0])
    moved[is_limit] = view.market.limit_prices(prices[is_limit], is_step[is_limit])
    moved, firsts = np.unique(moved, return_index=True)
    return moved, volumes_mw[:, firsts]


def _demand_and_ground(view: HeatView) -> tuple[Floats, Floats]:
    """Return for each product the demand that is counted on to make room, and the ground's temperature."""
    names, products = ("demand", "ground_temperature"), view.products()
    if view.gate is None:
        demand_mw, ground_c = (product_means(view.series[name].over(view.day, view.step), products) for name in names)
        return demand_mw, ground_c
    try:
        demand_mw, ground_c = (view.history(name, 1) for name in names)
    except InputError:  # a user's own policy may bid without a history
        demand_mw, ground_c = np.zeros(1), view.temperatures_c
    return np.full(len(products), SURE_DEMAND * demand_mw.mean()), np.full(len(products), ground_c[-1])

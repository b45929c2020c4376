"""Bids that clear as planned without the benefit of ties, as far as any can."""

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.plants.price_maker.auction import Auction, Bids, Clearing
from stowatt.policies.price_maker.exchange import Exchange

QUANTITY_SHADE = 1e-3


def shaded(exchange: Exchange, auction: Auction, bids: Bids, plan: Clearing) -> Bids:
    """Return bids that stay clear of the ties on which a plan rests.

    Quantities shrink a little, so that the rival whose price the plan counts on stays marginal. Each energy price
    moves one tick, up or down, whichever clears nearer to the plan.
    """
    market = auction.market
    quantity_mw = (1 - QUANTITY_SHADE) * bids.quantity_mw
    prices, distances = [], []
    for ticks in ((-1, 1), (1, 1), (-1, -1), (1, -1)):
        price = bids.price.copy()
        moved = price[..., 0] + market.price_tick_per_mwh * np.array(ticks) * bids.quantity_mw.any(axis=-1)
        price[..., 0] = np.clip(moved, 0, market.bid_cap_per_mwh)
        prices.append(price)
        distances.append(_distance_mwh(auction, exchange.clear(auction, Bids(price, quantity_mw)), plan))
    nearest = np.argmin(np.round(distances, 3), axis=0)
    return Bids(np.array(prices)[nearest, np.arange(len(nearest))], quantity_mw)


def _distance_mwh(auction: Auction, clearing: Clearing, plan: Clearing) -> Floats:
    """Return by hour how far the awards, and the energy that their activation is expected to take, are from a plan."""
    activation = ((clearing.slice_mw - plan.slice_mw) * auction.slope[:, None]).sum(axis=-1)
    awards = clearing.quantity_mw - plan.quantity_mw
    return np.asarray(np.abs(awards).sum(axis=(1, 2)) + np.abs(activation).sum(axis=(1, 2)))

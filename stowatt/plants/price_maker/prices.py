"""A slice's price, split into a price for capacity and prices for activation.

The auction fixes only their sum, since the last level activates all the capacity. We take the highest capacity price
that clears the market, which keeps every balancing price between the energy prices that were bid.
"""

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.plants.price_maker.auction import Auction, Bids, Clearing
from stowatt.plants.price_maker.parameters import SELLS

RAREST_PRICED_LEVEL = 1e-6


def capacity_prices(auction: Auction, bids: Bids, clearing: Clearing) -> Floats:
    """Return the price per MW and hour, by hour and direction: the least that any unit asks for standing by."""
    market, slope, slice_price = auction.market, auction.slope[:, None], clearing.slice_price[:, None]
    margin = clearing.energy_price[:, None] - market.energy_costs
    best_slice = (slice_price - slope * market.energy_costs[:, None, None]).max(axis=-1) - market.reserve_costs
    # A rival puts each MW to the best of four uses: none, energy, upward reserve, or energy that it may take back.
    rent = np.max([np.zeros_like(margin), margin, best_slice[..., 0], margin + best_slice[..., 1]], axis=0)
    by_rivals = market.reserve_costs + np.stack([rent, rent - margin], axis=-1)
    by_rivals[np.array([hour.capacity_mw for hour in auction.hours]) == 0] = np.inf
    by_modes = np.maximum(bids.price[..., 1:], (slice_price - slope * bids.price[..., :1, None]).max(axis=-1))
    by_modes[bids.quantity_mw[..., 1:] == 0] = np.inf
    lowest: Floats = np.minimum(by_rivals.min(axis=1), by_modes.min(axis=1))
    return lowest


def level_duals(clearing: Clearing, capacity_price: Floats) -> Floats:
    """Return each level's balancing price times its probability, by hour, direction and level. Toubeau (23), (24)."""
    return -np.diff(clearing.slice_price, append=capacity_price[..., None])


def balancing_prices(auction: Auction, clearing: Clearing, capacity_price: Floats) -> Floats:
    """Return the price per MWh activated, by hour, direction and level. Downward, the store pays it.

    A level that was never seen has no price of its own. It takes that of its neighbours, or else the energy price.
    """
    probability = np.array([hour.probability for hour in auction.hours])
    duals = SELLS[:, None] * level_duals(clearing, capacity_price)
    prices = np.empty_like(duals)
    for hour, direction in np.ndindex(duals.shape[:2]):
        seen = np.flatnonzero(probability[hour, direction] > RAREST_PRICED_LEVEL)
        own = duals[hour, direction, seen] / probability[hour, direction, seen]
        levels = np.arange(duals.shape[-1])
        prices[hour, direction] = np.interp(levels, seen, own) if len(seen) else clearing.energy_price[hour]
    return prices

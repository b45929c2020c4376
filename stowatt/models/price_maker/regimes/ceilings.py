"""What the rivals ask for reserve at a given energy price. Slices count upward first, then downward."""

import numpy as np
from numpy.typing import ArrayLike

from stowatt.data.arrays import Floats
from stowatt.plants.price_maker.auction import Hour
from stowatt.plants.price_maker.parameters import SELLS

SAME_PRICE = 1e-9


def rival_offers(hour: Hour, energy_prices: ArrayLike) -> Floats:
    """Return by price, rival and slice: the reserve cost, what is forgone in the energy market, and the activation."""
    costs = hour.market.energy_costs
    margin = np.reshape(energy_prices, (-1, 1)) - costs
    standing_by = hour.market.reserve_costs + np.maximum(margin[..., None] * SELLS, 0)
    offers = standing_by[..., None] + hour.slope * costs[:, None, None]
    offers[:, hour.capacity_mw == 0] = np.inf
    by_slice: Floats = offers.reshape(*margin.shape, hour.slope.size)
    return by_slice


def ceilings(hour: Hour, energy_prices: ArrayLike) -> Floats:
    """Return by price and slice the cheapest rival's offer."""
    cheapest: Floats = rival_offers(hour, energy_prices).min(axis=1)
    return cheapest


def kinks(hour: Hour, price_range: tuple[float, float]) -> Floats:
    """Return in order the energy prices at which a rival is marginal, or two rivals' offers for a slice cross."""
    present = hour.capacity_mw > 0
    costs, reserve_costs = hour.market.energy_costs[present], hour.market.reserve_costs[present]
    cheap, dear = np.nonzero(costs[:, None] < costs)
    low, high = costs[cheap, None], costs[dear, None]
    extra = reserve_costs[dear] - reserve_costs[cheap]
    upward = low + extra[:, :1] + hour.slope[0] * (high - low)
    downward = high + extra[:, 1:] + hour.slope[1] * (high - low)
    crossings = np.hstack([upward, downward])
    crossings = np.unique(crossings[(low < crossings) & (crossings < high)])
    # Of two kinks that differ by rounding alone, a rival's own cost is the one to keep.
    apart = np.abs(crossings[:, None] - costs).min(axis=1) > SAME_PRICE
    prices = np.union1d(costs, crossings[apart & (np.diff(crossings, prepend=-np.inf) > SAME_PRICE)])
    return prices[(price_range[0] <= prices) & (prices <= price_range[1])]


def ceilings_hold(hour: Hour, price_range: tuple[float, float]) -> bool:
    """Tell whether every rival is larger than all the reserve that it could win, so that the ceilings are its offers.

    A rival larger than both reserves always is. A smaller one, such as wind on a calm day, can win only the slices
    in which it undercuts all of those at some energy price in the range.
    """
    offers = rival_offers(hour, kinks(hour, price_range))
    large = hour.capacity_mw > hour.market.reserve_mw.sum()
    undercuts = offers < offers[:, large].min(axis=1, keepdims=True, initial=np.inf) - SAME_PRICE
    contested_mw = undercuts.any(axis=0) @ hour.width_mw.ravel()
    return bool(((hour.capacity_mw > contested_mw) | (hour.capacity_mw == 0)).all())

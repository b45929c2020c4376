"""What a cleared day earns: in expectation, and replayed step by step on real activation."""

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.plants.price_maker.auction import Auction, Bids, Clearing
from stowatt.plants.price_maker.parameters import SELLS, Plant
from stowatt.plants.price_maker.physics import Start, slice_usage
from stowatt.plants.price_maker.prices import balancing_prices, capacity_prices

MARKET_FLOWS = ("energy", "reserve_capacity", "balancing", "operating_cost")
CASH_FLOWS = (*MARKET_FLOWS, "degradation", "penalties", "end_shortfall")


def settle_expected(
    plant: Plant, auction: Auction, bids: Bids, clearing: Clearing, start: Start, median: Floats
) -> Arrays:
    """Return the cash flows by hour at the auction's own probabilities. Toubeau (2).

    The level, which wear and the shortfall at the end depend on, is that of the median activation.
    """
    levels_mwh = start.levels_mwh(plant, clearing, median)
    capacity = (capacity_prices(auction, bids, clearing) * clearing.slice_mw.sum(axis=(1, 3))).sum(axis=1)
    activated_mw = np.einsum("tmdk,tdk->tm", clearing.slice_mw, auction.slope)
    return {
        "energy": clearing.energy_price * (clearing.energy_mw @ SELLS),
        "reserve_capacity": capacity,
        "balancing": np.einsum("tmdk,tdk->t", clearing.slice_mw, clearing.slice_price) - capacity,
        "operating_cost": -(clearing.energy_mw + SELLS * activated_mw) @ plant.cost_per_mwh,
        "degradation": _degradation(plant, levels_mwh),
        "penalties": np.zeros(len(auction.hours)),
        "end_shortfall": _end_shortfall(plant, clearing, start, levels_mwh),
        "level_mwh": levels_mwh[1:],
    }


def replay(plant: Plant, auction: Auction, bids: Bids, clearing: Clearing, start: Start, signal_mw: Floats) -> Arrays:
    """Return the cash flows, the energy not delivered and the level, by replayed day and hour.

    `signal_mw` runs by day, hour from the gate closure on, and step within the hour. The hours before midnight only
    move the level: the day before has settled them.
    """
    lead, step_hours = start.hours, 1 / signal_mw.shape[-1]
    usage = slice_usage(signal_mw, auction.market.reserve_mw, clearing.slice_mw.shape[-1])
    called_mw = np.einsum("ntsdk,tmdk->ntsmd", usage, np.concatenate([start.slice_mw, clearing.slice_mw]))
    energy_mw = np.concatenate([start.energy_mw, clearing.energy_mw])
    wanted_mwh = step_hours * np.maximum(energy_mw[:, None] + SELLS * (called_mw @ SELLS), 0)
    delivered_mwh, levels_mwh = _operate(plant, start.level_mwh, wanted_mwh)
    delivered_mwh, levels_mwh = delivered_mwh[:, lead:], levels_mwh[:, lead:]

    # A failure to discharge is a failure upward, and one to charge is one downward. It costs the reserve its pay
    # first, and the energy market the rest.
    missed_mwh = wanted_mwh[:, lead:] - delivered_mwh
    called_mwh = step_hours * called_mw[:, lead:].sum(axis=-2)
    missed_reserve_mwh = np.minimum(missed_mwh, called_mwh)
    missed_energy_mwh = (missed_mwh - missed_reserve_mwh).sum(axis=2) @ SELLS

    capacity_price = capacity_prices(auction, bids, clearing)
    by_level = balancing_prices(auction, clearing, capacity_price)
    level = np.maximum((usage[:, lead:] > 0).sum(axis=-1) - 1, 0)
    balancing_price = by_level[np.arange(len(by_level))[:, None, None], np.arange(len(SELLS)), level]

    capacity = (capacity_price * clearing.slice_mw.sum(axis=(1, 3))).sum(axis=1)
    not_delivered_mwh = missed_mwh.sum(axis=(2, 3))
    return {
        "energy": clearing.energy_price * (clearing.energy_mw @ SELLS - missed_energy_mwh),
        "reserve_capacity": np.broadcast_to(capacity, not_delivered_mwh.shape),
        "balancing": (balancing_price * (called_mwh - missed_reserve_mwh)).sum(axis=2) @ SELLS,
        "operating_cost": -delivered_mwh.sum(axis=2) @ plant.cost_per_mwh,
        "degradation": _degradation(plant, levels_mwh),
        "penalties": -auction.market.non_delivery_penalty_per_mwh * not_delivered_mwh,
        "end_shortfall": _end_shortfall(plant, clearing, start, levels_mwh),
        "not_delivered_mwh": not_delivered_mwh,
        "level_mwh": levels_mwh[:, 1:],
    }


def _operate(plant: Plant, level_mwh: float, wanted_mwh: Floats) -> tuple[Floats, Floats]:
    """Deliver what the limits allow. Return that by day, hour, step and mode, and the levels between the hours."""
    days, hours, steps, _ = wanted_mwh.shape
    delivered_mwh, levels_mwh = wanted_mwh.copy(), np.full((days, hours + 1), float(level_mwh))
    change_per_mwh = -SELLS * plant.stored_per_mwh
    for hour in range(hours):
        level, flows = levels_mwh[:, hour], delivered_mwh[:, hour]
        flows[..., 1] = np.minimum(flows[..., 1], plant.charge_limit_mw(level)[:, None] / steps)
        changes, excess = flows @ change_per_mwh, np.empty((days, steps))
        for step in range(steps):
            unlimited = level + changes[:, step]
            level = np.minimum(np.maximum(unlimited, plant.min_level_mwh), plant.capacity_mwh)
            excess[:, step] = unlimited - level
        flows -= np.maximum(excess[..., None] / change_per_mwh, 0)
        levels_mwh[:, hour + 1] = level
    return delivered_mwh, levels_mwh


def _degradation(plant: Plant, levels_mwh: Floats) -> Floats:
    """Return each hour's cash flow from wear. Toubeau (A.8)."""
    return -np.maximum(np.diff(plant.wear(levels_mwh)), 0)


def _end_shortfall(plant: Plant, clearing: Clearing, start: Start, levels_mwh: Floats) -> Floats:
    """Return each hour's cash flow from charging, at the day's mean price, what the day ends short of its target.

    A day that follows another answers only for its own change of level: the day before has paid for the rest.
    """
    goal_mwh = levels_mwh[..., 0] if start.hours else plant.target_level_mwh
    short_mwh = np.round(np.maximum(goal_mwh - levels_mwh[..., -1], 0), 4)
    refill_price = (clearing.energy_price.mean() + plant.charge_cost_per_mwh) / plant.charge_efficiency
    cash = np.zeros_like(levels_mwh[..., 1:])
    cash[..., -1] = -refill_price * short_mwh
    return cash

"""What a cleared day earns: in expectation, and replayed step by step on real activation."""

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.plants.price_maker.auction import Auction, Bids, Clearing
from stowatt.plants.price_maker.parameters import SELLS, Plant
from stowatt.plants.price_maker.physics import Start, slice_usage
from stowatt.plants.price_maker.prices import balancing_prices, capacity_prices

MARKET_FLOWS = ("energy", "reserve_capacity", "balancing", "operating_cost")
CASH_FLOWS = (*MARKET_FLOWS, "degradation", "penalties", "end_shortfall")
NOISE_MWH = 1e-4


def settle_expected(
    plant: Plant, auction: Auction, bids: Bids, clearing: Clearing, start: Start, typical: Floats
) -> Arrays:
    """Return the cash flows by hour at the auction's own probabilities, if all is delivered. Toubeau (2).

    The level, which wear depends on, is that of the `typical` usage.
    """
    levels_mwh = start.levels_mwh(plant, clearing, typical)
    capacity = (capacity_prices(auction, bids, clearing) * clearing.slice_mw.sum(axis=(1, 3))).sum(axis=1)
    activated_mw = np.einsum("tmdk,tdk->tm", clearing.slice_mw, auction.slope)
    return {
        "energy": clearing.energy_price * (clearing.energy_mw @ SELLS),
        "reserve_capacity": capacity,
        "balancing": np.einsum("tmdk,tdk->t", clearing.slice_mw, clearing.slice_price) - capacity,
        "operating_cost": -(clearing.energy_mw + SELLS * activated_mw) @ plant.cost_per_mwh,
        "degradation": _degradation(plant, levels_mwh),
        "penalties": np.zeros(len(auction.hours)),
        "level_mwh": levels_mwh[1:],
    }


def settle_at_median(
    plant: Plant, auction: Auction, bids: Bids, clearing: Clearing, start: Start, median: Floats
) -> Arrays:
    """Return `settle_expected` from a start at midnight, less what the store cannot deliver at the median usage.

    This stands in for a replay where the case has no history. Missed energy is fined, and loses the energy price.
    """
    rows = settle_expected(plant, auction, bids, clearing, start, median)
    called_mw = np.einsum("dk,tmdk->tmd", median, clearing.slice_mw)
    wanted_mwh = _wanted_mw(clearing, called_mw[None, :, None])
    delivered_mwh, levels_mwh = _operate(plant, np.array([start.level_mwh]), wanted_mwh)
    missed_mwh = _without_noise(wanted_mwh - delivered_mwh)[0, :, 0]
    return rows | {
        "energy": rows["energy"] - clearing.energy_price * (missed_mwh @ SELLS),
        "degradation": _degradation(plant, levels_mwh[0]),
        "penalties": -auction.market.non_delivery_penalty_per_mwh * missed_mwh.sum(axis=1),
        "not_delivered_mwh": missed_mwh.sum(axis=1),
        "level_mwh": levels_mwh[0, 1:],
    }


def replay(
    plant: Plant, auction: Auction, bids: Bids, clearing: Clearing, level_mwh: Floats, signal_mw: Floats
) -> Arrays:
    """Return the cash flows, the energy not delivered and the level, by replay and hour.

    `level_mwh` is each replay's level at midnight. `signal_mw` runs by replay, hour and step within the hour.
    """
    step_hours = 1 / signal_mw.shape[-1]
    usage = slice_usage(signal_mw, auction.market.reserve_mw, clearing.slice_mw.shape[-1])
    called_mw = np.einsum("ntsdk,tmdk->ntsmd", usage, clearing.slice_mw)
    wanted_mwh = step_hours * _wanted_mw(clearing, called_mw)
    delivered_mwh, levels_mwh = _operate(plant, level_mwh, wanted_mwh)

    # A failure to discharge is a failure upward, and one to charge is one downward. It costs the reserve its pay
    # first, and the energy market the rest.
    missed_mwh = _without_noise(wanted_mwh - delivered_mwh)
    called_mwh = step_hours * called_mw.sum(axis=-2)
    missed_reserve_mwh = np.minimum(missed_mwh, called_mwh)
    missed_energy_mwh = (missed_mwh - missed_reserve_mwh).sum(axis=2) @ SELLS

    capacity_price = capacity_prices(auction, bids, clearing)
    by_level = balancing_prices(auction, clearing, capacity_price)
    level = np.maximum((usage > 0).sum(axis=-1) - 1, 0)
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
        "not_delivered_mwh": not_delivered_mwh,
        "level_mwh": levels_mwh[:, 1:],
    }


def end_shortfall(plant: Plant, clearing: Clearing, short_mwh: Floats) -> Floats:
    """Return each hour's cash flow from charging, at the day's mean price, what the day ends short of.

    It falls in the last hour. A surplus earns nothing.
    """
    cash = np.zeros((*np.shape(short_mwh), len(clearing.energy_price)))
    cash[..., -1] = -plant.refill_price(float(clearing.energy_price.mean())) * np.round(np.maximum(short_mwh, 0), 4)
    return cash


def _wanted_mw(clearing: Clearing, called_mw: Floats) -> Floats:
    """Return by replay, hour, step and mode the energy award together with the reserve that is called."""
    return np.maximum(clearing.energy_mw[:, None] + SELLS * (called_mw @ SELLS), 0)


def _without_noise(missed_mwh: Floats) -> Floats:
    """Forgive the solver's rounding in a plan that ends exactly at a limit."""
    return np.where(missed_mwh > NOISE_MWH, missed_mwh, 0.0)


def _operate(plant: Plant, level_mwh: Floats, wanted_mwh: Floats) -> tuple[Floats, Floats]:
    """Deliver what the limits allow. Return that by replay, hour, step and mode, and the levels between the hours."""
    days, hours, steps, _ = wanted_mwh.shape
    delivered_mwh, levels_mwh = wanted_mwh.copy(), np.repeat(level_mwh[:, None], hours + 1, axis=1)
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

"""Settlement of reserves: a block is paid only if every step of it was backed and served."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.products import product_starts
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.settlement import settle
from stowatt.plants.auctions.store import State
from stowatt.plants.battery.control import Delivery


@dataclass(frozen=True, eq=False)
class Award:
    """What a tender made of one reserve's bid, by step."""

    offered_mw: Floats
    won_mw: Floats
    pay_per_mw_h: Floats


def settle_with_reserves(
    delivery: Delivery,
    awards: Sequence[Award],
    market: Market,
    state: State,
    trades_mw: tuple[Floats, Floats],
    prices: Prices,
    *,
    planned_level_mwh: float,
    budget_mwh: float,
) -> Arrays:
    """Return the rows of `settle`, with each reserve's power and pay. `planned_level_mwh` is the plan's start."""
    store, sold, called, hours = delivery.store, delivery.sold, delivery.called, delivery.hours
    done = delivery.carry_out(state.level_mwh, planned_level_mwh, budget_mwh)
    rows = settle(store, market, state, *trades_mw, prices, conditions=delivery.real, done=done)
    unbacked, missed_mw = delivery.shortfalls(state.level_mwh, done)
    activated_mw = np.array([done["activated_up_mw"], done["activated_down_mw"]])
    # Reserves of one direction share what was delivered in it.
    delivered = 1 - missed_mw / np.maximum(activated_mw + missed_mw, 1e-12)
    forfeited = np.zeros(len(done["power_mw"]))
    for row, (one, award) in enumerate(zip(sold.reserves, awards, strict=True)):
        spans, failed = one.tender.blocks(prices.period, prices.step), [one.is_up, one.is_down] @ (unbacked + missed_mw)
        is_paid = np.repeat(np.add.reduceat(failed, product_starts(spans)) == 0, spans)
        pay = hours * award.won_mw * award.pay_per_mw_h
        is_paid |= pay < 0
        forfeited += pay * ~is_paid
        rows |= {
            one.name: pay * is_paid,
            f"{one.name}_mw": award.won_mw,
            f"{one.name}_offered_mw": award.offered_mw,
            f"{one.name}_pay": award.pay_per_mw_h,
            f"{one.name}_price": called.price[row],
        }
    if any(one.energy_key for one in sold.reserves):
        given_mw = sold.mw * (called.up * delivered[0] - called.down * delivered[1])
        rows["afrr_energy"] = hours * (called.energy_price * given_mw).sum(axis=0)
    rows["cycle"] = rows["cycle"] - store.cycle_cost_per_mwh * hours * activated_mw[0]
    rows["grid_fee"] = rows["grid_fee"] - delivery.real.grid_fee_per_mwh * hours * activated_mw[1]
    lowest_mwh, highest_mwh = sold.band_mwh(called)
    return rows | {
        "activated_up_mw": activated_mw[0],
        "activated_down_mw": activated_mw[1],
        "reserve_min_level_mwh": lowest_mwh,
        "reserve_max_level_mwh": highest_mwh,
        "reserve_missed_mw": missed_mw.sum(axis=0),
        "reserve_unbacked": unbacked.max(axis=0),
        "reserve_forfeited": forfeited,
    }

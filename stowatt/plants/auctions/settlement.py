"""Settlement: trades are checked against the market's rules, carried out, and priced at what really happened."""

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.plants.auctions.bids import deliverable_mw
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.physics import TOLERANCE, carry_out, previous_mw, refuse, round_off, split_power
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.store import State, Store

CASH_FLOWS = ("day_ahead", "intraday", "balancing", "grid_fee", "start", "cycle")


def operating_cash(
    store: Store, market: Market, before_mw: Floats, power_mw: Floats, step_hours: float, price: Floats | float
) -> dict[str, Floats]:
    """Return what running the plant earns in a step, apart from trading. Finnah (20)."""
    (charge_mw, discharge_mw), (charge_before_mw, discharge_before_mw) = split_power(power_mw), split_power(before_mw)
    charge_up_mw, charge_down_mw = split_power(charge_mw - charge_before_mw)
    discharge_up_mw, discharge_down_mw = split_power(discharge_mw - discharge_before_mw)
    surplus_mwh = store.ramp_hours / 2 * (charge_up_mw + discharge_down_mw)
    shortfall_mwh = store.ramp_hours / 2 * (charge_down_mw + discharge_up_mw)
    charge_starts, discharge_starts = (
        (charge_mw > 0) & (charge_before_mw == 0),
        (discharge_mw > 0) & (discharge_before_mw == 0),
    )
    return {
        "balancing": _balancing_cash(market, surplus_mwh, shortfall_mwh, price),
        "grid_fee": -market.grid_fee_per_mwh * step_hours * charge_mw,
        "start": 0.0 - store.charge.start_cost * charge_starts - store.discharge.start_cost * discharge_starts,
        "cycle": -store.cycle_cost_per_mwh * step_hours * discharge_mw,
    }


def settle(
    store: Store,
    market: Market,
    state: State,
    day_ahead_mw: Floats,
    intraday_mw: Floats,
    prices: Prices,
    *,
    unplanned: bool = False,
) -> Arrays:
    """Return each step's trades, power, level, prices and cash flows. Money is positive when earned.

    The plant must follow the trades, unless they are `unplanned`: cleared from curves, with no later auction to mend
    them. Then it follows as far as it can, and the rest is settled at the balancing prices. Finnah (A.4).
    """
    _check_trades(store, market, day_ahead_mw, intraday_mw, prices)
    traded_mw = round_off(store, day_ahead_mw + intraday_mw)
    power_mw = round_off(store, deliverable_mw(store, state, traded_mw, prices)) if unplanned else traded_mw
    hours, (surplus_mw, shortfall_mw) = prices.step_hours, split_power(traded_mw - power_mw)
    operating = operating_cash(store, market, previous_mw(state, power_mw), power_mw, hours, prices.intraday)
    operating["balancing"] += _balancing_cash(market, hours * surplus_mw, hours * shortfall_mw, prices.intraday)
    return {
        "day_ahead_mw": day_ahead_mw,
        "intraday_mw": intraday_mw,
        "power_mw": power_mw,
        "undelivered_mw": traded_mw - power_mw,
        "level_mwh": carry_out(store, state, power_mw, prices),
        "day_ahead_price": prices.day_ahead,
        "intraday_price": prices.intraday,
        "day_ahead": -hours * prices.day_ahead * day_ahead_mw,
        "intraday": -hours * prices.intraday * intraday_mw,
        **operating,
        # What the day-ahead position earned over buying the same energy intraday. It is within the two above.
        "spread": hours * (prices.intraday - prices.day_ahead) * day_ahead_mw,
    }


def _balancing_cash(market: Market, surplus_mwh: Floats, shortfall_mwh: Floats, price: Floats | float) -> Floats:
    return surplus_mwh * market.surplus_price.at(price) - shortfall_mwh * market.shortfall_price.at(price)


def _check_trades(store: Store, market: Market, day_ahead_mw: Floats, intraday_mw: Floats, prices: Prices) -> None:
    low_mw, high_mw = market.day_ahead_range_mw(store)
    slack_mw = TOLERANCE * max(store.charge.max_mw, store.discharge.max_mw)
    rules = {
        "a trade is not a number": ~np.isfinite(day_ahead_mw + intraday_mw),
        f"the day-ahead position must lie from {low_mw:g} to {high_mw:g} MW": (day_ahead_mw < low_mw - slack_mw)
        | (day_ahead_mw > high_mw + slack_mw),
        "the day-ahead position must be the same throughout a product": np.abs(
            day_ahead_mw - prices.by_product(day_ahead_mw)
        )
        > slack_mw,
    }
    for reason, broken in rules.items():
        if broken.any():
            refuse(prices, broken, reason)

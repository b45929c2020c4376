"""What flatters a settled result, or went wrong in it, in words with the dates and the money involved."""

from datetime import timedelta

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import HOUR, Period
from stowatt.plants.auctions.market import BalancingPrice, Market
from stowatt.plants.auctions.store import Store

HALF_CENT = 0.005


def cautions(store: Store, market: Market, rows: Arrays, period: Period, step: timedelta, currency: str) -> list[str]:
    hours, found = step / HOUR, []

    def days(amounts: Floats) -> str:
        dates = sorted(set(period.times(step)[amounts != 0].date))
        return f"on {dates[0]}" if len(dates) == 1 else f"on {len(dates)} days from {dates[0]} to {dates[-1]}"

    if market.trading == "integrated" and market.day_ahead_limit_mw is None and rows["spread"].sum() > HALF_CENT:
        found.append(
            f"{rows['spread'].sum():,.2f} {currency} of the profit, {days(rows['spread'])}, come from an uncapped bet "
            "on the spread between the auctions, which needs no store. Cap it with market.day_ahead_limit_mw, or set "
            'market.trading = "sequential".'
        )
    is_free = np.where(
        rows["undelivered_mw"] > 0, *(one == BalancingPrice() for one in (market.surplus_price, market.shortfall_price))
    )
    if (free_mwh := hours * np.abs(rows["undelivered_mw"]) * is_free).any():
        found.append(
            f"{free_mwh.sum():,.2f} MWh were not delivered as traded {days(free_mwh)}. They are worth "
            f"{free_mwh @ np.abs(rows['intraday_price']):,.2f} {currency}, and are settled at the market price, so for "
            "free. Set market.surplus_price and market.shortfall_price to what imbalance costs you."
        )
    if "unserved_mw" in rows and rows["unserved_mw"].any():
        found.append(
            f"{hours * rows['unserved_mw'].sum():,.2f} MWh of load could not be served {days(rows['unserved_mw'])}, "
            f"at a cost of {-rows['lost_load'].sum():,.2f} {currency} (site.lost_load_price_per_mwh)."
        )
    if "level_missed_mwh" in rows and (missed_mwh := rows["level_missed_mwh"]).any():
        found.append(
            f"The level missed a bound by up to {missed_mwh.max():,.3g} MWh {days(missed_mwh)}, since the plant could "
            "not follow its plan. Nothing is charged for that."
        )
    if store.ageing and not store.ageing.is_convex:
        found.append(
            "In plant.ageing.cycle_life, some deeper cycles wear less for each MWh than shallower ones. Plans use the "
            "nearest convex curve below it, so they are not the best possible. Settlement uses the curve as it is."
        )
    return found

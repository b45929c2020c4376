"""The settled rows of many days as figures and tables, and a day's bids as a table."""

from typing import Any

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import Period
from stowatt.plants.outcome import MoneyColumn, Outcome
from stowatt.plants.price_maker.auction import Auction, Bids, Clearing
from stowatt.plants.price_maker.parameters import DIRECTIONS, MODES, PRODUCTS
from stowatt.plants.price_maker.prices import capacity_prices
from stowatt.plants.price_maker.settlement import CASH_FLOWS

DELIVERED_MWH = 1e-3
"""A day that misses less than this has delivered everything."""
VARIANTS = ("adverse_ties", "shaded_bids")


def sum_up(money: MoneyColumn, times: pd.DatetimeIndex, rows: Arrays, replayed: Period | None) -> Outcome:
    """Return the outcome of some days' rows. With a replay, money is the mean over the replayed days."""
    dates = [str(day) for day in dict.fromkeys(times.date)]
    figures: dict[str, Any] = {
        "profit": float(np.sum([rows[flow] for flow in CASH_FLOWS])),
        "money": {flow: float(rows[flow].sum()) for flow in CASH_FLOWS if rows[flow].any()},
    }
    days = {"day": dates, money("profit"): rows["day_profit"].mean(axis=1)}
    tables = {"slices": _slices(money, times, rows)}
    if replayed:
        figures |= {"expected_profit": float(rows["day_expected_profit"].sum()), **_delivery(rows["day_missed"])}
        figures["replayed_days"] = replayed.days
        days[money("expected_profit")] = rows["day_expected_profit"][:, 0]
        days["reliability_pct"] = 100 * (rows["day_missed"] < DELIVERED_MWH).mean(axis=1)
        tables["replays"] = pd.DataFrame(
            {
                "day": np.repeat(dates, replayed.days),
                "activation_of": [str(replayed.window(offset)) for offset in range(replayed.days)] * len(dates),
                money("profit"): rows["day_profit"].ravel(),
                "not_delivered_mwh": rows["day_missed"].ravel(),
            }
        )
    for name in VARIANTS:
        figures[name] = {"profit": float(rows[f"day_{name}_profit"].mean(axis=1).sum())}
        figures[name] |= _delivery(rows[f"day_{name}_missed"]) if replayed else {}
    if not np.isnan(rows["day_gap"]).any():
        days["gap_pct"] = 100 * rows["day_gap"]
        figures["largest_gap_pct"] = float(100 * rows["day_gap"].max())
    return Outcome(figures, _schedule(money, times, rows, replayed is not None), tables | {"days": pd.DataFrame(days)})


def _delivery(missed_mwh: Floats) -> dict[str, float]:
    return {
        "reliability_pct": float(100 * (missed_mwh < DELIVERED_MWH).mean()),
        "not_delivered_mwh": float(missed_mwh.mean(axis=1).sum()),
    }


def _schedule(money: MoneyColumn, times: pd.DatetimeIndex, rows: Arrays, replayed: bool) -> pd.DataFrame:
    columns = {"demand_mw": rows["demand_mw"], "wind_mw": rows["wind_mw"]}
    for p, product in enumerate(PRODUCTS):
        for m, mode in enumerate(MODES):
            columns[f"{mode}_{product}_mw" if p else f"{mode}_mw"] = rows["quantity_mw"][:, m, p]
    columns["level_mwh"] = rows["level_mwh"]
    if replayed:
        columns |= dict(zip(("lowest_level_mwh", "highest_level_mwh"), rows["level_range_mwh"].T, strict=True))
        columns["not_delivered_mwh"] = rows["not_delivered_mwh"]
    columns |= {money(f"{product}_price", "mwh"): rows["price"][:, p] for p, product in enumerate(PRODUCTS)}
    columns |= {money(f"{mode}_bid", "mwh"): rows["energy_bid"][:, m] for m, mode in enumerate(MODES)}
    columns |= {money(f"{flow}_cash"): rows[flow] for flow in CASH_FLOWS}
    columns[money("profit")] = np.sum([rows[flow] for flow in CASH_FLOWS], axis=0)
    return pd.DataFrame({"time": times, **{name: values + 0.0 for name, values in columns.items()}})


def _slices(money: MoneyColumn, times: pd.DatetimeIndex, rows: Arrays) -> pd.DataFrame:
    levels = range(1, rows["slice_mw"].shape[-1] + 1)
    columns = {f"{mode}_mw": rows["slice_mw"][:, m].ravel() for m, mode in enumerate(MODES)}
    columns[money("balancing_price", "mwh")] = rows["balancing_price"].ravel() + 0.0
    return _long_table({"time": times, "direction": DIRECTIONS, "level": levels}, columns)


def bid_table(money: MoneyColumn, auction: Auction, bids: Bids, shaded: Bids, clearing: Clearing) -> pd.DataFrame:
    """Return a row for each hour, mode and product: the bid, the same bid shaded, and the price that it should get."""
    prices = np.column_stack([clearing.energy_price, capacity_prices(auction, bids, clearing)])
    columns = {
        "quantity_mw": bids.quantity_mw,
        money("price", "mwh"): bids.price,
        "shaded_quantity_mw": shaded.quantity_mw,
        money("shaded_price", "mwh"): shaded.price,
        money("expected_price", "mwh"): np.broadcast_to(prices[:, None], bids.price.shape),
    }
    axes = {"time": auction.times, "mode": MODES, "product": PRODUCTS}
    return _long_table(axes, {name: values.ravel() + 0.0 for name, values in columns.items()})


def _long_table(axes: dict[str, Any], columns: Arrays) -> pd.DataFrame:
    return pd.DataFrame(columns, pd.MultiIndex.from_product(list(axes.values()), names=list(axes))).reset_index()

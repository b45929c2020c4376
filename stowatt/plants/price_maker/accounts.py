"""The settled rows of many days as figures and tables, and a day's bids as a table."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.plants.outcome import MoneyColumn, Outcome
from stowatt.plants.price_maker.auction import Auction, Bids, Clearing
from stowatt.plants.price_maker.parameters import DIRECTIONS, MODES, PRODUCTS
from stowatt.plants.price_maker.prices import capacity_prices
from stowatt.plants.price_maker.settlement import CASH_FLOWS

DELIVERED_MWH = 1e-3
"""A day that misses less than this has delivered everything."""
VARIANTS = ("adverse_ties", "shaded_bids")


def award_column(mode: str, product: str) -> str:
    return f"{mode}_mw" if product == "energy" else f"{mode}_{product}_mw"


def slice_column(index: int) -> str:
    return f"slice_{index + 1}_mw"


def sum_up(
    money: MoneyColumn, times: pd.DatetimeIndex, rows: Arrays, activation_of: Sequence[Sequence[date]]
) -> Outcome:
    """Return the outcome of some days, as the mean over their replays.

    Rows run by hour, or by day if their name begins with "day_", and then by replay. `activation_of` names the day of
    the history that each day met in each replay. It is empty if nothing was replayed.
    """
    dates = [str(day) for day in dict.fromkeys(times.date)]
    flows = {flow: float(rows[flow].mean(axis=1).sum()) for flow in CASH_FLOWS}
    figures: dict[str, Any] = {
        "profit": sum(flows.values()),
        "money": {flow: amount for flow, amount in flows.items() if amount or (activation_of and flow == "penalties")},
    }
    days = {"day": dates, money("profit"): rows["day_profit"].mean(axis=1)}
    tables = {"slices": _slices(money, times, rows)}
    if activation_of:
        promised, replays = rows["day_expected_profit"].mean(axis=1), len(activation_of[0])
        figures |= {"expected_profit": float(promised.sum()), **_delivery(rows["day_missed"]), "replays": replays}
        figures["replayed_days"] = len({day for own in activation_of for day in own})
        days[money("expected_profit")] = promised
        days["reliability_pct"] = 100 * (rows["day_missed"] < DELIVERED_MWH).mean(axis=1)
        tables["replays"] = pd.DataFrame(
            {
                "day": np.repeat(dates, replays),
                "activation_of": [str(day) for own in activation_of for day in own],
                money("profit"): rows["day_profit"].ravel(),
                "not_delivered_mwh": rows["day_missed"].ravel(),
                "replay": np.tile(np.arange(1, replays + 1), len(dates)),
                "start_level_mwh": rows["day_start_level_mwh"].ravel(),
                "end_level_mwh": rows["day_end_level_mwh"].ravel(),
            }
        )
    elif "day_missed" in rows:
        figures["not_delivered_mwh"] = float(rows["day_missed"].sum())
    for name in VARIANTS:
        figures[name] = {"profit": float(rows[f"day_{name}_profit"].mean(axis=1).sum())}
        figures[name] |= _delivery(rows[f"day_{name}_missed"]) if activation_of else {}
    if not np.isnan(rows["day_gap"]).any():
        days["gap_pct"] = 100 * rows["day_gap"].max(axis=1)
        figures["largest_gap_pct"] = float(100 * rows["day_gap"].max())
    return Outcome(figures, _schedule(money, times, rows, bool(activation_of)), tables | {"days": pd.DataFrame(days)})


def _delivery(missed_mwh: Floats) -> dict[str, float]:
    return {
        "reliability_pct": float(100 * (missed_mwh < DELIVERED_MWH).mean()),
        "not_delivered_mwh": float(missed_mwh.mean(axis=1).sum()),
    }


def _schedule(money: MoneyColumn, times: pd.DatetimeIndex, rows: Arrays, replayed: bool) -> pd.DataFrame:
    mean = {name: values.mean(axis=1) for name, values in rows.items()}
    columns = {"demand_mw": rows["demand_mw"][:, 0], "wind_mw": rows["wind_mw"][:, 0]}
    for p, product in enumerate(PRODUCTS):
        columns |= {award_column(mode, product): mean["quantity_mw"][:, m, p] for m, mode in enumerate(MODES)}
    columns["level_mwh"] = mean["level_mwh"]
    if replayed:
        columns["lowest_level_mwh"] = rows["level_mwh"].min(axis=1)
        columns["highest_level_mwh"] = rows["level_mwh"].max(axis=1)
    if "not_delivered_mwh" in mean:
        columns["not_delivered_mwh"] = mean["not_delivered_mwh"]
    columns |= {money(f"{product}_price", "mwh"): mean["price"][:, p] for p, product in enumerate(PRODUCTS)}
    energy_bid = np.ma.masked_invalid(rows["energy_bid"]).mean(axis=1).filled(np.nan)
    columns |= {money(f"{mode}_bid", "mwh"): energy_bid[:, m] for m, mode in enumerate(MODES)}
    columns |= {money(f"{flow}_cash"): mean[flow] for flow in CASH_FLOWS}
    columns[money("profit")] = np.sum([mean[flow] for flow in CASH_FLOWS], axis=0)
    return pd.DataFrame({"time": times, **{name: values + 0.0 for name, values in columns.items()}})


def _slices(money: MoneyColumn, times: pd.DatetimeIndex, rows: Arrays) -> pd.DataFrame:
    levels, slice_mw = range(1, rows["slice_mw"].shape[-1] + 1), rows["slice_mw"].mean(axis=1)
    columns = {f"{mode}_mw": slice_mw[:, m].ravel() for m, mode in enumerate(MODES)}
    columns[money("balancing_price", "mwh")] = rows["balancing_price"].mean(axis=1).ravel() + 0.0
    return _long_table({"time": times, "direction": DIRECTIONS, "level": levels}, columns)


def bid_table(money: MoneyColumn, auction: Auction, bids: Bids, shaded: Bids, clearing: Clearing) -> pd.DataFrame:
    """Return a row for each hour, mode and product: the bid, the same bid shaded, and what it should get."""
    prices = np.column_stack([clearing.energy_price, capacity_prices(auction, bids, clearing)])
    columns = {
        "quantity_mw": bids.quantity_mw,
        money("price", "mwh"): bids.price,
        "shaded_quantity_mw": shaded.quantity_mw,
        money("shaded_price", "mwh"): shaded.price,
        money("expected_price", "mwh"): np.broadcast_to(prices[:, None], bids.price.shape),
    }
    by_product = np.insert(clearing.slice_mw, 0, 0.0, axis=2)  # energy lies in no slice
    columns |= {slice_column(k): by_product[..., k] for k in range(by_product.shape[-1])}
    axes = {"time": auction.times, "mode": MODES, "product": PRODUCTS}
    return _long_table(axes, {name: values.ravel() + 0.0 for name, values in columns.items()})


def _long_table(axes: dict[str, Any], columns: Arrays) -> pd.DataFrame:
    return pd.DataFrame(columns, pd.MultiIndex.from_product(list(axes.values()), names=list(axes))).reset_index()

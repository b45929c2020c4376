"""A day's settlement as rows, and the rows of many days as figures and tables."""

from typing import Any

import numpy as np
import pandas as pd

from stowatt.cases.case import Case
from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import Period
from stowatt.forecasts.price_maker import from_gate
from stowatt.plants.outcome import Outcome
from stowatt.plants.price_maker.auction import Bids, Clearing
from stowatt.plants.price_maker.parameters import DIRECTIONS, MODES, PRODUCTS
from stowatt.plants.price_maker.prices import balancing_prices, capacity_prices
from stowatt.plants.price_maker.settlement import CASH_FLOWS, replay, settle_expected
from stowatt.policies.price_maker.exchange import Exchange
from stowatt.policies.price_maker.shading import shaded
from stowatt.policies.price_maker.view import DayView

DELIVERED_MWH = 1e-3
"""A day that misses less than this has delivered everything."""
VARIANTS = ("adverse_ties", "shaded_bids")


def awarded(exchange: Exchange, view: DayView, bids: Bids) -> Clearing:
    """Return what the market awards: the bidder's claim if it holds, and without one the worst of any ties."""
    bids.check(view.plant, view.auction)
    if bids.claim is None:
        return exchange.clear(view.auction, bids)
    exchange.check(view.auction, bids, bids.claim)
    return bids.claim


def day_rows(exchange: Exchange, view: DayView, bids: Bids, clearing: Clearing, signal_mw: Floats | None) -> Arrays:
    """Settle a day on each day of a signal, or else in expectation. Names that begin with "day_" have one row."""
    plant, auction, start = view.plant, view.auction, view.start

    def expected(bids: Bids, clearing: Clearing) -> Arrays:
        rows = settle_expected(plant, auction, bids, clearing, start, view.margins.median)
        return {name: values[None] for name, values in rows.items()}

    def settled(bids: Bids, clearing: Clearing) -> Arrays:
        if signal_mw is None:
            return expected(bids, clearing)
        return replay(plant, auction, bids, clearing, start, from_gate(signal_mw, view.clock, start.hours))

    def totals(prefix: str, rows: Arrays) -> Arrays:
        by_path = {"profit": sum(rows[flow] for flow in CASH_FLOWS), "missed": rows.get("not_delivered_mwh")}
        return {f"day_{prefix}{name}": np.sum(own, axis=1)[None] for name, own in by_path.items() if own is not None}

    planned, real, capacity_price = (
        expected(bids, clearing),
        settled(bids, clearing),
        capacity_prices(auction, bids, clearing),
    )
    rows = {name: values.mean(axis=0) for name, values in real.items()} | totals("", real)
    rows |= totals("expected_", planned) | {"day_gap": np.array([np.nan if bids.gap is None else bids.gap])}
    for name, own in zip(VARIANTS, (bids, shaded(exchange, auction, bids, clearing)), strict=True):
        rows |= totals(f"{name}_", settled(own, exchange.clear(auction, own)))
    return rows | {
        "demand_mw": np.array([hour.demand_mw for hour in auction.hours]),
        "wind_mw": np.array([hour.wind_mw for hour in auction.hours]),
        "quantity_mw": clearing.quantity_mw,
        "slice_mw": clearing.slice_mw,
        "price": np.column_stack([clearing.energy_price, capacity_price]),
        "balancing_price": balancing_prices(auction, clearing, capacity_price),
        "energy_bid": np.where(bids.quantity_mw.any(axis=-1), bids.price[..., 0], np.nan),
        "level_mwh": planned["level_mwh"][0],
        "level_range_mwh": np.column_stack([real["level_mwh"].min(axis=0), real["level_mwh"].max(axis=0)]),
    }


def sum_up(case: Case[Any], times: pd.DatetimeIndex, rows: Arrays, replayed: Period | None) -> Outcome:
    """Return the outcome of some days' rows. With a replay, money is the mean over the replayed days."""
    money, dates = case.money, [str(day) for day in dict.fromkeys(times.date)]
    figures: dict[str, Any] = {
        "profit": float(np.sum([rows[flow] for flow in CASH_FLOWS])),
        "money": {flow: float(rows[flow].sum()) for flow in CASH_FLOWS if rows[flow].any()},
    }
    days = {"day": dates, money("profit"): rows["day_profit"].mean(axis=1)}
    tables = {"slices": _slices(case, times, rows)}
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
    return Outcome(figures, _schedule(case, times, rows, replayed is not None), tables | {"days": pd.DataFrame(days)})


def _delivery(missed_mwh: Floats) -> dict[str, float]:
    return {
        "reliability_pct": float(100 * (missed_mwh < DELIVERED_MWH).mean()),
        "not_delivered_mwh": float(missed_mwh.mean(axis=1).sum()),
    }


def _schedule(case: Case[Any], times: pd.DatetimeIndex, rows: Arrays, replayed: bool) -> pd.DataFrame:
    money = case.money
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


def _slices(case: Case[Any], times: pd.DatetimeIndex, rows: Arrays) -> pd.DataFrame:
    levels = range(1, rows["slice_mw"].shape[-1] + 1)
    columns = {f"{mode}_mw": rows["slice_mw"][:, m].ravel() for m, mode in enumerate(MODES)}
    columns[case.money("balancing_price", "mwh")] = rows["balancing_price"].ravel() + 0.0
    return _long_table({"time": times, "direction": DIRECTIONS, "level": levels}, columns)


def bid_table(case: Case[Any], exchange: Exchange, view: DayView, bids: Bids) -> pd.DataFrame:
    """Return a row for each hour, mode and product: the bid, the same bid shaded, and the price that it should get."""
    clearing, money = awarded(exchange, view, bids), case.money
    strict = shaded(exchange, view.auction, bids, clearing)
    prices = np.column_stack([clearing.energy_price, capacity_prices(view.auction, bids, clearing)])
    columns = {
        "quantity_mw": bids.quantity_mw,
        money("price", "mwh"): bids.price,
        "shaded_quantity_mw": strict.quantity_mw,
        money("shaded_price", "mwh"): strict.price,
        money("expected_price", "mwh"): np.broadcast_to(prices[:, None], bids.price.shape),
    }
    axes = {"time": view.auction.times, "mode": MODES, "product": PRODUCTS}
    return _long_table(axes, {name: values.ravel() + 0.0 for name, values in columns.items()})


def _long_table(axes: dict[str, Any], columns: Arrays) -> pd.DataFrame:
    return pd.DataFrame(columns, pd.MultiIndex.from_product(list(axes.values()), names=list(axes))).reset_index()

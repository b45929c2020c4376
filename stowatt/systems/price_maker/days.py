"""One day's bids through the market and settlement."""

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.forecasts.price_maker import from_gate
from stowatt.plants.price_maker.accounts import VARIANTS
from stowatt.plants.price_maker.auction import Bids, Clearing
from stowatt.plants.price_maker.prices import balancing_prices, capacity_prices
from stowatt.plants.price_maker.settlement import CASH_FLOWS, replay, settle_expected
from stowatt.policies.price_maker.exchange import Exchange
from stowatt.policies.price_maker.shading import shaded
from stowatt.policies.price_maker.view import DayView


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

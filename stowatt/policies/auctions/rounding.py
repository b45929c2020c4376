"""Trades in whole volume ticks, from those that a policy wants."""

from dataclasses import replace

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.plants.auctions.bids import BidCurves
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.ticks import Rounding, tick_mwh, with_room
from stowatt.policies.auctions.view import DayView


def day_ahead_in_ticks(
    view: DayView, days: int, position_mw: Floats, operation: Arrays, known_price: Floats | None = None
) -> Floats:
    """Round the position of so many days. Where the plant stands behind it, it stays one that the plant can deliver."""
    grid = _grid(view, days)
    if view.market.trading in ("day-ahead", "sequential") and not (view.store.site or view.has_reserves):
        return _deliverable_mw(view, grid, position_mw, grid.products, operation, known_price)
    ranges_mw = view.limits(grid.period).position_range_mw(view.store, view.market, grid.products)
    return view.market.nearest_mw(position_mw, *(np.repeat(mw, grid.products) for mw in ranges_mw))


def intraday_in_ticks(
    view: DayView,
    days: int,
    day_ahead_mw: Floats,
    traded_mw: Floats,
    operation: Arrays,
    known_price: Floats | None = None,
) -> Floats:
    """Return the intraday trades that bring a rounded position nearest to the wanted sum of both."""
    if site := view.store.site:
        traded_mw = view.market.nearest_mw(traded_mw, -site.export_limit_mw, site.import_limit_mw)
    elif not view.has_reserves:
        traded_mw = _deliverable_mw(view, _grid(view, days), traded_mw, (1,) * len(traded_mw), operation, known_price)
    return view.market.nearest_mw(traded_mw - day_ahead_mw)


def curves_in_ticks(view: DayView, curves: BidCurves) -> BidCurves:
    """Round each band's position and each limit price."""
    products, position_mw = view.products(view.day), np.asarray(curves.position_mw, np.float64)
    if len(position_mw) != len(products):
        return curves  # which clearing refuses
    if not np.diff(position_mw).any():
        rounded_mw = day_ahead_in_ticks(view, 1, np.repeat(position_mw[:, 0], products), {})
        return BidCurves.at_any_price(rounded_mw[np.cumsum(products) - 1])
    lowest_mw, highest_mw = view.limits(view.day).position_range_mw(view.store, view.market, products)
    position_mw = view.market.nearest_mw(position_mw, lowest_mw[:, None], highest_mw[:, None])
    return BidCurves(
        view.market.limit_prices(np.asarray(curves.limits, np.float64), np.diff(position_mw) != 0), position_mw
    )


def outlook_in_ticks(view: DayView, day_ahead_mw: Floats, outlook: Arrays) -> Arrays:
    """Return the intraday trades, power and level that go with a rounded position."""
    intraday_mw, traded_mw = np.zeros(view.steps), outlook.get("grid_mw", outlook["power_mw"])
    if view.market.trading not in ("day-ahead", "sequential"):
        intraday_mw = intraday_in_ticks(view, 1, day_ahead_mw, traded_mw, outlook)
    if view.store.site or view.has_reserves:
        return {"intraday_mw": intraday_mw}
    level_mwh = _rounding(view, 1, outlook).levels_mwh(power_mw := day_ahead_mw + intraday_mw)
    return {"intraday_mw": intraday_mw, "power_mw": power_mw, "level_mwh": level_mwh}


def _rounding(view: DayView, days: int, operation: Arrays) -> Rounding:
    """Return what a schedule of so many days must keep to."""
    grid, tick_mw = _grid(view, days), view.market.volume_tick_mw
    limits = view.limits(grid.period)
    if "inflow_mw" in operation:
        limits = limits.with_flows({"inflow": operation["inflow_mw"] - operation.get("spill_mw", 0)})
    return Rounding(view.store, view.state, grid, limits, view.cycle_budget_mwh - view.state.drawn_mwh, tick_mw)


def _deliverable_mw(
    view: DayView, grid: Prices, power_mw: Floats, spans: tuple[int, ...], operation: Arrays, known_price: Floats | None
) -> Floats:
    store, days = view.store, grid.period.days
    nearest_mw = view.market.nearest_mw(power_mw)
    is_unplanned = store.has_inflow and "inflow_mw" not in operation
    if is_unplanned or not np.isfinite(power_mw).all() or np.abs(nearest_mw - power_mw).max() < 1e-6:
        return nearest_mw
    rounding = _rounding(view, days, operation)
    limits, room_mwh = rounding.limits, tick_mwh(store, rounding.tick_mw, grid)
    if days <= len(view.end_ranges):
        # A schedule that keeps later limits in reach must still do so when rounded.
        due, end_mwh = view.end_ranges[days - 1], rounding.levels_mwh(power_mw)[-1]
        if due.lowest_mwh - room_mwh <= end_mwh <= due.highest_mwh + room_mwh:
            limits = limits.ending_within(due.lowest_mwh, due.highest_mwh)
    known_price = None if store.ageing else known_price  # whose cost the search cannot see
    return replace(rounding, limits=with_room(store, limits, room_mwh), known_price=known_price).in_ticks(
        power_mw, spans
    )


def _grid(view: DayView, days: int) -> Prices:
    """Return the steps and products of so many days, with no prices."""
    period = view.horizon(days)
    nothing = np.zeros(period.steps(view.step))
    return Prices(period, view.step, view.products(period), nothing, nothing)

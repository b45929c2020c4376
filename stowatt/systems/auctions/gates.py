"""A day's two gate closures: what a policy is shown at each, and what becomes of its answers."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stowatt.data.arrays import Arrays, Floats
from stowatt.errors import InputError
from stowatt.plants.auctions.bids import BidCurves
from stowatt.plants.auctions.settlement import settle
from stowatt.policies.auctions.view import AuctionPolicy, DayView
from stowatt.policies.base import Policy


def at_gate(whole: DayView, policy: Policy[Any]) -> DayView:
    """Cut a view of whole series down to what a policy may know at the day-ahead gate."""
    return whole if policy.sees_future else whole.earlier(whole.day.first)


def at_intraday_gate(whole: DayView, policy: Policy[Any], day_ahead_mw: Floats) -> DayView:
    """The same, once the day-ahead auction has cleared and published its prices."""
    view = replace(at_gate(whole, policy), day_ahead_mw=day_ahead_mw.copy())
    if policy.sees_future:
        return view
    return replace(view, series=view.series | {"day_ahead": whole.series["day_ahead"].until(whole.day.end)})


def day_ahead_bid(policy: AuctionPolicy, view: DayView) -> Floats | BidCurves:
    if view.market.trading == "intraday":
        return np.zeros(view.steps)
    bid = policy.day_ahead(view)
    return bid if isinstance(bid, BidCurves) else _decision(bid, view)


def deliver(policy: AuctionPolicy, whole: DayView, bid: Floats | BidCurves) -> Arrays:
    """Clear the day-ahead bid, hold the intraday auction if it is used, and return the settled day."""
    prices, market = whole.prices(whole.day), whole.market
    day_ahead_mw, intraday_mw = bid.clear(prices) if isinstance(bid, BidCurves) else bid, np.zeros(whole.steps)
    if market.trading != "day-ahead":
        intraday_mw = _decision(policy.intraday(at_intraday_gate(whole, policy, day_ahead_mw)), whole)
    unplanned = isinstance(bid, BidCurves) and market.trading == "day-ahead"
    return settle(whole.store, market, whole.state, day_ahead_mw, intraday_mw, prices, unplanned=unplanned)


def _decision(given: ArrayLike, view: DayView) -> Floats:
    try:
        return np.array(np.broadcast_to(np.asarray(given, dtype=np.float64), view.steps))
    except (ValueError, TypeError):
        raise InputError(f"a policy must return {view.steps} numbers for {view.day}, one for each step.") from None

"""A day's two gate closures: what a policy is shown at each, and what becomes of its answers."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import time
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.gate import NOON, on_day_before
from stowatt.errors import InputError
from stowatt.plants.auctions.accounts import DAY_FIGURE
from stowatt.plants.auctions.bids import BidCurves
from stowatt.plants.auctions.conditions import FLOWS, Conditions
from stowatt.plants.auctions.settlement import settle, state_after
from stowatt.plants.auctions.store import State
from stowatt.plants.auctions.ticks import tick_mwh, with_room
from stowatt.policies.auctions.rounding import curves_in_ticks, day_ahead_in_ticks, intraday_in_ticks
from stowatt.policies.auctions.view import INTRADAY_CLOSED, INTRADAY_GATE, AuctionPolicy, DayView
from stowatt.policies.base import Policy
from stowatt.systems.auctions.carried import Carried

View = TypeVar("View", bound=DayView)


def at_gate(whole: View, policy: Policy[Any], clock: time = NOON, expected: State | None = None) -> View:
    """Cut a view of whole series down to what a policy may know at a gate, by default the day-ahead auction's."""
    if policy.sees_future:
        return whole
    return replace(whole, state=expected or whole.state).known_at(clock)


def at_intraday_gate(
    whole: DayView, policy: Policy[Any], day_ahead_mw: Floats, expected: State | None = None
) -> DayView:
    return replace(at_gate(whole, policy, INTRADAY_GATE, expected), day_ahead_mw=day_ahead_mw.copy())


def day_ahead_bid(policy: AuctionPolicy, view: DayView) -> Floats | BidCurves:
    if view.market.trading == "intraday":
        return np.zeros(view.steps)
    bid = policy.day_ahead(view)
    if isinstance(bid, BidCurves):
        return curves_in_ticks(view, bid) if view.market.volume_tick_mw else bid
    position_mw = _decision(bid, view)
    return (
        day_ahead_in_ticks(view, 1, position_mw, _operation(policy, view))
        if view.market.volume_tick_mw
        else position_mw
    )


def intraday_bid(policy: AuctionPolicy, view: DayView, day_ahead_mw: Floats) -> Floats:
    intraday_mw = _decision(policy.intraday(view), view)
    if not view.market.volume_tick_mw:
        return intraday_mw
    return intraday_in_ticks(view, 1, day_ahead_mw, day_ahead_mw + intraday_mw, _operation(policy, view))


@dataclass(frozen=True, eq=False)
class Trades:
    """What was traded for the days of a view that holds whole series."""

    day_ahead_mw: Floats
    intraday_mw: Floats
    plan: Arrays | None
    """What the plant's control is given. With none, the plant must deliver the trades as they are."""

    def settled(self, whole: DayView, days: int = 1, conditions: Conditions | None = None) -> Arrays:
        period, final_mwh = whole.horizon(days), whole.final_level_after(whole.horizon(days))
        conditions = conditions or whole.conditions(period)
        if final_mwh is not None and whole.store.has_uncertain_flows:
            conditions = conditions.ending_within(final_mwh, final_mwh)
        prices = whole.prices(period)
        trades = (whole.store, whole.market, whole.state, self.day_ahead_mw, self.intraday_mw, prices)
        budget_mwh = whole.cycle_budget_mwh - whole.state.drawn_mwh
        if not whole.market.volume_tick_mw:
            return settle(*trades, conditions=conditions, budget_mwh=budget_mwh, plan=self.plan)
        conditions = with_room(whole.store, conditions, tick_mwh(whole.store, whole.market.volume_tick_mw, prices))
        with suppress(InputError):
            return settle(*trades, conditions=conditions, budget_mwh=budget_mwh, plan=self.plan)
        # Where no whole ticks keep a limit, the plant keeps it and the rest is imbalance.
        return settle(*trades, conditions=conditions, budget_mwh=budget_mwh, plan=self.plan or {})

    def expected_end(self, whole: DayView, clock: time) -> State:
        """Return the state at the day's end as seen at one of its times: metered until then, and as planned after."""
        now = on_day_before(whole.day.window(1).first, clock, whole.day.timezone)
        metered, real, flows_mw = (now - whole.day.start) // whole.step, whole.conditions(whole.day), {}
        for name in FLOWS:
            real_mw = getattr(real, f"{name}_mw")
            planned_mw = (self.plan or {}).get(f"{name}_mw", np.full(whole.steps, real_mw[metered - 1]))
            flows_mw[name] = np.append(real_mw[:metered], planned_mw[metered:])
        rows = self.settled(whole, conditions=real.with_flows(flows_mw))
        return state_after(whole.store, whole.state, rows, whole.prices(whole.day))


def trade(
    policy: AuctionPolicy, whole: DayView, view: DayView, bid: Floats | BidCurves, expected: State | None = None
) -> Trades:
    """Clear the day-ahead bid that was made on `view`, and hold the intraday auction if it is used."""
    day_ahead_mw = bid.clear(whole.prices(whole.day)) if isinstance(bid, BidCurves) else bid
    intraday_mw, trading = np.zeros(whole.steps), whole.market.trading
    closed = whole.prices(whole.day).closed_steps if INTRADAY_CLOSED in whole.series and trading != "day-ahead" else []
    if trading != "day-ahead" and len(closed) < whole.steps:
        view = at_intraday_gate(whole, policy, day_ahead_mw, expected)
        intraday_mw = intraday_bid(policy, view, day_ahead_mw)
        intraday_mw[closed] = 0
    if closed and not (policy.sees_future or (trading == "sequential" and len(closed) == whole.steps)):
        # The plan counted on trades that were not made, so the plant delivers what it can of the others.
        return Trades(day_ahead_mw, intraday_mw, {})
    if whole.store.has_uncertain_flows or whole.has_reserves:
        plan = _operation(policy, view)
        if view.market.volume_tick_mw and not (view.store.site or view.has_reserves) and "power_mw" in plan:
            plan["power_mw"] = day_ahead_mw + intraday_mw
        return Trades(day_ahead_mw, intraday_mw, plan)
    is_unplanned = isinstance(bid, BidCurves) and whole.market.trading == "day-ahead"
    return Trades(day_ahead_mw, intraday_mw, {} if is_unplanned else None)


def play_day(policy: AuctionPolicy, whole: DayView, carried: Carried) -> tuple[Carried, Arrays]:
    """Go through a day's gates and settle it. Return what the next day begins with, and the day's rows."""
    whole = replace(whole, state=carried.state)
    view = at_gate(whole, policy, NOON, carried.at_day_ahead_gate)
    trades = trade(policy, whole, view, day_ahead_bid(policy, view), carried.at_intraday_gate)
    rows = trades.settled(whole)
    rows |= {DAY_FIGURE + name: np.array([value], float) for name, value in policy.day_figures(view).items()}
    state = state_after(whole.store, whole.state, rows, whole.prices(whole.day))
    if policy.sees_future or not whole.store.has_uncertain_flows:
        return Carried(state), rows
    return Carried(state, *(trades.expected_end(whole, clock) for clock in (NOON, INTRADAY_GATE))), rows


def _operation(policy: AuctionPolicy, view: DayView) -> Arrays:
    planned = policy.planned_operation(view) if view.store.has_uncertain_flows or view.has_reserves else {}
    return {name: _decision(values, view) for name, values in planned.items()}


def _decision(given: ArrayLike, view: DayView) -> Floats:
    try:
        return np.array(np.broadcast_to(np.asarray(given, dtype=np.float64), view.steps))
    except (ValueError, TypeError):
        raise InputError(f"a policy must return {view.steps} numbers for {view.day}, one for each step.") from None

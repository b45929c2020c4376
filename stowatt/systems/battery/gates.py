"""A day with reserves: the tenders in the order of their gates, then both auctions, then delivery."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import HOUR
from stowatt.data.gate import NOON
from stowatt.data.products import product_means
from stowatt.errors import InputError
from stowatt.plants.auctions.accounts import DAY_FIGURE
from stowatt.plants.auctions.physics import drawn_mwh, level_slack_mwh, stored_mwh
from stowatt.plants.auctions.settlement import state_after
from stowatt.plants.auctions.store import State
from stowatt.plants.battery.accounts import NO_RESERVE_BIDS
from stowatt.plants.battery.commitment import Commitment, level_change_mwh
from stowatt.plants.battery.control import Delivery
from stowatt.plants.battery.reserves import Reserve, ReserveBid
from stowatt.plants.battery.settlement import Award, settle_with_reserves
from stowatt.policies.auctions.flows import expected_conditions
from stowatt.policies.auctions.view import AuctionPolicy
from stowatt.policies.battery.view import BatteryPolicy, ReserveView
from stowatt.systems.auctions.carried import Carried
from stowatt.systems.auctions.gates import Trades, at_gate, day_ahead_bid, trade

LOT_ROUNDING = 1e-6


def tender_bids(policy: AuctionPolicy, view: ReserveView, gate: str) -> dict[str, ReserveBid]:
    """Return the policy's bids in one tender, checked, and with a value for each step."""
    bids = {}
    for reserve in (one for one in view.reserves if one.gate == gate):
        given = getattr(policy, reserve.name)(view) if _answers(policy, reserve) else None
        if not isinstance(given, ReserveBid | None):
            raise InputError(f"a policy's {reserve.name} must return a ReserveBid or None, not {type(given).__name__}.")
        bids[reserve.name] = _checked(view, reserve, given or ReserveBid(0))
    return bids


def require_lots(mw: Floats, reserve: Reserve, what: str) -> None:
    lots = mw / (reserve.tender.step_mw or np.inf)
    if (broken := (mw < 0) | (np.abs(lots - lots.round()) > LOT_ROUNDING)).any():
        rule = f" and a multiple of market.{reserve.gate}.step_mw = {reserve.tender.step_mw:g}" * bool(lots.any())
        raise InputError(f"{what} must be at least 0 MW{rule}, not {mw[broken][0]:g}.")


def play_day_with_reserves(policy: AuctionPolicy, whole: ReserveView, carried: Carried) -> tuple[Carried, Arrays]:
    """Go through a day's gates and settle it. Return what the next day begins with, and the day's rows."""
    whole, expected, awards = replace(whole, state=carried.state), carried.at_day_ahead_gate, []
    for gate, closes in {one.gate: one.tender.closes for one in whole.reserves}.items():
        won_mw = dict(whole.awards_mw)
        for name, bid in tender_bids(policy, at_gate(whole, policy, closes, expected), gate).items():
            reserve = whole.reserve(name)
            mw, pay = bid.clear(reserve.tender, whole.capacity_prices(reserve, whole.day))
            awards.append(Award(np.asarray(bid.mw), mw, pay))
            won_mw[name] = mw.copy()
        whole = replace(whole, awards_mw=won_mw)
    view = at_gate(whole, policy, NOON, expected)
    trades = trade(policy, whole, view, day_ahead_bid(policy, view), expected)
    trades = replace(trades, plan=_completed(view, trades))
    rows = settled(whole, trades, awards, planned_level_mwh=view.state.level_mwh)
    rows |= {DAY_FIGURE + name: np.array([value], float) for name, value in policy.day_figures(view).items()}
    if not any(_answers(policy, one) for one in whole.reserves):
        rows[NO_RESERVE_BIDS] = np.ones(1)
    state = _state_after(whole, rows)
    # Tomorrow's gates close while the day is still being delivered. So they count on its plan, to which it is restored.
    return Carried(state, None if policy.sees_future else _state_after(whole, trades.plan or {})), rows


def settled(
    whole: ReserveView, trades: Trades, awards: Sequence[Award], days: int = 1, planned_level_mwh: float | None = None
) -> Arrays:
    """Deliver and settle the days of a view that holds whole series."""
    period, store, plan = whole.horizon(days), whole.store, trades.plan or {}
    prices, real, called = whole.prices(period), whole.conditions(period), whole.reserve_conditions(period)
    delivery = Delivery(
        Commitment(store, whole.reserves, np.array([one.won_mw for one in awards])),
        plan,
        replace(real, lowest_mwh=called.lowest_mwh, highest_mwh=called.highest_mwh),
        called,
        prices.step_hours,
        period.steps_per_day(whole.step),
        whole.market.lead_steps(whole.step),
    )
    rows = settle_with_reserves(
        delivery,
        awards,
        whole.market,
        whole.state,
        (trades.day_ahead_mw, trades.intraday_mw),
        prices,
        planned_level_mwh=whole.state.level_mwh if planned_level_mwh is None else planned_level_mwh,
        budget_mwh=whole.cycle_budget_mwh - whole.state.drawn_mwh,
    )
    # The last steps' activation always leaves a set level a little off. It counts as missed only if the plan missed it.
    if (final_mwh := whole.final_level_after(period)) is not None:
        real = real.ending_within(final_mwh, final_mwh)
    missed_mwh = np.abs(plan["level_mwh"] - np.clip(plan["level_mwh"], real.lowest_mwh, real.highest_mwh))
    rows["level_missed_mwh"] = np.maximum(rows["level_missed_mwh"], missed_mwh * (missed_mwh > level_slack_mwh(store)))
    return rows


def _answers(policy: AuctionPolicy, reserve: Reserve) -> bool:
    default = getattr(BatteryPolicy, reserve.name)
    return isinstance(policy, BatteryPolicy) and getattr(type(policy), reserve.name) is not default


def _completed(view: ReserveView, trades: Trades) -> Arrays:
    """Return the plan with the power, meter and level that it leaves unsaid, as they follow from the trades."""
    store, plan, hours = view.store, dict(trades.plan or {}), view.step / HOUR
    traded_mw, nothing = trades.day_ahead_mw + trades.intraday_mw, np.zeros(view.steps)
    if "power_mw" not in plan or "level_mwh" not in plan:
        flows = expected_conditions(view, view.day)
        power_mw = plan.setdefault("power_mw", traded_mw - flows.load_mw + flows.generation_mw)
        up_mw, down_mw = (plan.get(name, nothing) for name in ("activated_up_mw", "activated_down_mw"))
        changes_mwh = stored_mwh(store, power_mw, power_mw, hours) + level_change_mwh(store, up_mw, down_mw, hours)
        changes_mwh += hours * (plan.get("inflow_mw", flows.inflow_mw) - plan.get("spill_mw", nothing))
        level_mwh, plan["level_mwh"] = view.state.level_mwh, nothing.copy()
        for step, (lowest, highest) in enumerate(zip(*view.backing_bounds_mwh(view.day), strict=True)):
            level_mwh = min(max(store.kept(hours) * level_mwh + changes_mwh[step], lowest), highest)
            plan["level_mwh"][step] = level_mwh
    return {"grid_mw": traded_mw} | plan


def _state_after(whole: ReserveView, rows: Arrays) -> State:
    prices = whole.prices(whole.day)
    state = state_after(whole.store, whole.state, rows, prices)
    activated_mwh = drawn_mwh(whole.store, -rows.get("activated_up_mw", np.zeros(1)), prices.step_hours)
    return replace(state, drawn_mwh=state.drawn_mwh + float(activated_mwh.sum()))


def _checked(view: ReserveView, reserve: Reserve, bid: ReserveBid) -> ReserveBid:
    what = f"the {reserve.name} bid for {view.day}"
    require_lots(mw := _by_step(view, reserve, bid.mw, what), reserve, what)
    if bid.price_per_mw_h is not None:
        return ReserveBid(mw, _by_step(view, reserve, bid.price_per_mw_h, f"the price of {what}"))
    if reserve.tender.paid == "as-bid" and mw.any():
        raise InputError(f'{what} needs a price, since market.{reserve.gate}.paid is "as-bid". Give it one.')
    return ReserveBid(mw)


def _by_step(view: ReserveView, reserve: Reserve, given: ArrayLike, what: str) -> Floats:
    spans = reserve.tender.blocks(view.day, view.step)
    try:
        values = np.asarray(given, np.float64)
        values = np.repeat(values, spans) if values.shape == (len(spans),) else np.broadcast_to(values, view.steps)
    except (ValueError, TypeError):
        raise InputError(
            f"{what} must be one number, {len(spans)} for its blocks or {view.steps} for its steps."
        ) from None
    if not np.isfinite(values).all() or not np.allclose(values, np.repeat(product_means(values, spans), spans)):
        raise InputError(f"{what} must be a finite number that is the same throughout each block.")
    return values + 0.0

"""One day's bids through the market, the plant and settlement."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.plants.price_maker.accounts import VARIANTS
from stowatt.plants.price_maker.auction import Auction, Bids, Clearing
from stowatt.plants.price_maker.prices import balancing_prices, capacity_prices
from stowatt.plants.price_maker.settlement import CASH_FLOWS, end_shortfall, replay, settle_at_median, settle_expected
from stowatt.policies.price_maker.exchange import Exchange
from stowatt.policies.price_maker.shading import shaded
from stowatt.policies.price_maker.view import DayView

Settle = Callable[[Bids, Clearing], Arrays]
"""Returns cash flows and levels by replay and hour."""


@dataclass(frozen=True, eq=False)
class TradedDay:
    """A plan, and what the market makes of it."""

    exchange: Exchange
    view: DayView
    bids: Bids
    auction: Auction
    """The real market. The view holds its forecast."""

    @cached_property
    def planned(self) -> Clearing:
        """What the forecast market awards: the bidder's claim if it holds, and without one the worst of any ties."""
        forecast, bids = self.view.auction, self.bids
        bids.check(self.view.plant, forecast)
        if bids.claim is None:
            return self.exchange.clear(forecast, bids)
        self.exchange.check(forecast, bids, bids.claim)
        return bids.claim

    @cached_property
    def awarded(self) -> Clearing:
        """What the real market awards."""
        planned = self.planned
        if self.bids.claim is None:
            return self.exchange.clear(self.auction, self.bids)
        return self.exchange.clear_as_planned(self.auction, self.bids, self.view.auction, planned)

    @cached_property
    def shaded(self) -> Bids:
        return shaded(self.exchange, self.view.auction, self.bids, self.planned)

    def in_expectation(self, bids: Bids, clearing: Clearing) -> Arrays:
        """Settle as the plan does, with everything delivered."""
        view, typical = self.view, self.view.margins.typical
        start = view.start.within_limits(view.plant, typical)
        return _one_replay(settle_expected(view.plant, view.auction, bids, clearing, start, typical))

    def at_median(self, bids: Bids, clearing: Clearing) -> Arrays:
        view = self.view
        return _one_replay(settle_at_median(view.plant, self.auction, bids, clearing, view.start, view.margins.median))

    def replaying(self, level_mwh: Floats, signal_mw: Floats) -> Settle:
        """Return the settlement of replays, given each one's level at midnight and its signal by hour of the clock."""
        plant, by_hour = self.view.plant, signal_mw[:, self.view.clock]
        return lambda bids, clearing: replay(plant, self.auction, bids, clearing, level_mwh, by_hour)

    def rows(self, settle: Settle, *, is_last: bool) -> Arrays:
        """Settle the day. Every array runs by replay, and then by hour unless its name begins with "day_".

        Only the last day buys back what it ends short of the target. Any other hands its level on.
        """
        plant, auction, bids, awarded = self.view.plant, self.auction, self.bids, self.awarded
        rows, expected = settle(bids, awarded), self.in_expectation(bids, self.planned)
        end_mwh = rows["level_mwh"][:, -1]
        goal_mwh = plant.target_level_mwh if is_last else end_mwh
        rows["end_shortfall"] = end_shortfall(plant, awarded, goal_mwh - end_mwh)
        rows |= _totals("", rows) | {"day_end_level_mwh": end_mwh}
        # The next day follows the bids as planned, so each variant pays for the energy that it ends with less.
        for name, own_bids in zip(VARIANTS, (bids, self.shaded), strict=True):
            clearing = self.exchange.clear(auction, own_bids)
            own = settle(own_bids, clearing)
            own["end_shortfall"] = end_shortfall(plant, clearing, goal_mwh - own["level_mwh"][:, -1])
            rows |= _totals(f"{name}_", own)
        expected["end_shortfall"] = end_shortfall(plant, self.planned, np.array([is_last * self._expected_short_mwh()]))
        capacity_price = capacity_prices(auction, bids, awarded)
        shared = {
            "day_expected_profit": _totals("", expected)["day_profit"][0],
            "day_gap": np.nan if bids.gap is None else bids.gap,
            "demand_mw": np.array([hour.demand_mw for hour in auction.hours]),
            "wind_mw": np.array([hour.wind_mw for hour in auction.hours]),
            "quantity_mw": awarded.quantity_mw,
            "slice_mw": awarded.slice_mw,
            "price": np.column_stack([awarded.energy_price, capacity_price]),
            "balancing_price": balancing_prices(auction, awarded, capacity_price),
            "energy_bid": np.where(bids.quantity_mw.any(axis=-1), bids.price[..., 0], np.nan),
        }
        return rows | {name: np.broadcast_to(one, (len(end_mwh), *np.shape(one))) for name, one in shared.items()}

    def _expected_short_mwh(self) -> float:
        """Return how far the plan ends below the target: in the mean of the learned days, or else at the median."""
        plant, margins = self.view.plant, self.view.margins
        usage = margins.median if margins.learned_days is None else margins.learned_days
        end_mwh = self.view.start.within_limits(plant, margins.typical).levels_mwh(plant, self.planned, usage)[..., -1]
        return float(np.maximum(plant.target_level_mwh - end_mwh, 0).mean())


def _one_replay(rows: Arrays) -> Arrays:
    return {name: values[None] for name, values in rows.items()}


def _totals(prefix: str, rows: Arrays) -> Arrays:
    totals = {f"day_{prefix}profit": np.sum([rows[flow] for flow in CASH_FLOWS], axis=(0, 2))}
    if "not_delivered_mwh" in rows:
        totals[f"day_{prefix}missed"] = rows["not_delivered_mwh"].sum(axis=1)
    return totals


def by_time(rows: Arrays) -> Arrays:
    """Turn a day's rows so that their first axis is the hour or the day, along which days are joined."""
    return {name: one[None] if name.startswith("day_") else np.swapaxes(one, 0, 1) for name, one in rows.items()}

"""What a policy sees at each gate of a battery that sells reserves, and what it may answer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from datetime import time, timedelta
from typing import Self, TypeGuard

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import MINUTE, Period
from stowatt.data.gate import DayBefore, Gate, on_day_before
from stowatt.data.products import product_means
from stowatt.plants.auctions.conditions import Conditions
from stowatt.plants.battery.commitment import ReserveConditions
from stowatt.plants.battery.reserves import BatteryMarket, Reserve, ReserveBid
from stowatt.policies.auctions.view import AuctionPolicy, DayView


@dataclass(frozen=True, eq=False, kw_only=True)
class ReserveView(DayView):
    """What is known at a gate closure where the case has reserves. The `state` is the one that was planned."""

    market: BatteryMarket
    reserves: tuple[Reserve, ...]
    """Those that the case has prices for, in the order of their gates. Each has a `name` and its `tender`'s rules."""
    awards_mw: dict[str, Floats] = field(default_factory=dict)
    """By the name of each reserve whose tender has cleared, what was won for each step."""

    @property
    def has_reserves(self) -> bool:
        return bool(self.reserves)

    def reserve(self, name: str) -> Reserve:
        return next(one for one in self.reserves if one.name == name)

    @property
    def open_reserves(self) -> list[Reserve]:
        return [one for one in self.reserves if one.name not in self.awards_mw]

    def known_at(self, clock: time) -> Self:
        results = {
            one.name: DayBefore(timedelta(hours=one.tender.closes.hour, minutes=one.tender.closes.minute) + MINUTE)
            for one in self.reserves
        }
        gate = Gate(on_day_before(self.day.first, clock, self.day.timezone), results)
        known = super().known_at(clock)
        series = known.series | gate.cut({name: self.series[name] for name in results})
        return replace(self, series=series, forecasts=known.forecasts)

    def without_store(self) -> Self:
        return replace(super().without_store(), reserves=(), awards_mw={})

    def backing_bounds_mwh(self, period: Period) -> tuple[Floats, Floats]:
        """Return the bounds on the level that activation must keep, without any level that is set for midnight."""
        limits = Conditions.known(
            replace(self.store, daily_level_mwh=None), self.market, self.series, period, self.step
        )
        return limits.lowest_mwh, limits.highest_mwh

    def capacity_prices(self, reserve: Reserve, period: Period) -> Floats:
        """Return for each step its block's real price on days that are published, or NaN with no tender."""
        spans = reserve.tender.blocks(period, self.step)
        prices = self.series[reserve.name].until(period.end).over(period, self.step)
        return np.repeat(product_means(prices, spans), spans)

    def reserve_conditions(self, period: Period) -> ReserveConditions:
        """Return the real prices and activation of days that are published."""

        def values(key: str | None, default: Floats) -> Floats:
            return self.series[key].over(period, self.step) if key in self.series and key else default

        nothing, day_ahead = np.zeros(period.steps(self.step)), self.series["day_ahead"].over(period, self.step)
        return ReserveConditions(
            np.array([self.capacity_prices(one, period) for one in self.reserves]),
            np.array([values(one.activation_key("up"), nothing) for one in self.reserves]),
            np.array([values(one.activation_key("down"), nothing) for one in self.reserves]),
            np.array([values(one.energy_key, day_ahead if one.energy_key else nothing) for one in self.reserves]),
            *self.backing_bounds_mwh(period),
        )


class BatteryPolicy(AuctionPolicy, ABC):
    """Decides a battery's trades and, where the case has reserves, its bids for them. By default it has none."""

    def fcr(self, view: ReserveView) -> ReserveBid | None:
        """Return the bid for FCR."""
        return None

    def afrr_up(self, view: ReserveView) -> ReserveBid | None:
        """Return the bid for upward aFRR."""
        return None

    def afrr_down(self, view: ReserveView) -> ReserveBid | None:
        """Return the bid for downward aFRR. It is made on the same view as the upward one."""
        return None


class BidsEveryReserve(BatteryPolicy):
    """A built-in policy, which makes each tender's bid in the same way."""

    @abstractmethod
    def bid_for(self, view: ReserveView, reserve: Reserve) -> ReserveBid:
        """Return the bid for one of the view's open reserves."""

    def fcr(self, view: ReserveView) -> ReserveBid:
        return self.bid_for(view, view.reserve("fcr"))

    def afrr_up(self, view: ReserveView) -> ReserveBid:
        return self.bid_for(view, view.reserve("afrr_up"))

    def afrr_down(self, view: ReserveView) -> ReserveBid:
        return self.bid_for(view, view.reserve("afrr_down"))


def sells_reserves(view: DayView) -> TypeGuard[ReserveView]:
    return view.has_reserves

"""A battery in the day-ahead and intraday auctions, and in the tenders for FCR and aFRR."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import time
from typing import Any, cast

import numpy as np
import pandas as pd

from stowatt.cases.auctions import AuctionSettings
from stowatt.cases.battery import BatterySettings
from stowatt.cases.case import Case
from stowatt.cases.starter import Example
from stowatt.data.arrays import Arrays
from stowatt.data.auctions import example_frames
from stowatt.data.products import product_starts
from stowatt.errors import InputError
from stowatt.models.algebra import Block
from stowatt.models.auctions.window import DispatchWindow
from stowatt.plants.battery.accounts import ReserveAccounts
from stowatt.plants.battery.settlement import Award
from stowatt.policies.auctions.plan import Plan
from stowatt.policies.auctions.view import AuctionPolicy, DayView
from stowatt.policies.base import Policy
from stowatt.policies.battery.expectation import ReserveExpectation
from stowatt.policies.battery.foresight import ReserveForesight, ReserveRolling, with_real_reserves
from stowatt.policies.battery.planner import PLANNER
from stowatt.policies.battery.view import ReserveView, sells_reserves
from stowatt.solvers.components import SetTimes
from stowatt.systems.auctions.carried import Carried
from stowatt.systems.auctions.gates import Trades, at_gate
from stowatt.systems.auctions.system import AuctionSystem
from stowatt.systems.battery.gates import play_day_with_reserves, require_lots, settled, tender_bids
from stowatt.systems.battery.unused import KEY_RULES
from stowatt.systems.battery.views import ReserveViews

log = logging.getLogger(__name__)

RESERVE_POLICIES: Mapping[str, Callable[[AuctionSettings], Any]] = {
    "expectation": lambda case: ReserveExpectation(case.policies.expectation, case.forecast),
    "rolling": lambda case: ReserveRolling(case.policies.rolling),
    "perfect-foresight": lambda _: ReserveForesight(),
}


class BatterySystem(AuctionSystem):
    description = "a battery in the same auctions, and in the tenders for FCR and aFRR"
    settings_class = BatterySettings
    planner = PLANNER
    key_rules = KEY_RULES
    machine_names = ("charge", "discharge")

    def __init__(self, case: Case[AuctionSettings]) -> None:
        super().__init__(case)
        assert isinstance(case.settings, BatterySettings)
        self.reserves = case.settings.reserves()
        if self.reserves:
            self.views = ReserveViews(case, self.reserves)
            self._accounts = ReserveAccounts(**vars(self._accounts), reserves=self.reserves)

    @classmethod
    def example(cls) -> Example:
        return Example.of("battery", example_frames())

    def check(self) -> None:
        super().check()
        period = self.case.period
        for key in (one.activation_key(side) for one in self.reserves for side in ("up", "down")):
            if key and key in self.case.series:
                shares = self.case.series[key].over(period, self.step)
                if (outside := (shares < 0) | (shares > 1 + 1e-9)).any():
                    raise InputError(
                        f"series.{key} is a share from 0 to 1, but is {shares[outside][0]:g} at "
                        f"{period.times(self.step)[outside][0]}. Check its column and its scale."
                    )

    def make_policy(self, name: str) -> Policy[Any]:
        policy = super().make_policy(name)
        if not self.reserves:
            return policy
        if name not in RESERVE_POLICIES:
            prices = " and ".join(f"series.{one.name}" for one in self.reserves)
            raise InputError(
                f"{name} cannot trade reserves. Use dispatch, {', '.join(RESERVE_POLICIES)}, or leave out {prices}."
            )
        with_reserves: Any = RESERVE_POLICIES[name](self.settings)
        with_reserves.planner = self.planner
        return cast(Policy[Any], with_reserves)

    def step_times(self, model: Block) -> SetTimes:
        times = dict(super().step_times(model))
        if self.reserves:
            times["entry_steps"] = times["steps"]
            if len({one.tender.block_hours for one in self.reserves}) == 1:
                starts = product_starts(self.reserves[0].tender.blocks(self.case.period, self.step))
                times["blocks"] = self.case.period.times(self.step)[starts]
        return times

    def _whole_period(self, view: DayView) -> DispatchWindow:
        return with_real_reserves(view, super()._whole_period(view))

    def _settled(self, view: DayView, best: Plan) -> Arrays:
        if not sells_reserves(view):
            return super()._settled(view, best)
        period, awards = self.case.period, []
        for one in self.reserves:
            mw, price = best.operation[f"{one.name}_mw"], view.capacity_prices(one, period)
            awards.append(Award(mw, mw, np.where(mw > 0, price, 0.0)))
        return settled(view, Trades(best.day_ahead_mw, best.intraday_mw, best.operation), awards, period.days)

    def _play_day(self, policy: AuctionPolicy, whole: DayView, carried: Carried) -> tuple[Carried, Arrays]:
        if sells_reserves(whole):
            return play_day_with_reserves(policy, whole, carried)
        return super()._play_day(policy, whole, carried)

    @property
    def gates(self) -> tuple[str, ...]:
        return (*dict.fromkeys(one.gate for one in self.reserves), *super().gates)

    @property
    def _first_gate(self) -> time:
        return self.reserves[0].tender.closes if self.reserves else super()._first_gate

    def _bids_at_gate(self, policy: AuctionPolicy, whole: DayView) -> pd.DataFrame:
        if not sells_reserves(whole):
            return super()._bids_at_gate(policy, whole)
        assert isinstance(self._accounts, ReserveAccounts)
        whole = replace(whole, awards_mw=self._reserve_awards(whole))
        if whole.open_reserves:
            view = at_gate(whole, policy, whole.open_reserves[0].tender.closes)
            bids = tender_bids(policy, view, self._gate)
            return self._accounts.tender_bids(whole.day, whole.awards_mw, bids, policy.outlook(view))
        table = super()._bids_at_gate(policy, whole)
        steps = whole.day.times(self.step).get_indexer(pd.DatetimeIndex(table["time"]))
        return table.assign(**{f"{name}_mw": mw[steps] for name, mw in whole.awards_mw.items()})

    def _reserve_awards(self, whole: ReserveView) -> Arrays:
        """Return what the tenders before the gate awarded."""
        earlier = [one for one in self.reserves if self.gates.index(one.gate) < self.gates.index(self._gate)]
        if earlier and self._awards is None:
            log.warning(
                "Without --awards, the %s bids take it that no reserve was won. The first gate is --gate %s.",
                self._gate,
                self.gates[0],
            )
            return {one.name: np.zeros(whole.steps) for one in earlier}
        awards_mw = {}
        for one in earlier:
            assert self._awards is not None
            awards_mw[one.name] = self._awards.column(f"{one.name}_mw", one.tender.blocks(whole.day, self.step))
            require_lots(awards_mw[one.name], one, f"--awards: {one.name}_mw")
        return awards_mw

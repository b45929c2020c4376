"""A day of pumped hydro or a battery: two gate closures, then delivery and settlement."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, time
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from stowatt.cases.auctions import AuctionSettings
from stowatt.cases.case import Case
from stowatt.data.arrays import Arrays
from stowatt.data.calendar import Period
from stowatt.data.gate import NOON
from stowatt.data.products import product_starts
from stowatt.data.steps import steps_of
from stowatt.errors import InputError
from stowatt.models.algebra import Block
from stowatt.models.auctions.own_rows import carry_over, own_rows
from stowatt.models.auctions.window import DispatchWindow
from stowatt.plants.auctions.accounts import Accounts
from stowatt.plants.auctions.bids import BidCurves
from stowatt.plants.auctions.conditions import LIMITS
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.settlement import cash_flows, check_trades
from stowatt.plants.investment import Size
from stowatt.plants.outcome import Outcome
from stowatt.policies.auctions.addp import Addp
from stowatt.policies.auctions.badp import Badp
from stowatt.policies.auctions.expectation import Expectation
from stowatt.policies.auctions.forecasting import price_view
from stowatt.policies.auctions.foresight import NO_STORE, PerfectForesight, Rolling
from stowatt.policies.auctions.plan import Plan
from stowatt.policies.auctions.planned import PlanningPolicy
from stowatt.policies.auctions.planning import Planner
from stowatt.policies.auctions.rounding import outlook_in_ticks
from stowatt.policies.auctions.stochastic import PriceVolume, ScenarioPolicy, TwoStage
from stowatt.policies.auctions.view import AuctionPolicy, DayView
from stowatt.policies.auctions.windows import at_day_ahead_gate, whole_period
from stowatt.policies.base import Policy, Tools
from stowatt.policies.price_forecaster import PriceView
from stowatt.solvers.components import SetTimes
from stowatt.solvers.solution import Solution
from stowatt.solvers.solver import Solver
from stowatt.systems.auctions.awards import AwardsTable
from stowatt.systems.auctions.carried import Carried
from stowatt.systems.auctions.feasibility import require_feasible, require_sound_values
from stowatt.systems.auctions.gates import (
    Trades,
    at_gate,
    at_intraday_gate,
    day_ahead_bid,
    intraday_bid,
    play_day,
    trade,
)
from stowatt.systems.auctions.unused import KEY_RULES
from stowatt.systems.auctions.views import Views
from stowatt.systems.system import PolicyEntry, System

log = logging.getLogger(__name__)


class AuctionSystem(System[AuctionSettings]):
    objective = "profit"
    models: ClassVar[Mapping[str, str]] = {
        "dispatch": "the MILP of trades and operation, at known prices",
        "two-stage": "the first day's day-ahead position against drawn prices",
        "price-volume": "the first day's bid curves against drawn prices",
    }
    policy_class = AuctionPolicy
    key_rules = KEY_RULES
    policies: ClassVar[Mapping[str, PolicyEntry]] = {
        "perfect-foresight": PolicyEntry("knows all prices of the period", lambda _: PerfectForesight()),
        "rolling": PolicyEntry("knows the next days' prices", lambda case: Rolling(case.policies.rolling)),
        "expectation": PolicyEntry(
            "plans on the next days' expected prices",
            lambda case: Expectation(case.policies.expectation, case.forecast),
        ),
        "badp": PolicyEntry(
            "learns what stored energy is worth, on sampled price paths",
            lambda case: Badp(case.policies.badp, case.forecast, weighted=False),
        ),
        "badp-w": PolicyEntry(
            "the same, with a weighted regression on the nearest paths",
            lambda case: Badp(case.policies.badp_w, case.forecast, weighted=True),
        ),
        "addp": PolicyEntry(
            "learns cuts on a lattice of clustered prices", lambda case: Addp(case.policies.addp, case.forecast)
        ),
        "two-stage": PolicyEntry(
            "takes the day-ahead position against drawn prices",
            lambda case: TwoStage(case.policies.two_stage, case.forecast),
        ),
        "price-volume": PolicyEntry(
            "bids day-ahead with limit prices", lambda case: PriceVolume(case.policies.price_volume, case.forecast)
        ),
    }
    default_policies = ("expectation", "rolling", "perfect-foresight")
    machine_names: ClassVar[tuple[str, str]]
    planner: ClassVar[Planner]

    def __init__(self, case: Case[AuctionSettings]) -> None:
        super().__init__(case)
        for series in case.inputs.values():
            series.require_single()
        self.views = Views(case)
        self.store, self.market, self.step = self.views.store, self.views.market, self.views.step
        auctions = tuple(name for name in ("day_ahead", "intraday") if name in case.series)
        self._accounts = Accounts(case.money, auctions, self.store, self.market, self.step, self.machine_names)
        self._gate = "day-ahead"
        self._awards: AwardsTable | None = None

    def plant_size(self) -> Size:
        return Size(self.store.capacity_mwh, max(self.store.charge.max_mw, self.store.discharge.max_mw))

    def plant_facts(self) -> dict[str, Any]:
        return {"trading": self.market.trading}

    def check(self) -> None:
        period = self.case.period
        for series in self.case.inputs.values():
            series.over(period)
        require_sound_values(view := self.views.of_period(), period)
        require_feasible(view, period, view.conditions(period))

    def make_policy(self, name: str) -> Policy[Any]:
        policy = super().make_policy(name)
        if isinstance(policy, PlanningPolicy):
            policy.planner = self.planner
        return policy

    def build(self, model: str, solver: Solver) -> Block:
        if model == "dispatch":
            return self.planner.dispatch(
                self.planner.with_known_prices(self._whole_period(self.views.of_period()), solver)
            )
        policy: ScenarioPolicy = self.ready_policy(model, solver)
        return policy.model(at_gate(self.day_alone(0), policy))

    def objective_beyond_settlement(self, model: str, outcome: Outcome) -> Mapping[str, float] | None:
        """The other models' objective is a mean over price scenarios, and their bid is settled at real prices."""
        return {} if model == "dispatch" and (self.store.ageing is None or self.store.ageing.is_convex) else None

    def step_times(self, model: Block) -> SetTimes:
        period = self.case.period if model.local_name == "dispatch" else self.case.period.window(0)
        times, own = period.times(self.step), steps_of(model)
        starts = {
            "products": times[product_starts(self.day_alone(0).products(period))],
            "days": times[~times.tz_localize(None).normalize().duplicated()],
            "months": times[~(12 * times.year + times.month).duplicated()],
        }
        steps = times if own is None or own.times is None else own.times
        return {**dict.fromkeys(("steps", "inverted_steps", "rebate_steps", "held_steps"), steps), **starts}

    def solve_named(self, model: str, solver: Solver) -> tuple[Solution, Outcome]:
        if model != "dispatch":
            return self._solve_day(self.build(model, solver), solver, is_as_built=True)
        return self._settle_period(self._best(self.views.of_period(), solver), solver)

    def solve(self, model: Block, solver: Solver) -> tuple[Solution, Outcome]:
        if model.local_name != "dispatch":
            return self._solve_day(model, solver, is_as_built=False)
        window = self._whole_period(self.views.of_period())
        window = window if self.market.trading == "sequential" else at_day_ahead_gate(window)
        return self._settle_period(self.planner.solve(window, model, solver), solver)

    def _best(self, view: DayView, solver: Solver) -> Plan:
        return self.planner.plan(self.planner.with_known_prices(self._whole_period(view), solver), solver, once=True)

    def _whole_period(self, view: DayView) -> DispatchWindow:
        return whole_period(view)

    def _settled(self, view: DayView, best: Plan) -> Arrays:
        operation = best.operation if self.store.has_uncertain_flows else None
        return Trades(best.day_ahead_mw, best.intraday_mw, operation).settled(view, self.case.period.days)

    def _settle_period(self, best: Plan, solver: Solver) -> tuple[Solution, Outcome]:
        rows = self._settled(view := self.views.of_period(), best)
        if self.store.site:
            with solver.unobserved():
                rows |= _no_store_profit(self._settled(view.without_store(), self._best(view.without_store(), solver)))
        return best.solution, self.outcome([rows])

    def _solve_day(self, model: Block, solver: Solver, *, is_as_built: bool) -> tuple[Solution, Outcome]:
        """Solve a model of the first day's bid, then trade that day at its real prices. Algorithms 3 and 4."""
        policy: ScenarioPolicy = self.ready_policy(model.local_name, solver)
        view = at_gate(whole := self.day_alone(0), policy)
        if self.case.period.days > 1:
            log.warning(
                "The %s model covers one day, so this is %s alone. Use run for more.", model.local_name, view.day
            )
        added = [] if is_as_built else own_rows(model, policy.model(view))
        solution, bid = policy.solve(view, session := solver.open(model))
        session.load()
        if added and self.market.trading == "day-ahead" and model.local_name == "price-volume":
            log.warning(
                "Your constraints hold at the drawn prices. What the curves clear at the real ones may break them."
            )
        with solver.extended(partial(carry_over, added, model, day_steps=view.steps) if added else None):
            rows = trade(policy, whole, view, bid).settled(whole)
        if self.store.site:
            rows |= self._play_without_store(policy, whole, Carried(whole.state))[1]
        return solution, self._accounts.outcome(rows, whole.day, whole.state)

    def day_alone(self, offset: int) -> DayView:
        """Return the whole view of one of the period's days as if it were the only one, from the initial state."""
        return self.views.of_day_alone(offset)

    def ready_policy(self, name: str, solver: Solver) -> Any:
        """Return a policy that has learned, for use outside the rolling loop."""
        policy = self.make_policy(name)
        policy.tools = Tools(solver, self.settings.seed)
        policy.restore(policy.learn(self.learning_view(policy)))
        return policy

    def learning_view(self, policy: Policy[Any], day: date | None = None) -> DayView:
        return at_gate(self.views.of_period() if day is None else self.views.of_bid(day), policy, self._first_gate)

    @property
    def _first_gate(self) -> time:
        return NOON

    def initial_state(self, path: int) -> Arrays:
        carried = Carried(self.settings.initial_state())
        return carried.arrays() | (carried.arrays(NO_STORE) if self.store.site else {})

    def play(self, policy: AuctionPolicy, path: int, window: int, state: Arrays) -> tuple[Arrays, Arrays]:
        whole = self.views.of_period(window)
        carried, rows = self._play_day(policy, whole, Carried.of(state))
        if not self.store.site:
            return carried.arrays(), rows
        site_alone, its_rows = self._play_without_store(policy, whole, Carried.of(state, NO_STORE))
        return carried.arrays() | site_alone.arrays(NO_STORE), rows | its_rows

    def _play_day(self, policy: AuctionPolicy, whole: DayView, carried: Carried) -> tuple[Carried, Arrays]:
        return play_day(policy, whole, carried)

    def _play_without_store(self, policy: AuctionPolicy, whole: DayView, carried: Carried) -> tuple[Carried, Arrays]:
        with policy.tools.solver.unobserved():
            carried, rows = play_day(policy, whole.without_store(), carried)
        return carried, _no_store_profit(rows)

    def outcome(self, paths: Sequence[Arrays]) -> Outcome:
        outcome = self._accounts.outcome(paths[0], period := self.case.period, self.settings.initial_state())
        limits = self.views.of_period().limits(period)
        if limits.is_plain(self.store, self.market):
            return outcome
        return replace(outcome, tables=outcome.tables | {"limits": self._accounts.limits(limits, period)})

    @property
    def gates(self) -> tuple[str, ...]:
        return ("day-ahead",) if self.market.trading == "day-ahead" else ("day-ahead", "intraday")

    def take_gate(self, gate: str) -> None:
        if gate == "intraday" and gate not in self.gates:
            raise InputError("the case trades day-ahead alone. Give it series.intraday, and leave out market.trading.")
        super().take_gate(gate)
        self._gate = gate

    def take_awards(self, awards: Path | pd.DataFrame, day: date) -> None:
        if self._gate == self.gates[0]:
            later = " or ".join(f"--gate {gate}" for gate in self.gates[1:])
            raise InputError(
                f"the bids of the {self._gate} gate do not depend on earlier awards. "
                f"Leave out --awards{f', or add {later}' if later else ''}."
            )
        self._awards = AwardsTable(awards, Period(day, day, self.settings.timezone), self.step)

    def bids(self, policy: AuctionPolicy, day: date) -> pd.DataFrame:
        view = self.views.of_bid(day)
        for name in view.series.keys() & LIMITS:
            view.series[name].over(view.day)
        require_sound_values(view, view.day, ("availability",))
        if not self.store.has_uncertain_flows:
            horizon = view.horizon(view.days_left or 1)
            require_feasible(view, horizon, view.limits(horizon))
        return self._bids_at_gate(policy, view)

    def _bids_at_gate(self, policy: AuctionPolicy, whole: DayView) -> pd.DataFrame:
        if self._gate == "intraday":
            return self._intraday_bids(policy, whole)
        bid = day_ahead_bid(policy, view := at_gate(whole, policy))
        outlook = policy.outlook(view)
        if self.market.volume_tick_mw and "power_mw" in outlook and not isinstance(bid, BidCurves):
            outlook |= outlook_in_ticks(view, bid, outlook)
        return self._accounts.bids(view.day, view.products(view.day), bid, outlook)

    @property
    def largest_trade_mw(self) -> float:
        if site := self.store.site:
            return max(site.import_limit_mw, site.export_limit_mw)
        return max(self.store.charge.max_mw, self.store.discharge.max_mw)

    def _intraday_bids(self, policy: AuctionPolicy, whole: DayView) -> pd.DataFrame:
        products, position_mw = whole.products(whole.day), np.zeros(whole.steps)
        if whole.series["day_ahead"].end < whole.day.end:
            raise InputError(
                f"the intraday gate follows the day-ahead auction. Add its prices for {whole.day} to series.day_ahead."
            )
        if self._awards:
            position_mw = self._awards.column("day_ahead_mw", products)
        elif self.market.trading != "intraday":
            raise InputError(
                "the intraday bids depend on the day-ahead position. Give it with --awards, as a file with the "
                "columns time and day_ahead_mw, such as that gate's bids.csv."
            )
        prices = whole.series["day_ahead"].over(whole.day, self.step)
        grid = Prices(whole.day, self.step, products, prices, prices)
        check_trades(self.store, self.market, position_mw, 0 * position_mw, grid, whole.limits(whole.day))
        intraday_mw = intraday_bid(policy, view := at_intraday_gate(whole, policy, position_mw), position_mw)
        table = self._accounts.bids(view.day, products, position_mw, policy.outlook(view))
        table = table.drop(columns="intraday_mw", errors="ignore")
        table.insert(2, "intraday_mw", intraday_mw + 0.0)
        return table.rename(columns=lambda name: name.replace("expected_day_ahead", "day_ahead"))

    def single_orders(self, bids: pd.DataFrame, day: date) -> pd.DataFrame | None:
        if self._gate == "intraday":
            return pd.DataFrame({"time": bids["time"], "volume_mw": bids["intraday_mw"], "limit": np.nan})
        if self.market.trading == "intraday" or "day_ahead_mw" not in bids:
            return None
        limit = self.case.money("limit_price", "mwh")
        if limit not in bids and self.market.trading != "day-ahead":
            view = self.views.of_bid(day)
            bids = bids.iloc[product_starts(view.products(view.day))]
        return pd.DataFrame({"time": bids["time"], "volume_mw": bids["day_ahead_mw"], "limit": bids.get(limit, np.nan)})

    def price_view(self) -> PriceView:
        return replace(price_view(self.day_alone(0)), days_left=self.case.period.days)


def _no_store_profit(rows: Arrays) -> Arrays:
    return {f"{NO_STORE}profit": np.sum(list(cash_flows(rows).values()), axis=0), f"{NO_STORE}spread": rows["spread"]}

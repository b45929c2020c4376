"""A day of pumped hydro or a battery: two gate closures, then delivery and settlement."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from stowatt.cases.auctions import AuctionSettings
from stowatt.cases.case import Case
from stowatt.data.arrays import Arrays
from stowatt.data.calendar import HOUR, MINUTE, QUARTER_HOUR, Period, common_step, format_step, parse_step
from stowatt.errors import InputError
from stowatt.models.algebra import Block
from stowatt.models.pumped_hydro.dispatch import DispatchWindow, dispatch
from stowatt.plants.auctions.physics import TOLERANCE, reachable_levels_mwh
from stowatt.plants.auctions.settlement import settle
from stowatt.plants.auctions.store import State
from stowatt.plants.outcome import Outcome
from stowatt.policies.auctions.addp import Addp
from stowatt.policies.auctions.badp import Badp
from stowatt.policies.auctions.expectation import Expectation
from stowatt.policies.auctions.forecasting import price_view
from stowatt.policies.auctions.foresight import PerfectForesight, Rolling, known_window
from stowatt.policies.auctions.planning import at_day_ahead_gate, solve_window, with_known_prices
from stowatt.policies.auctions.stochastic import PriceVolume, ScenarioPolicy, TwoStage
from stowatt.policies.auctions.view import AuctionPolicy, DayView
from stowatt.policies.base import Policy, Tools
from stowatt.policies.price_forecaster import PriceView
from stowatt.solvers.components import SetTimes
from stowatt.solvers.solution import Solution
from stowatt.solvers.solver import Solver
from stowatt.systems.auctions.accounts import Accounts
from stowatt.systems.auctions.gates import at_gate, day_ahead_bid, deliver
from stowatt.systems.auctions.unused import KEY_RULES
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

    def __init__(self, case: Case[AuctionSettings]) -> None:
        super().__init__(case)
        self.store = self.settings.plant.store()
        self.market = self.settings.resolved_market()
        self.step = self._finest_step()
        self._accounts = Accounts(case, self.store, self.market, self.step, self.machine_names)
        for series in case.inputs.values():
            series.require_single()
        if self.store.ramp_hours > self.step / HOUR:
            raise InputError(f"plant.ramp_minutes must lie between 0 and {self.step // MINUTE}, the length of a step.")

    def _finest_step(self) -> timedelta:
        steps = [series.step for series in self.case.series.values()]
        if self.market.day_ahead_product != "auto":
            steps.append(parse_step(self.market.day_ahead_product))
        step = common_step(steps)
        if step % QUARTER_HOUR:
            raise InputError(f'the prices have a step of {format_step(step)}. Resample them with step = "15min".')
        return step

    def check(self) -> None:
        period, plant = self.case.period, self.settings.plant
        for series in self.case.inputs.values():
            series.over(period)
        low_mwh, high_mwh = reachable_levels_mwh(self.store, plant.initial_state(), period, self.step)
        if plant.final_level_mwh is not None and not low_mwh - 1e-9 <= plant.final_level_mwh <= high_mwh + 1e-9:
            raise InputError(
                f"plant.final_level_mwh is out of reach: by the end of {period.last} the level can lie between "
                f"{low_mwh:g} and {high_mwh:g}, not at {plant.final_level_mwh:g}. Change it, or lengthen the period."
            )

    def build(self, model: str, solver: Solver) -> Block:
        if model == "dispatch":
            return dispatch(with_known_prices(self._whole_period, solver))
        policy: ScenarioPolicy = self.ready_policy(model, solver)
        return policy.model(at_gate(self.day_alone(0), policy))

    def objective_beyond_settlement(self, model: str, outcome: Outcome) -> Mapping[str, float] | None:
        """The other models' objective is a mean over price scenarios, and their bid is settled at real prices."""
        return {} if model == "dispatch" else None

    def step_times(self, model: Block) -> SetTimes:
        period = self.case.period if model.local_name == "dispatch" else self.case.period.window(0)
        times, products = period.times(self.step), self.day_alone(0).prices(period).products
        starts = {"products": times[np.cumsum(products) - products], "days": times[~times.normalize().duplicated()]}
        return {"steps": times, "inverted_steps": times, **starts}

    def solve(self, model: Block, solver: Solver) -> tuple[Solution, Outcome]:
        return self._solve_dispatch(model, solver) if model.local_name == "dispatch" else self._solve_day(model, solver)

    def _solve_day(self, model: Block, solver: Solver) -> tuple[Solution, Outcome]:
        """Solve a model of the first day's bid, then trade that day at its real prices. Algorithms 3 and 4."""
        policy: ScenarioPolicy = self.ready_policy(model.local_name, solver)
        view, session = self.day_alone(0), solver.open(model)
        if self.case.period.days > 1:
            log.warning(
                "The %s model covers one day, so this is %s alone. Use run for more.", model.local_name, view.day
            )
        solution, bid = policy.solve(at_gate(view, policy), session)
        session.load()
        return solution, self._accounts.outcome(deliver(policy, view, bid), view.day)

    def _solve_dispatch(self, model: Block, solver: Solver) -> tuple[Solution, Outcome]:
        window = self._whole_period if self.market.trading == "sequential" else at_day_ahead_gate(self._whole_period)
        session = solver.open(model)
        best = solve_window(window, session)
        session.load()
        for key, running in model.running.items():  # a relaxation leaves a fraction where power is below its maximum
            if 0 < running.value < 1:
                running.set_value(int(model.power[key].value > TOLERANCE))
        rows = settle(self.store, self.market, window.state, best.day_ahead_mw, best.intraday_mw, window.prices)
        return best.solution, self.outcome([rows])

    @cached_property
    def _whole_period(self) -> DispatchWindow:
        period = self.case.period
        return known_window(self._view(period.window(0), self.settings.plant.initial_state(), period.days), period)

    def _view(self, day: Period, state: State, days_left: int | None) -> DayView:
        """Return a view that holds the whole of every series."""
        final_level_mwh = None if days_left is None else self.settings.plant.final_level_mwh
        series, forecasts = self.case.series, self.case.forecasts
        return DayView(
            day, self.step, self.store, self.market, state, series, days_left, final_level_mwh, None, forecasts
        )

    def day_alone(self, offset: int) -> DayView:
        """Return the whole view of one of the period's days as if it were the only one, from the initial state."""
        view = self._view(self.case.period.window(offset), self.settings.plant.initial_state(), 1)
        return view if self.case.period.days == 1 else replace(view, final_level_mwh=None)

    def ready_policy(self, name: str, solver: Solver) -> Any:
        """Return a policy that has learned, for use outside the rolling loop."""
        policy = self.make_policy(name)
        policy.tools = Tools(solver, self.settings.seed)
        policy.restore(policy.learn(self.learning_view(policy)))
        return policy

    def learning_view(self, policy: Policy[Any], day: date | None = None) -> DayView:
        days_left: int | None
        if day is None:
            first, days_left = self.case.period.first, self.case.period.days
        else:
            # Bids have no end in sight, unless the case asks for a level: at its end, or else on this day.
            end = (self.settings.end or day) if self.settings.plant.final_level_mwh is not None else None
            first, days_left = day, (end - day).days + 1 if end and day <= end else None
        view = self._view(Period(first, first, self.settings.timezone), self.settings.plant.initial_state(), days_left)
        return at_gate(view, policy)

    def price_view(self) -> PriceView:
        return replace(price_view(self.day_alone(0)), days_left=self.case.period.days)

    def initial_state(self, path: int) -> Arrays:
        state = self.settings.plant.initial_state()
        return {"level_mwh": np.array(state.level_mwh), "power_mw": np.array(state.power_mw)}

    def play(self, policy: AuctionPolicy, path: int, window: int, state: Arrays) -> tuple[Arrays, Arrays]:
        period, begun = self.case.period, State(float(state["level_mwh"]), float(state["power_mw"]))
        view = self._view(period.window(window), begun, period.days - window)
        rows = deliver(policy, view, day_ahead_bid(policy, at_gate(view, policy)))
        return {name: np.array(rows[name][-1]) for name in state}, rows

    def outcome(self, paths: Sequence[Arrays]) -> Outcome:
        return self._accounts.outcome(paths[0], self.case.period)

    def bids(self, policy: AuctionPolicy, day: date) -> pd.DataFrame:
        view = self.learning_view(policy, day)
        return self._accounts.bids(view, day_ahead_bid(policy, view), policy.outlook(view))

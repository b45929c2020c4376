"""A day of the price-making store: one gate closure, the clearing, and a replay of the activation."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from stowatt.cases.case import Case
from stowatt.cases.price_maker import PriceMakerSettings
from stowatt.cases.starter import Example
from stowatt.data.arrays import Arrays
from stowatt.data.calendar import DAY, Period
from stowatt.data.gate import NOON
from stowatt.data.price_maker import example_frames
from stowatt.errors import InputError
from stowatt.forecasts.price_maker import ActivationHistory
from stowatt.models.algebra import Block
from stowatt.models.price_maker.bilevel import bilevel, side_by_side
from stowatt.models.price_maker.clearing import clearing
from stowatt.plants.investment import Size
from stowatt.plants.outcome import Outcome
from stowatt.plants.price_maker.accounts import bid_table, sum_up
from stowatt.plants.price_maker.auction import Bids
from stowatt.plants.price_maker.physics import Start
from stowatt.policies.base import Policy
from stowatt.policies.price_maker.exchange import Exchange
from stowatt.policies.price_maker.planning import checked_bids, given_bids, read_bids
from stowatt.policies.price_maker.solving import solve_model
from stowatt.policies.price_maker.strategic import Chance, ProRata, Scenarios, WorstCase
from stowatt.policies.price_maker.view import BiddingPolicy, DayView
from stowatt.solvers.components import SetTimes
from stowatt.solvers.solution import Solution, total
from stowatt.solvers.solver import Solver
from stowatt.systems.price_maker import caveats
from stowatt.systems.price_maker.awards import read_awards
from stowatt.systems.price_maker.days import TradedDay, by_time
from stowatt.systems.price_maker.inputs import Inputs
from stowatt.systems.price_maker.replays import first_state, play_day, start_of
from stowatt.systems.price_maker.unused import KEY_RULES
from stowatt.systems.system import PolicyEntry, System

log = logging.getLogger(__name__)


class PriceMakerSystem(System[PriceMakerSettings]):
    description = "a store large enough to set the prices of energy, reserve and balancing"
    settings_class = PriceMakerSettings
    objective = "profit"
    models: ClassVar[Mapping[str, str]] = {
        "regimes": "the bilevel model by price regimes, which is the fastest",
        "big-m": "the bilevel model by KKT conditions and binaries",
        "sos1": "the bilevel model by KKT conditions and SOS1 sets, as in the paper",
        "clearing": "the market's LP, with the store's bids at zero",
    }
    energy_balances = ("level_follows", "mean_level_follows", "scenario_level_follows")
    policy_class = BiddingPolicy
    key_rules = KEY_RULES
    policies: ClassVar[Mapping[str, PolicyEntry]] = {
        "chance": PolicyEntry("plans for activation up to a quantile", lambda _: Chance()),
        "worst-case": PolicyEntry("plans for full activation all day", lambda _: WorstCase()),
        "pro-rata": PolicyEntry("plans as if all reserve were activated alike", lambda _: ProRata()),
        "scenarios": PolicyEntry("plans for typical days", lambda case: Scenarios(case.policies.scenarios)),
    }
    default_policies = ("chance", "worst-case")

    def __init__(self, case: Case[PriceMakerSettings]) -> None:
        super().__init__(case)
        self.inputs = Inputs(case)
        self._solve_inputs = Inputs(case, default_usage="full")
        self.exchange = Exchange(self.settings.plant)
        self._first_start = Start.at_rest(self.settings.plant.initial_level_mwh, self.inputs.levels)

    @classmethod
    def example(cls) -> Example:
        return Example.of("price-maker", example_frames())

    def plant_size(self) -> Size:
        plant = self.settings.plant
        return Size(plant.capacity_mwh, max(plant.charge_max_mw, plant.discharge_max_mw))

    def check(self) -> None:
        plant, days = self.settings.plant, self.inputs.days
        history = self.inputs.history
        hours = [len(self.inputs.real_auction(day, history).hours) for day in days]
        highest_mwh = plant.initial_level_mwh
        for _ in range(hours[0]):
            highest_mwh += plant.charge_efficiency * float(plant.charge_limit_mw(highest_mwh))
        if plant.target_level_mwh > highest_mwh + 1e-9:
            raise InputError(
                f"plant.final_level_mwh is out of reach: by the end of {days[0]} the level can rise to "
                f"{highest_mwh:g}, not to {plant.target_level_mwh:g}. Lower it, or raise plant.initial_level_mwh."
            )
        self._warn_of_few_days(history)

    def _warn_of_few_days(self, history: ActivationHistory | None) -> None:
        risk = self.inputs.risk
        if history and risk and history.days * risk / history.levels < 1 - 1e-9:
            log.warning(
                "With %d day(s) of activation to learn from, a risk of %g plans for the worst of them, as a risk of 0 "
                "does. It takes %.0f days to tell the two apart.",
                *(history.days, risk, np.ceil(history.levels / risk - 1e-9)),
            )

    @property
    def period(self) -> Period | None:
        return self.case.period if self.inputs.part_day is None else None

    @property
    def windows(self) -> int:
        return len(self.inputs.days)

    def window_name(self, path: int, window: int) -> str:
        return f"the window of {self.inputs.days[window]}"

    def _separate_days(self) -> list[DayView]:
        """Return each day as it begins at midnight, at the level that the day before had to reach."""
        plant, inputs = self.settings.plant, self._solve_inputs
        days, history = inputs.days, inputs.history
        levels_mwh = [plant.initial_level_mwh] + [plant.target_level_mwh] * (len(days) - 1)
        starts = [Start.at_rest(level_mwh, self.inputs.levels) for level_mwh in levels_mwh]
        return [
            inputs.view(inputs.real_auction(day, history), history, start)
            for day, start in zip(days, starts, strict=True)
        ]

    def build(self, model: str, solver: Solver) -> Block:
        views = self._separate_days()
        if model == "clearing":
            return clearing([hour for view in views for hour in view.auction.hours])
        return bilevel(views[0], model) if len(views) == 1 else side_by_side(views, model)

    def objective_beyond_settlement(self, model: str, outcome: Outcome) -> Mapping[str, float] | None:
        """The objective of `clearing` is the whole market's cost. The others leave out wear unless it is modelled."""
        if model == "clearing":
            return None
        battery = self.settings.plant.battery
        wear = 0 if battery is None or battery.in_model else -outcome.figures["money"].get("degradation", 0)
        return {"wear": wear, "the expected cost of shortfalls": -outcome.figures.get("shortfall_cost", 0)}

    def step_times(self, model: Block) -> SetTimes:
        first, *others = days = [self.inputs.times(day) for day in self.inputs.days]
        return {"steps": first.append(others)} | {f"day_{number}.steps": times for number, times in enumerate(days)}

    def solve(self, model: Block, solver: Solver) -> tuple[Solution, Outcome]:
        views = self._separate_days()
        if model.local_name == "clearing":
            session = solver.open(model)
            solution = session.solve()
            session.load()
            outcome = self._expected(views, given_bids(model, [len(view.auction.hours) for view in views]))
            return solution, replace(outcome, figures=outcome.figures | {"market_cost": pyo.value(model.cost)})
        blocks = [model] if len(views) == 1 else [model.component(f"day_{n}") for n in range(len(views))]
        solution = solve_model(
            model, views[0].auction.times if len(views) == 1 else None, solver, planning=len(views) > 1
        )
        bids = [read_bids(*day, None) for day in zip(views, blocks, strict=True)]
        return solution, self._expected(views, bids, sum(map(_shortfall_cost, blocks)))

    def solve_named(self, model: str, solver: Solver) -> tuple[Solution, Outcome]:
        """Solve day by day, since nothing links them. Each day gets an equal share of the time that is left."""
        if model == "clearing":
            return super().solve_named(model, solver)
        views, solutions, bids = self._separate_days(), list[Solution](), []
        limit, shortfall_cost = solver.limits.time_limit or 0, 0.0
        for view in views:
            block = bilevel(view, model)
            share = (limit - sum(one.seconds for one in solutions)) / (len(views) - len(solutions))
            spent = limit - share if limit else 0
            solution = solve_model(block, view.auction.times, solver, planning=len(views) > 1, spent=spent)
            solutions.append(replace(solution, seconds=solution.seconds - spent))
            bids.append(checked_bids(view, block, solution.gap))
            shortfall_cost += _shortfall_cost(block)
        return total(solutions), self._expected(views, bids, shortfall_cost)

    def _expected(self, views: list[DayView], all_bids: list[Bids], shortfall_cost: float = 0) -> Outcome:
        traded = [
            TradedDay(self.exchange, view, bids, view.auction) for view, bids in zip(views, all_bids, strict=True)
        ]
        days = [by_time(day.rows(day.in_expectation, is_last=True)) for day in traded]
        outcome = self._sum_up({name: np.concatenate([rows[name] for rows in days]) for name in days[0]}, [])
        if shortfall_cost:
            outcome = replace(outcome, figures=outcome.figures | {"shortfall_cost": shortfall_cost})
        return caveats.of_solve(outcome, self._solve_inputs, self.settings.currency)

    def _sum_up(self, rows: Arrays, activation_of: Sequence[Sequence[date]]) -> Outcome:
        first, *others = (self.inputs.times(day) for day in self.inputs.days)
        return sum_up(self.case.money, first.append(others), rows, activation_of)

    def learning_view(self, policy: Policy[Any], day: date | None = None) -> DayView:
        history = self.inputs.history if day is None else self.inputs.whole_history(day)
        return self.inputs.view(
            self.inputs.forecast_auction(day or self.inputs.days[0], history), history, self._first_start
        )

    def initial_state(self, path: int) -> Arrays:
        return first_state(self._first_start, self.inputs.held_out.replays if self.inputs.held_out else 1)

    def play(self, policy: BiddingPolicy, path: int, window: int, state: Arrays) -> tuple[Arrays, Arrays]:
        inputs, day = self.inputs, self.inputs.days[window]
        history, held_out, auction = inputs.history, inputs.held_out, inputs.real_auction(day, inputs.history)
        first = inputs.view(inputs.forecast_auction(day, history), history, start_of(state, 0, window > 0))

        def trade(view: DayView, replay: int) -> TradedDay:
            # The model that is saved or exported for a day is the first replay's.
            with policy.tools.solver.unrecorded() if replay else nullcontext():
                return TradedDay(self.exchange, view, _decision(policy, view), auction)

        signal_mw = held_out.signal_mw[held_out.day_of(window)] if held_out else None
        return play_day(trade, first, state, signal_mw, is_last=day == inputs.days[-1])

    def outcome(self, paths: Sequence[Arrays]) -> Outcome:
        held_out = self.inputs.held_out
        outcome = self._sum_up(paths[0], held_out.dates(self.windows) if held_out else [])
        return caveats.of_run(outcome, self.inputs, self.settings.currency)

    def take_awards(self, awards: Path | pd.DataFrame, day: date) -> None:
        settings, times = self.settings, self.inputs.times(day - DAY)
        if not self.inputs.has_history:
            raise InputError(
                "--awards needs a history of activation, since given quantiles count from midnight and not from the "
                "gate closure. Give activation.up, or set plant.initial_level_mwh to the level expected at midnight."
            )
        if settings.plant.final_level_mwh is None:
            log.warning(
                "With --awards, plant.initial_level_mwh is the level at noon, and the day is planned to end there "
                "too. Set plant.final_level_mwh, or the target moves from day to day."
            )
        after_gate = times[times.hour >= NOON.hour]
        self._first_start = read_awards(awards, after_gate, settings.plant, settings.market, self.inputs.levels)

    def bids(self, policy: BiddingPolicy, day: date) -> pd.DataFrame:
        view = self.learning_view(policy, day)
        self._warn_of_few_days(view.history)
        traded = TradedDay(self.exchange, view, _decision(policy, view), view.auction)
        return bid_table(self.case.money, view.auction, traded.bids, traded.shaded, traded.planned)


def _shortfall_cost(day: Block) -> float:
    return float(pyo.value(getattr(day, "shortfall_cost", 0)))


def _decision(policy: BiddingPolicy, view: DayView) -> Bids:
    bids = policy.bid(view)
    if not isinstance(bids, Bids):
        raise InputError(f"a policy's bid must return Bids(price, quantity_mw), not {type(bids).__name__}.")
    return bids

"""A day of the price-making store: one gate closure, the clearing, and a replay of the activation."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from stowatt.cases.case import Case
from stowatt.cases.price_maker import PriceMakerSettings
from stowatt.cases.starter import Example
from stowatt.data.arrays import Arrays
from stowatt.data.calendar import Period
from stowatt.data.price_maker import example_frames
from stowatt.errors import InputError
from stowatt.models.algebra import Block
from stowatt.models.price_maker.bilevel import bilevel, side_by_side
from stowatt.models.price_maker.clearing import clearing
from stowatt.plants.outcome import Outcome
from stowatt.plants.price_maker.accounts import bid_table, sum_up
from stowatt.plants.price_maker.auction import Bids
from stowatt.plants.price_maker.physics import Start
from stowatt.policies.base import Policy
from stowatt.policies.price_maker.exchange import Exchange
from stowatt.policies.price_maker.planning import checked_bids, given_bids, read_bids
from stowatt.policies.price_maker.shading import shaded
from stowatt.policies.price_maker.solving import solve_model
from stowatt.policies.price_maker.strategic import Chance, ProRata, Scenarios, WorstCase
from stowatt.policies.price_maker.view import BiddingPolicy, DayView
from stowatt.solvers.components import SetTimes
from stowatt.solvers.solution import Solution, total
from stowatt.solvers.solver import Solver
from stowatt.systems.price_maker.days import awarded, day_rows
from stowatt.systems.price_maker.inputs import Inputs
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
    energy_balances = ("level_follows", "scenario_level_follows")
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
        self.exchange = Exchange(self.settings.plant)

    @classmethod
    def example(cls) -> Example:
        return Example.of("price-maker", example_frames())

    def check(self) -> None:
        plant, days = self.settings.plant, self.inputs.days
        hours = [len(self.inputs.auction(day, days[0]).hours) for day in days]
        highest_mwh = plant.initial_level_mwh
        for _ in range(hours[0]):
            highest_mwh += plant.charge_efficiency * float(plant.charge_limit_mw(highest_mwh))
        if plant.target_level_mwh > highest_mwh + 1e-9:
            raise InputError(
                f"plant.final_level_mwh is out of reach: by the end of {days[0]} the level can rise to "
                f"{highest_mwh:g}, not to {plant.target_level_mwh:g}. Lower it, or raise plant.initial_level_mwh."
            )
        self._warn_of_few_days(days[0])

    def _warn_of_few_days(self, first_day: date) -> None:
        history, risk = self.inputs.history(first_day), self.inputs.risk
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
        plant, days = self.settings.plant, self.inputs.days
        levels_mwh = [plant.initial_level_mwh] + [plant.target_level_mwh] * (len(days) - 1)
        starts = [Start.at_rest(level_mwh, self.inputs.levels) for level_mwh in levels_mwh]
        return [self.inputs.view(day, days[0], start) for day, start in zip(days, starts, strict=True)]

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
        return {} if battery is None or battery.in_model else {"wear": -outcome.figures["money"].get("degradation", 0)}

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
        return solution, self._expected(views, [read_bids(*day, None) for day in zip(views, blocks, strict=True)])

    def solve_named(self, model: str, solver: Solver) -> tuple[Solution, Outcome]:
        """Solve day by day, since nothing links them. Each day gets an equal share of the time that is left."""
        if model == "clearing":
            return super().solve_named(model, solver)
        views, solutions, bids = self._separate_days(), list[Solution](), []
        limit = solver.limits.time_limit or 0
        for view in views:
            block = bilevel(view, model)
            share = (limit - sum(one.seconds for one in solutions)) / (len(views) - len(solutions))
            spent = limit - share if limit else 0
            solution = solve_model(block, view.auction.times, solver, planning=len(views) > 1, spent=spent)
            solutions.append(replace(solution, seconds=solution.seconds - spent))
            bids.append(checked_bids(view, block, solution.gap))
        return total(solutions), self._expected(views, bids)

    def _expected(self, views: list[DayView], all_bids: list[Bids]) -> Outcome:
        days = [
            day_rows(self.exchange, view, bids, awarded(self.exchange, view, bids), None)
            for view, bids in zip(views, all_bids, strict=True)
        ]
        return self._sum_up({name: np.concatenate([rows[name] for rows in days]) for name in days[0]}, None)

    def _sum_up(self, rows: Arrays, replayed: Period | None) -> Outcome:
        first, *others = (self.inputs.times(day) for day in self.inputs.days)
        return sum_up(self.case.money, first.append(others), rows, replayed)

    def learning_view(self, policy: Policy[Any], day: date | None = None) -> DayView:
        first = day or self.inputs.days[0]
        return self.inputs.view(first, first, _start(self.initial_state(0)))

    def initial_state(self, path: int) -> Arrays:
        return _state(Start.at_rest(self.settings.plant.initial_level_mwh, self.inputs.levels))

    def play(self, policy: BiddingPolicy, path: int, window: int, state: Arrays) -> tuple[Arrays, Arrays]:
        plant, days, held_out = self.settings.plant, self.inputs.days, self.inputs.held_out
        view = self.inputs.view(days[window], days[0], _start(state))
        bids = _decision(policy, view)
        awards = awarded(self.exchange, view, bids)
        rows = day_rows(self.exchange, view, bids, awards, held_out and held_out[1])
        if held_out is None:  # given quantiles count from midnight, so they cannot cover the hours before it
            return _state(Start.at_rest(plant.target_level_mwh, self.inputs.levels)), rows
        return _state(Start.after(plant, awards, view.margins.median)), rows

    def outcome(self, paths: Sequence[Arrays]) -> Outcome:
        held_out = self.inputs.held_out
        if held_out is None:
            log.warning("The case has no history of activation to replay, so this is the expected profit.")
        elif self.settings.activation.test_share == 0:
            log.warning("activation.test_share is 0, so the replay is on the days that were learned from.")
        return self._sum_up(paths[0], held_out and held_out[0])

    def bids(self, policy: BiddingPolicy, day: date) -> pd.DataFrame:
        view = self.learning_view(policy, day)
        self._warn_of_few_days(day)
        bids = _decision(policy, view)
        awards = awarded(self.exchange, view, bids)
        return bid_table(self.case.money, view.auction, bids, shaded(self.exchange, view.auction, bids, awards), awards)


def _decision(policy: BiddingPolicy, view: DayView) -> Bids:
    bids = policy.bid(view)
    if not isinstance(bids, Bids):
        raise InputError(f"a policy's bid must return Bids(price, quantity_mw), not {type(bids).__name__}.")
    return bids


def _state(start: Start) -> Arrays:
    return {"level_mwh": np.array(start.level_mwh), "energy_mw": start.energy_mw, "slice_mw": start.slice_mw}


def _start(state: Arrays) -> Start:
    return Start(float(state["level_mwh"]), state["energy_mw"], state["slice_mw"])

"""District heating as a system: a decision at every step, on sampled paths or on measured days."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from stowatt.cases.district_heat import DistrictHeatSettings
from stowatt.cases.starter import Example
from stowatt.data.arrays import Arrays
from stowatt.data.calendar import HOUR, Period
from stowatt.data.district_heat import example_frames
from stowatt.data.products import product_starts, product_steps
from stowatt.data.steps import Steps, with_steps
from stowatt.errors import InputError
from stowatt.models.algebra import Block
from stowatt.models.district_heat.scenario_tree import scenario_tree
from stowatt.plants.district_heat.accounts import Accounts
from stowatt.plants.district_heat.end_level import reachable_levels_mwh
from stowatt.plants.district_heat.physics import Conditions, Flows, carry_out
from stowatt.plants.district_heat.settlement import Tariff, settled_rows
from stowatt.plants.district_heat.tree import Tree
from stowatt.plants.investment import Size
from stowatt.plants.outcome import Outcome
from stowatt.policies.base import Policy
from stowatt.policies.district_heat.foresight import PerfectForesight, least_cycling_optimum, whole_model
from stowatt.policies.district_heat.mpc import Mpc, ParametricMpc, TreeMpc
from stowatt.policies.district_heat.policy import HeatPolicy, LearningView
from stowatt.policies.district_heat.rules import NoStorage, Threshold
from stowatt.policies.district_heat.sdp import Sdp
from stowatt.policies.price_forecaster import PriceView
from stowatt.solvers.components import SetTimes
from stowatt.solvers.solution import Solution
from stowatt.solvers.solver import Solver
from stowatt.systems.district_heat.bidding import day_plan, earlier_bid, play_day
from stowatt.systems.district_heat.episodes import MeasuredEpisodes, SampledEpisodes
from stowatt.systems.district_heat.limit_orders import Bid, limit_price
from stowatt.systems.district_heat.unused import KEY_RULES
from stowatt.systems.system import PolicyEntry, System


class DistrictHeatSystem(System[DistrictHeatSettings]):
    description = "district heating with waste heat, an electric boiler and a hot-water tank"
    settings_class = DistrictHeatSettings
    objective = "cost"
    models: ClassVar[Mapping[str, str]] = {
        "dispatch": "the LP of the heat flows, at known demand and prices",
        "scenario-tree": "the same on a tree of scenarios around the first steps",
    }
    energy_balances = ("tank_balance",)
    policy_class = HeatPolicy
    key_rules = KEY_RULES
    policies: ClassVar[Mapping[str, PolicyEntry]] = {
        "no-storage": PolicyEntry("leaves the tank unused", lambda _: NoStorage()),
        "threshold": PolicyEntry(
            "charges below one price and discharges above another", lambda case: Threshold(case.policies.threshold)
        ),
        "mpc": PolicyEntry("plans ahead on one forecast", lambda case: Mpc(case.policies.mpc)),
        "parametric-mpc": PolicyEntry(
            "plans with a factor on capacity, demand or rate", lambda case: ParametricMpc(case.policies.parametric_mpc)
        ),
        "tree-mpc-price": PolicyEntry("plans on a tree of prices", lambda case: TreeMpc(case.policies.tree_mpc_price)),
        "tree-mpc-demand": PolicyEntry(
            "plans on a tree of demands", lambda case: TreeMpc(case.policies.tree_mpc_demand)
        ),
        "sdp": PolicyEntry("stochastic dynamic programming over the level", lambda case: Sdp(case.policies.sdp)),
        "perfect-foresight": PolicyEntry("knows all demand and prices", lambda _: PerfectForesight()),
    }
    default_policies = ("mpc", "sdp", "threshold", "no-storage", "perfect-foresight")
    _earlier_bid = Bid.at_any_price(np.zeros(0))

    @classmethod
    def example(cls) -> Example:
        return Example.of("district-heat", example_frames())

    @cached_property
    def episodes(self) -> SampledEpisodes | MeasuredEpisodes:
        sampled = self.settings.sampled
        return SampledEpisodes(self.settings, sampled) if sampled else MeasuredEpisodes(self.case)

    @property
    def _hours(self) -> float:
        return self.episodes.step / HOUR

    @property
    def _accounts(self) -> Accounts:
        return Accounts(self.settings.plant, self._hours, self.case.money)

    def plant_size(self) -> Size:
        plant = self.settings.plant
        return Size(plant.capacity_mwh, max(plant.charge_max_mw, plant.discharge_max_mw))

    def check(self) -> None:
        plant, episode = self.settings.plant, self.episodes.scored(0)
        if episode.final_level_mwh is not None:
            low_mwh, high_mwh = reachable_levels_mwh(plant, self._hours, episode.real)
            if not low_mwh - 1e-9 <= episode.final_level_mwh <= high_mwh + 1e-9:
                raise InputError(
                    f"plant.final_level_mwh = {plant.final_level_mwh:g} is out of reach: the tank can end between "
                    f"{low_mwh:.9g} and {high_mwh:.9g} MWh. Change it or the initial level, or lengthen the period."
                )

    @property
    def period(self) -> Period | None:
        return self.episodes.period

    @property
    def paths(self) -> int:
        return self.settings.sampled.paths if self.settings.sampled else 1

    @property
    def steps_on_path(self) -> int | None:
        return self.settings.sampled.steps if self.settings.sampled else None

    @property
    def windows(self) -> int:
        return len(self.episodes.window_starts) - 1

    def window_name(self, path: int, window: int) -> str:
        return f"path {path}" if self.settings.sampled else super().window_name(path, window)

    def build(self, model: str, solver: Solver) -> Block:
        plant, episode = self.settings.plant, self.episodes.scored(0)
        if model == "dispatch":
            return whole_model(episode)
        tree = self._tree(model)
        m = scenario_tree(plant, self._hours, plant.initial_level_mwh, tree, self._by_node(tree)[0])
        times = None if episode.times is None else episode.times[tree.step]
        return with_steps(m, Steps(times, np.full(len(tree.step), self._hours)))

    def _tree(self, model: str) -> Tree:
        """Return a model's tree. That of `dispatch` never branches."""
        steps, branching = self.episodes.scored(0).steps, self.settings.tree
        if model == "dispatch":
            return Tree.chain(steps)
        return branching.tree(min(branching.steps(self.episodes.step), steps))

    def _by_node(self, tree: Tree) -> tuple[Conditions, Tariff]:
        """Return the conditions and the tariff at each node."""
        episode = self.episodes.scored(0)
        tariff = (episode.tariff or Tariff(episode.real.price))[tree.step]
        tariff = replace(tariff, price=tariff.price * tree.price_factor)
        return tree.spread(episode.real)._replace(price=tariff.heat_price), tariff

    def step_times(self, model: Block) -> SetTimes:
        times = self.episodes.scored(0).times
        if times is None:
            return {}
        return dict.fromkeys(("steps", "nodes"), times[self._tree(model.local_name).step])

    def stored_energy_values(self, model: Block, duals: pd.DataFrame) -> pd.DataFrame:
        if self.step_times(model):
            return super().stored_energy_values(model, duals)
        steps = pd.Index(self._tree(model.local_name).step, name="step")
        return -self._balance_duals(duals).groupby(steps)["dual"].sum().to_frame("value")

    def solve(self, model: Block, solver: Solver) -> tuple[Solution, Outcome]:
        plant, episode, tree = self.settings.plant, self.episodes.scored(0), self._tree(model.local_name)
        best = least_cycling_optimum(solver.open(model, reusable=True), episode, load=True)
        real, tariff = self._by_node(tree)
        levels_mwh: list[float] = []
        for parent, now, flows in zip(tree.parent, np.transpose(real).tolist(), best.flows_mw.T.tolist(), strict=True):
            level_mwh = levels_mwh[parent] if levels_mwh else plant.initial_level_mwh
            levels_mwh.append(carry_out(plant, self._hours, level_mwh, Conditions(*now), Flows(*flows)))
        rows = settled_rows(plant, self._hours, real, best.flows_mw, np.array(levels_mwh), tariff, best.day_ahead_mw)
        if model.local_name == "dispatch":
            return best.solution, self.outcome([rows])
        return best.solution, self._accounts.of_tree(rows, tree, episode.times)

    def learning_view(self, policy: Policy[Any], day: date | None = None) -> LearningView:
        if day is not None:
            self._measured()
        return LearningView(self.settings.plant, partial(self.episodes.trials, day))

    def price_view(self) -> PriceView:
        if self.settings.sampled:
            raise InputError("a sampled case has no prices to forecast. Give the case [series] in place of [sampled].")
        case = self.case
        return PriceView(
            case.period.window(0), self.episodes.step, [case.series["price"]], case.forecasts, case.period.days
        )

    def initial_state(self, path: int) -> Arrays:
        return {"level_mwh": np.array(float(self.settings.plant.initial_level_mwh))}

    def play(self, policy: HeatPolicy, path: int, window: int, state: Arrays) -> tuple[Arrays, Arrays]:
        episode = self.episodes.scored(path)
        if isinstance(policy, PerfectForesight):
            policy.plan(episode)
        elif window == 0 and not self.settings.sampled:
            self._measured().require_first_readings()
        if self.settings.market.settles_bids:
            return play_day(policy, self._measured(), window, state)
        first, stop = self.episodes.window_starts[window : window + 2]
        rows = episode.follow(policy, float(state["level_mwh"]), first, stop)
        return {"level_mwh": np.array(rows["level_mwh"][-1])}, rows

    def outcome(self, paths: Sequence[Arrays]) -> Outcome:
        if self.settings.sampled:
            return self._accounts.of_paths(paths, self.settings.sampled.saved_paths)
        return self._accounts.of_period(paths[0], self.case.period.times(self.episodes.step))

    def take_awards(self, awards: Path | pd.DataFrame, day: date) -> None:
        if not self.settings.market.settles_bids:
            raise InputError(
                "on a spot tariff, the bids of district-heat do not depend on earlier awards. Leave out --awards, or "
                'set market.trading = "day-ahead+imbalance".'
            )
        episodes, period = self._measured(), Period(day, day, self.settings.timezone)
        self._earlier_bid = earlier_bid(awards, episodes.auction_gate(period).time, period, episodes.step)

    def bids(self, policy: HeatPolicy, day: date) -> pd.DataFrame:
        settings, episodes, lead = self.settings, self._measured(), len(self._earlier_bid.day_ahead_mw)
        period, last_day = Period(day, day, settings.timezone), settings.end or day
        has_end = settings.plant.final_level_mwh is not None and last_day >= day
        expected = episodes.expected(period, period.start - lead * episodes.step, last_day if has_end else None)
        assert expected.tariff is not None
        market = settings.market
        bought_mw = self._earlier_bid.cleared_mw(expected.tariff.price[:lead], market)
        rows = day_plan(policy, expected, market, settings.plant.initial_level_mwh, bought_mw)
        limit = {"low_price_mw": rows["low_price_mw"], self.case.money("limit_price", "mwh"): limit_price(market)}
        plan = {
            "time": period.times(episodes.step),
            "day_ahead_mw": rows["day_ahead_mw"],
            **(limit if market.settles_bids else {}),
            "boiler_mw": rows["boiler_to_demand_mw"] + rows["boiler_to_tank_mw"],
            "charge_mw": rows["waste_to_tank_mw"] + rows["boiler_to_tank_mw"],
            "discharge_mw": rows["discharge_mw"],
            "level_mwh": rows["level_mwh"],
            "expected_demand_mw": rows["demand_mw"],
            "expected_supply_mw": rows["supply_mw"],
            self.case.money("expected_price", "mwh"): rows["price"],
        }
        plan |= {"expected_cop": rows["cop"]} if "cop" in rows else {}
        return pd.DataFrame(plan | ({"expected_unmet_mw": rows["unmet_mw"]} if rows["unmet_mw"].any() else {}))

    def single_orders(self, bids: pd.DataFrame, day: date) -> pd.DataFrame:
        period, episodes = Period(day, day, self.settings.timezone), self._measured()
        prices = episodes.auction_gate(period).cut({"price": self.case.series["price"]})["price"]
        firsts = bids.iloc[product_starts(product_steps(prices, period, episodes.step))]
        orders = pd.DataFrame({"time": firsts["time"], "volume_mw": firsts["day_ahead_mw"], "limit": np.nan})
        if "low_price_mw" not in bids:
            return orders
        more_mw = firsts["low_price_mw"] - firsts["day_ahead_mw"]
        return pd.concat([orders, orders.assign(volume_mw=more_mw, limit=limit_price(self.settings.market))])

    @property
    def largest_trade_mw(self) -> float:
        plant, series = self.settings.plant, self.case.series
        heat_mw = min(plant.boiler_limit_mw, np.nanmax(series["demand"].raw) + plant.charge_max_mw)
        return float(heat_mw / (np.nanmin(series["cop"].raw) if "cop" in series else 1))

    def _measured(self) -> MeasuredEpisodes:
        if not isinstance(self.episodes, MeasuredEpisodes):
            raise InputError("a sampled case has no days to bid for. Give the case [series] in place of [sampled].")
        return self.episodes

"""District heating as a system: a decision at every step, on sampled paths or on measured days."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from stowatt.cases.district_heat import DistrictHeatSettings
from stowatt.cases.starter import Example
from stowatt.data.arrays import Arrays
from stowatt.data.calendar import HOUR, Period
from stowatt.data.district_heat import example_frames
from stowatt.errors import InputError
from stowatt.models.algebra import Block
from stowatt.models.district_heat.dispatch import dispatch
from stowatt.models.district_heat.scenario_tree import scenario_tree
from stowatt.plants.district_heat.physics import Conditions, Flows, carry_out
from stowatt.plants.district_heat.settlement import COSTS
from stowatt.plants.district_heat.tree import Tree
from stowatt.plants.outcome import Outcome
from stowatt.policies.base import Policy
from stowatt.policies.district_heat.course import settled_rows
from stowatt.policies.district_heat.foresight import PerfectForesight, solved_flows
from stowatt.policies.district_heat.mpc import Mpc, ParametricMpc, TreeMpc
from stowatt.policies.district_heat.rules import NoStorage, Threshold
from stowatt.policies.district_heat.sdp import Sdp
from stowatt.policies.district_heat.tuning import standard_error
from stowatt.policies.district_heat.view import HeatPolicy, LearningView
from stowatt.solvers.components import SetTimes
from stowatt.solvers.solution import Solution
from stowatt.solvers.solver import Solver
from stowatt.systems.district_heat.courses import MeasuredCourses, SampledCourses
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

    @classmethod
    def example(cls) -> Example:
        return Example.of("district-heat", example_frames())

    @cached_property
    def courses(self) -> SampledCourses | MeasuredCourses:
        sampled = self.settings.sampled
        return SampledCourses(self.settings, sampled) if sampled else MeasuredCourses(self.case)

    @property
    def _hours(self) -> float:
        return self.courses.step / HOUR

    def check(self) -> None:
        self.courses.scored(0)

    @property
    def period(self) -> Period | None:
        return self.courses.period

    @property
    def paths(self) -> int:
        return self.settings.sampled.paths if self.settings.sampled else 1

    @property
    def windows(self) -> int:
        return len(self.courses.window_starts) - 1

    def window_name(self, path: int, window: int) -> str:
        return f"path {path}" if self.settings.sampled else super().window_name(path, window)

    def build(self, model: str, solver: Solver) -> Block:
        plant, real = self.settings.plant, self.courses.scored(0).real
        if model == "dispatch":
            return dispatch(plant, self._hours, plant.initial_level_mwh, real)
        tree = self._tree(model)
        return scenario_tree(plant, self._hours, plant.initial_level_mwh, tree, tree.spread(real))

    def _tree(self, model: str) -> Tree:
        """Return a model's tree. That of `dispatch` never branches."""
        steps, branching = self.courses.scored(0).steps, self.settings.tree
        if model == "dispatch":
            return Tree.chain(steps)
        return branching.tree(min(branching.steps(self.courses.step), steps))

    def step_times(self, model: Block) -> SetTimes:
        times = self.courses.scored(0).times
        if times is None:
            return {}
        return (
            {"steps": times} if model.local_name == "dispatch" else {"nodes": times[self._tree(model.local_name).step]}
        )

    def stored_energy_values(self, model: Block, duals: pd.DataFrame) -> pd.DataFrame:
        if self.step_times(model):
            return super().stored_energy_values(model, duals)
        steps = pd.Index(self._tree(model.local_name).step, name="step")
        return -self._balance_duals(duals).groupby(steps)["dual"].sum().to_frame("value")

    def solve(self, model: Block, solver: Solver) -> tuple[Solution, Outcome]:
        plant, course, tree = self.settings.plant, self.courses.scored(0), self._tree(model.local_name)
        session = solver.open(model)
        solution = session.solve(times=None if course.times is None else partial(list, course.times))
        session.load()
        real, flows_mw = tree.spread(course.real), solved_flows(session)
        levels_mwh: list[float] = []
        for parent, now, flows in zip(tree.parent, np.transpose(real).tolist(), flows_mw.T.tolist(), strict=True):
            level_mwh = levels_mwh[parent] if levels_mwh else plant.initial_level_mwh
            levels_mwh.append(carry_out(plant, self._hours, level_mwh, Conditions(*now), Flows(*flows)))
        rows = settled_rows(plant, self._hours, real, flows_mw, np.array(levels_mwh))
        if model.local_name == "dispatch":
            return solution, self.outcome([rows])
        place = {"step": tree.step} if course.times is None else {"time": course.times[tree.step]}
        place |= {"node": np.arange(len(tree.step)), "parent": tree.parent, "probability": tree.probability}
        expected = {name: tree.probability * values for name, values in rows.items()}
        final_level_mwh = expected["level_mwh"][tree.step == tree.step[-1]].sum()
        return solution, Outcome(self._figures([expected], final_level_mwh), pd.DataFrame(place | self._columns(rows)))

    def learning_view(self, policy: Policy[Any], day: date | None = None) -> LearningView:
        if day is not None:
            self._measured()
        return LearningView(self.settings.plant, partial(self.courses.trials, day))

    def initial_state(self, path: int) -> Arrays:
        return {"level_mwh": np.array(float(self.settings.plant.initial_level_mwh))}

    def play(self, policy: HeatPolicy, path: int, window: int, state: Arrays) -> tuple[Arrays, Arrays]:
        first, stop = self.courses.window_starts[window : window + 2]
        rows = self.courses.scored(path).follow(policy, float(state["level_mwh"]), first, stop)
        return {"level_mwh": np.array(rows["level_mwh"][-1])}, rows

    def outcome(self, paths: Sequence[Arrays]) -> Outcome:
        figures = self._figures(paths, np.mean([rows["level_mwh"][-1] for rows in paths]))
        if self.settings.sampled is None:
            return Outcome(figures, pd.DataFrame({"time": self.courses.scored(0).times, **self._columns(paths[0])}))
        saved, steps = paths[: self.settings.sampled.saved_paths], self.settings.sampled.steps
        place = {"path": np.repeat(range(len(saved)), steps), "step": np.tile(range(steps), len(saved))}
        joined = {name: np.concatenate([rows[name] for rows in saved]) for name in saved[0]}
        costs = {"path": range(len(paths)), self.case.money("cost"): [rows["cost"].sum() for rows in paths]}
        return Outcome(figures, pd.DataFrame(place | self._columns(joined)), {"paths": pd.DataFrame(costs)})

    def _figures(self, paths: Sequence[Arrays], final_level_mwh: float) -> dict[str, Any]:
        """Return the means over paths."""
        totals = {name: np.array([rows[name].sum() for rows in paths]) for name in paths[0]}
        mean = {name: float(values.mean()) for name, values in totals.items()}
        figures: dict[str, Any] = {"cost": mean["cost"]}
        if len(paths) > 1:
            figures |= {"standard_error": float(standard_error(totals["cost"])), "paths": len(paths)}
        unused_mw = max(mean["supply_mw"] - mean["waste_to_demand_mw"] - mean["waste_to_tank_mw"], 0)
        return figures | {
            "money": {name.removesuffix("_cost"): mean[name] for name in COSTS if mean[name] or name == COSTS[0]},
            "boiler_mwh": self._hours * (mean["boiler_to_demand_mw"] + mean["boiler_to_tank_mw"]),
            "unused_waste_heat_mwh": self._hours * unused_mw,
            "unmet_mwh": self._hours * mean["unmet_mw"],
            "cycles": self._hours * mean["discharge_mw"] / self.settings.plant.capacity_mwh,
            "final_level_mwh": float(final_level_mwh),
        }

    def _columns(self, rows: Arrays) -> Arrays:
        renamed = {"price": self.case.money("price", "mwh"), "cost": self.case.money("cost")}
        return {renamed.get(name, name): values + 0.0 for name, values in rows.items() if name not in COSTS}

    def bids(self, policy: HeatPolicy, day: date) -> pd.DataFrame:
        course = self._measured().expected(day)
        rows = course.follow(policy, self.settings.plant.initial_level_mwh)
        plan = {
            "time": course.times,
            "boiler_mw": rows["boiler_to_demand_mw"] + rows["boiler_to_tank_mw"],
            "charge_mw": rows["waste_to_tank_mw"] + rows["boiler_to_tank_mw"],
            "discharge_mw": rows["discharge_mw"],
            "level_mwh": rows["level_mwh"],
            "expected_demand_mw": rows["demand_mw"],
            "expected_supply_mw": rows["supply_mw"],
            self.case.money("expected_price", "mwh"): rows["price"],
        }
        return pd.DataFrame(plan | ({"expected_unmet_mw": rows["unmet_mw"]} if rows["unmet_mw"].any() else {}))

    def _measured(self) -> MeasuredCourses:
        if not isinstance(self.courses, MeasuredCourses):
            raise InputError("a sampled case has no days to bid for. Give the case [series] in place of [sampled].")
        return self.courses

"""Model predictive control: plan some steps ahead, on one forecast or on a tree, and carry out the first."""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import AfterValidator

from stowatt.data.arrays import Arrays
from stowatt.data.sections import Share, within
from stowatt.models.algebra import Block
from stowatt.models.district_heat.dispatch import dispatch
from stowatt.models.district_heat.scenario_tree import scenario_tree
from stowatt.plants.district_heat.physics import Conditions, Flows
from stowatt.plants.district_heat.tree import Branching, DemandBranching, Horizon, PriceBranching, Tree
from stowatt.policies.base import LearnsInParts, Trainable
from stowatt.policies.district_heat.tuning import TuningDays, TuningPaths, best_of, tuning_tables
from stowatt.policies.district_heat.view import HeatPolicy, LearningView, StepView
from stowatt.solvers.session import Group, Session

Rows = Sequence[list[float]]
"""Demand, supply, price, and what a MWh in the tank is worth after the step. At this size lists beat arrays."""

END_VALUE_SHARE = 0.5
HOLDING_SHARE = 1e-4
"""The share of the end value that a MWh earns for each step in the tank. Of equally cheap plans, this picks the one
that stores early and draws late, which is the safest and the same for every solver."""


class Thetas(NamedTuple):
    """Factors on what the plan assumes. Jeong (5.5)-(5.7)."""

    capacity: float = 1
    demand: float = 1
    rate: float = 1


THETA_GRIDS = {
    name: [tenths / 10 for tenths in range(first, last + 1)]
    for name, first, last in (("capacity", 5, 15), ("demand", 5, 15), ("rate", 1, 20))
}


class MpcSettings(Horizon):
    forecast: Literal["expected", "thesis"] = "expected"
    """What stands for prices not yet known: their expected value, or as in the thesis the present price plus noise."""
    end_value_share: Share | None = None
    """The value of heat left after the horizon, as a share of its mean price. By default 0.5, and 0 with "thesis"."""


class PriceTreeSettings(PriceBranching, MpcSettings):
    pass


class DemandTreeSettings(DemandBranching, MpcSettings):
    pass


def _within_the_plant(theta: float) -> float:
    if theta > 1:
        raise ValueError(f"must be at most 1, not {theta:g}: more describes a larger plant, so enlarge that in [plant]")
    return theta


PlantTheta = Annotated[float, within(0, above=True), AfterValidator(_within_the_plant)]


class ParametricSettings(MpcSettings, Trainable):
    """If no theta is given, each is tuned on its own, and the best of all is taken. Else those left out are 1."""

    theta_capacity: PlantTheta | None = None
    """The share of the tank's capacity that is used."""
    theta_demand: Annotated[float, within(0, 10)] | None = None
    """A factor on the forecast of demand. The demand of the present step is met as it is."""
    theta_rate: PlantTheta | None = None
    """The share of the charging and discharging rates that is used."""
    tuning_paths: TuningPaths = 10
    """The paths to tune on, in a sampled case."""
    tuning_days: TuningDays = 28
    """The most days before the start to tune on, in a measured case."""


class Mpc(HeatPolicy):
    """Plans on one forecast. Jeong (5.4)."""

    def __init__(self, settings: MpcSettings, thetas: Thetas | None = None) -> None:
        self.settings, self.thetas = settings, thetas or Thetas()
        default_share = END_VALUE_SHARE if settings.forecast == "expected" else 0
        self._end_value_share = default_share if settings.end_value_share is None else settings.end_value_share

    def decide(self, view: StepView) -> Sequence[float]:
        session = self.prepare(view)
        session.solve()
        flows: list[float] = session.values(session.model.first_flows).tolist()
        return flows

    def prepare(self, view: StepView) -> Session:
        """Return the session of this step's LP, with its Params set."""
        plant, (capacity, _, rate) = view.plant, self.thetas
        if view.outlook.stays_the_same:  # a look-up, which is quicker than timing it
            by_step = self._by_step(view)
        else:
            with self.tools.stopwatch.phase("forecast"):
                by_step = self._by_step(view)
        session, (demand_mw, supply_mw, price, level_value) = self._session(view, by_step)
        capacity_mwh = max(capacity * plant.capacity_mwh, view.level_mwh)
        tank = view.level_mwh, capacity_mwh, rate * plant.charge_max_mw, rate * plant.discharge_max_mw
        session.set(session.model.inputs, [*demand_mw, *supply_mw, *price, *level_value, *tank])
        return session

    def _by_step(self, view: StepView) -> Rows:
        """Return the horizon. Nothing happens in its steps after the end, so one model serves to the last step."""
        steps, now = self.settings.steps(view.step), view.now
        stop = min(steps, view.steps_left)
        demand_mw, supply_mw, price = view.outlook.expected(stop - 1).tolist()
        if self.thetas.demand != 1:
            demand_mw = [self.thetas.demand * expected_mw for expected_mw in demand_mw]
        if self.settings.forecast == "thesis":
            price = view.outlook.noisy_prices(stop - 1, now.price, self.tools.rng(view.path, view.index)).tolist()
        end_value = self._end_value_share * view.plant.discharge_efficiency * max(sum(price, now.price) / stop, 0)
        level_value, idle = [HOLDING_SHARE * end_value * view.hours] * steps, [0.0] * (steps - stop)
        if view.steps_left > steps:
            level_value[-1] = end_value
        demand_mw, supply_mw = [now.demand_mw, *demand_mw, *idle], [now.supply_mw, *supply_mw, *idle]
        return demand_mw, supply_mw, [now.price, *price, *idle], level_value

    def _session(self, view: StepView, by_step: Rows) -> tuple[Session, Rows]:
        """Return the session, and the rows with a value for each step or node of its model."""

        def build() -> Block:
            return _with_groups(dispatch(view.plant, view.hours, 0, Conditions(*by_step[:3])))

        # Hashing the plant is slow. Its identity will do, since the model's rules keep it alive.
        return self.tools.solver.reuse((id(view.plant), view.hours, len(by_step[0])), build), by_step


def _with_groups(m: Block) -> Block:
    """Group what a step sets and reads. One call a component would take a third as long as the solve."""
    by_step = (member for param in (m.demand, m.supply, m.price, m.level_value) for member in param.values())
    m.inputs = Group(*by_step, m.initial_level, m.capacity, m.charge_max, m.discharge_max)
    m.first_flows = Group(*(m.component(name)[0] for name in Flows._fields))
    return m


class TreeMpc(Mpc):
    """Plans on a tree of scenarios around the forecast. Jeong (5.8)."""

    def __init__(self, settings: PriceTreeSettings | DemandTreeSettings) -> None:
        super().__init__(settings)
        self._branching: Branching = settings
        self._trees: dict[int, Tree] = {}

    def _session(self, view: StepView, by_step: Rows) -> tuple[Session, Rows]:
        *forecast, level_value = np.array(by_step)
        steps = len(level_value)
        if steps not in self._trees:
            self._trees[steps] = self._branching.tree(steps)
        tree = self._trees[steps]
        by_node = tree.spread(Conditions(*forecast), 1 + view.outlook.published(steps - 1))
        by_node.demand_mw[tree.step >= view.steps_left] = 0

        def build() -> Block:
            return _with_groups(scenario_tree(view.plant, view.hours, 0, tree, by_node))

        session = self.tools.solver.reuse((view.plant, view.hours, tree), build)
        return session, np.array([*by_node, level_value[tree.step] * tree.price_factor]).tolist()


class ParametricMpc(Mpc, LearnsInParts[LearningView]):
    """Plans with a factor on the capacity, the forecast of demand, or the rates. Jeong, section 5.4."""

    settings: ParametricSettings

    def __init__(self, settings: ParametricSettings) -> None:
        given = {name: getattr(settings, f"theta_{name}") for name in Thetas._fields}
        given = {name: theta for name, theta in given.items() if theta is not None}
        super().__init__(settings, Thetas(**given))
        others = [
            Thetas(**{name: theta})
            for name, grid in THETA_GRIDS.items()
            for theta in grid
            if theta < 1 or (theta > 1 and name == "demand")
        ]
        self._grid = [] if given else [Thetas(), *others]

    def parts(self, view: LearningView) -> int:
        return len(self._grid)

    def learn_part(self, view: LearningView, part: int) -> Arrays:
        candidate = Mpc(self.settings, self._grid[part])
        candidate.tools = self.tools
        trials = view.trials(self.settings.tuning_paths, self.settings.tuning_days)
        costs = [trial.follow(candidate, view.plant.initial_level_mwh)["cost"].sum() for trial in trials]
        self.tools.solver.end_window()
        return {"costs": np.array(costs)}

    def combine(self, view: LearningView, parts: Sequence[Arrays]) -> Arrays:
        return best_of(np.array(self._grid), np.array([part["costs"] for part in parts])) if parts else {}

    def restore(self, learned: Arrays) -> None:
        self._learned = learned
        if learned:
            self.thetas = Thetas(*learned["tried"][learned["chosen"]].tolist())

    def tables(self) -> dict[str, pd.DataFrame]:
        return tuning_tables(self._learned, [f"theta_{name}" for name in Thetas._fields])

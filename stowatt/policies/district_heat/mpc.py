"""Model predictive control: plan some steps ahead, on one forecast or on a tree, and carry out the first."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Annotated, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import AfterValidator

from stowatt.data.arrays import Arrays, Integers
from stowatt.data.sections import Share, within
from stowatt.data.steps import Steps, with_steps
from stowatt.models.algebra import Block, assign
from stowatt.models.district_heat.buffer import add_buffer
from stowatt.models.district_heat.dispatch import dispatch
from stowatt.models.district_heat.end_level import add_level_range
from stowatt.models.district_heat.operation import Addition
from stowatt.models.district_heat.position import add_fixed_position
from stowatt.models.district_heat.scenario_tree import scenario_tree
from stowatt.plants.district_heat.end_level import miss_cost_per_mwh
from stowatt.plants.district_heat.physics import Conditions, Flows
from stowatt.plants.district_heat.tree import Branching, DemandBranching, Horizon, PriceBranching, Tree
from stowatt.policies.base import LearnsInParts, Trainable
from stowatt.policies.district_heat.buffer import planned_buffer
from stowatt.policies.district_heat.foresight import TIE_COST
from stowatt.policies.district_heat.policy import HeatPolicy, LearningView
from stowatt.policies.district_heat.tuning import TuningDays, TuningPaths, best_of, tuning_tables
from stowatt.policies.district_heat.view import StepView
from stowatt.solvers.session import Group, Session

Rows = dict[str, list[float]]
"""The values of a model's Params by name, one for each step or node. At this size lists beat arrays."""
Build = Callable[[Conditions, Sequence[Addition]], Block]

SCALARS = ("initial_level", "capacity", "charge_max", "discharge_max", "discharge_cost")
END_VALUE_SHARE = 0.5
BIDDING_END_VALUE_SHARE = 0.75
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
    """The value of heat left after the horizon, as a share of its mean price. By default 0.5, or 0.75 where bids are
    settled, and 0 with "thesis"."""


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

    def decide(self, view: StepView) -> Sequence[float]:
        session = self.prepare(view)
        session.solve()
        flows: list[float] = session.values(session.model.first_flows).tolist()
        return flows

    def prepare(self, view: StepView) -> Session:
        """Return the session of this step's LP, with its Params set."""
        plant, solver, (capacity, _, rate) = view.plant, self.tools.solver, self.thetas
        if view.outlook.stays_the_same:  # a look-up, which is quicker than timing it
            rows, discharge_cost = self._horizon(view)
        else:
            with self.tools.stopwatch.phase("forecast"):
                rows, discharge_cost = self._horizon(view)
        # Nothing happens in steps after the end, so one model serves to the last step. A user is shown none of them.
        steps = len(rows["price"]) if solver.shows_models else self._steps(view)
        if idle := [0.0] * (steps - len(rows["price"])):
            rows = {name: row + idle for name, row in rows.items()}
        shape, build, rows, offsets = self._model(view, rows, steps)
        capacity_mwh = max(capacity * plant.capacity_mwh, view.level_mwh)
        values = [
            view.level_mwh,
            capacity_mwh,
            rate * plant.charge_max_mw,
            rate * plant.discharge_max_mw,
            discharge_cost,
        ]
        for row in rows.values():
            values += row
        # Hashing the plant is slow. Its identity will do, since the model's rules keep it alive.
        shape = id(plant), view.hours, shape, *rows
        session = solver.reuse(shape, lambda: _window_model(view, build, rows, values, offsets))
        if not solver.shows_models:
            session.set(session.model.inputs, values)
        return session

    def _steps(self, view: StepView) -> int:
        return self.settings.steps(view.step, view.day_ahead_mw is not None)

    def _end_value_share(self, view: StepView) -> float:
        if self.settings.end_value_share is not None:
            return self.settings.end_value_share
        if self.settings.forecast == "thesis":
            return 0
        return END_VALUE_SHARE if view.day_ahead_mw is None else BIDDING_END_VALUE_SHARE

    def _horizon(self, view: StepView) -> tuple[Rows, float]:
        """Return the Params of the horizon's steps up to the end, and the cost of drawing a MWh that breaks ties."""
        plant, now, steps = view.plant, view.now, self._steps(view)
        stop = min(steps, view.steps_left)
        demand_mw, supply_mw, price = view.outlook.expected(stop - 1).tolist()
        if self.thetas.demand != 1:
            demand_mw = [self.thetas.demand * expected_mw for expected_mw in demand_mw]
        if self.settings.forecast == "thesis":
            price = view.outlook.noisy_prices(stop - 1, now.price, self.tools.rng(view.path, view.index)).tolist()
        mean_price = max(sum(price, now.price) / stop, 0)
        end_value = self._end_value_share(view) * plant.discharge_efficiency * mean_price
        holding = HOLDING_SHARE * end_value * view.hours
        rows = {
            "demand": [now.demand_mw, *demand_mw],
            "supply": [now.supply_mw, *supply_mw],
            "price": [now.price, *price],
            "level_value": [holding] * (stop - 1) + [end_value if view.steps_left > steps else holding],
        }
        if view.day_ahead_mw is not None:
            position = (values.tolist() for values in view.position(stop))
            rows |= zip(("bought", "shortfall_cost", "surplus_cost"), position, strict=True)
            rows |= {name: values.tolist() for name, values in planned_buffer(view, stop)._asdict().items()}
        if view.final_level_mwh is not None:
            rows |= _level_range_rows(view, rows["price"])
        # The reward for holding heat must not pay for a cycle, which it would where the tank loses next to nothing.
        loss = (1 / plant.charge_efficiency - plant.discharge_efficiency) * mean_price
        return rows, TIE_COST + max(holding * steps - loss, 0)

    def _model(self, view: StepView, rows: Rows, steps: int) -> tuple[Hashable, Build, Rows, Integers | range]:
        """Return the model's shape, its builder, its Params by step or node, and the step of each of those."""
        return steps, partial(dispatch, view.plant, view.hours, 0), rows, range(steps)


def _level_range_rows(view: StepView, prices: list[float]) -> Rows:
    """Return the ranges that keep the final level in reach, for the first and the last step of a horizon."""
    rows = {name: [0.0] * len(prices) for name in ("level_min", "level_max", "miss_price")}
    for ahead in (len(prices) - 1, 0):
        rows["level_min"][ahead], rows["level_max"][ahead] = view.level_range_mwh(ahead)
        rows["miss_price"][ahead] += miss_cost_per_mwh(view.plant, prices) / 2
    return rows


def _window_model(view: StepView, build: Build, rows: Rows, values: list[float], offsets: Integers | range) -> Block:
    additions: list[Addition] = [partial(add_fixed_position, hours=view.hours), add_buffer] if "bought" in rows else []
    additions += [add_level_range] if "miss_price" in rows else []
    m = build(Conditions(rows["demand"], rows["supply"], rows["price"]), additions)
    # Setting and reading one component at a time would take a third as long as the solve.
    m.inputs = Group(*(member for name in (*SCALARS, *rows) for member in m.component(name).values()))
    m.first_flows = Group(*(m.component(name)[0] for name in Flows._fields))
    assign(m.inputs, values)
    times = None if view.time is None else pd.date_range(view.time, periods=offsets[-1] + 1, freq=view.step)[offsets]
    return with_steps(m, Steps(times, np.full(len(offsets), view.hours), view.index))


class TreeMpc(Mpc):
    """Plans on a tree of scenarios around the forecast. Jeong (5.8)."""

    def __init__(self, settings: PriceTreeSettings | DemandTreeSettings) -> None:
        super().__init__(settings)
        self._branching: Branching = settings
        self._trees: dict[int, Tree] = {}

    def _model(self, view: StepView, rows: Rows, steps: int) -> tuple[Hashable, Build, Rows, Integers | range]:
        if steps not in self._trees:
            self._trees[steps] = self._branching.tree(steps)
        tree, stop, fee = self._trees[steps], min(steps, view.steps_left), np.zeros(steps)
        fee[:stop] = view.outlook.tariff_from_now(stop).heat_fee
        by_step = {name: np.array(row) for name, row in rows.items()}
        forecast = Conditions(by_step["demand"], by_step["supply"], by_step["price"])
        demand_mw, _, price = tree.spread(forecast, 1 + view.outlook.published(steps - 1), fee)
        by_node = {name: row[tree.step] for name, row in by_step.items()}
        by_node |= {"demand": np.where(tree.step < stop, demand_mw, 0), "price": price}
        by_node["level_value"] *= tree.price_factor
        build = partial(scenario_tree, view.plant, view.hours, 0, tree)
        return tree, build, {name: row.tolist() for name, row in by_node.items()}, tree.step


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

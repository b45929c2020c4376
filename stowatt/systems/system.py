"""What the runners need of a system. Each system has one subclass, in `systems/<system>/system.py`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from math import inf
from pathlib import Path
from typing import Any, ClassVar, Generic, Literal

import pandas as pd

from stowatt.cases.case import Case, CaseSettings, Settings
from stowatt.cases.effects import KeyRules
from stowatt.cases.starter import Example
from stowatt.data.arrays import Arrays
from stowatt.data.calendar import HOUR, Period
from stowatt.errors import InputError, suggest
from stowatt.models.algebra import Block
from stowatt.plants.investment import Size
from stowatt.plants.outcome import Outcome
from stowatt.policies.base import Policy
from stowatt.policies.price_forecast import PriceForecastKeys
from stowatt.policies.price_forecaster import PriceView
from stowatt.solvers.components import SetTimes
from stowatt.solvers.solution import Solution
from stowatt.solvers.solver import Solver


@dataclass(frozen=True)
class PolicyEntry:
    description: str
    make: Callable[[Any], Policy[Any]]
    """Makes the policy from the case's settings."""


class System(ABC, Generic[Settings]):
    """A system with one case. Making one is cheap, and needs no data for the period, since `bid` has none."""

    description: ClassVar[str]
    settings_class: ClassVar[type[CaseSettings]]
    objective: ClassVar[Literal["profit", "cost"]]
    models: ClassVar[Mapping[str, str]]
    """Names and descriptions. The first is the default."""
    policy_class: ClassVar[type]
    """What a user's own policy must subclass."""
    policies: ClassVar[Mapping[str, PolicyEntry]]
    default_policies: ClassVar[tuple[str, ...]]
    """Those that `run` takes if none is named."""
    energy_balances: ClassVar[tuple[str, ...]] = ("level_balance",)
    """The constraints that carry stored energy from step to step."""
    key_rules: ClassVar[KeyRules[Any]] = KeyRules()
    """When a key has no effect, and which keys a trained policy does not follow."""

    def __init__(self, case: Case[Settings]) -> None:
        self.case = case
        self.settings = case.settings

    @classmethod
    @abstractmethod
    def example(cls) -> Example:
        """Return the built-in example."""

    @abstractmethod
    def check(self) -> None:
        """Raise `InputError` unless the series cover the period and the plant can meet the case's demands."""

    @property
    def period(self) -> Period | None:
        """The delivery days, if the case has a calendar of whole days."""
        return self.case.period

    @property
    def default_policy(self) -> str:
        """The policy of `bid`, and of any other command that takes a single one."""
        return self.default_policies[0]

    @abstractmethod
    def plant_size(self) -> Size:
        """Return the size that money per MW and the capital cost refer to."""

    def plant_facts(self) -> dict[str, Any]:
        """Return what else the summary is to say of the plant."""
        return {}

    @abstractmethod
    def build(self, model: str, solver: Solver) -> Block:
        """Return the named model for the case. `solver` is for a stage that must be solved beforehand."""

    @abstractmethod
    def solve(self, model: Block, solver: Solver) -> tuple[Solution, Outcome]:
        """Solve what `build` returned, perhaps with a user's additions, load the solution into it, and settle it."""

    def solve_named(self, model: str, solver: Solver) -> tuple[Solution, Outcome]:
        """Solve a model that no user has changed. A system may know a faster way to the same optimum."""
        return self.solve(self.build(model, solver), solver)

    def objective_beyond_settlement(self, model: str, outcome: Outcome) -> Mapping[str, float] | None:
        """Return by name the amounts that turn the settled money into the objective of the model just solved.

        By default there are none, so the two must agree. None says that they cannot be compared, as when the model
        plans on forecasts and is settled at real prices.
        """
        return {}

    @abstractmethod
    def step_times(self, model: Block) -> SetTimes:
        """Return the local start of each member of the sets that stand for time, in a model that `build` returned."""

    def stored_energy_values(self, model: Block, duals: pd.DataFrame) -> pd.DataFrame:
        """Return what one more MWh in store is worth at the end of each step, given the table of a model's duals.

        The duals of a step's scenarios add up, since each is weighted by its probability.
        """
        by_time = self._balance_duals(duals).groupby("time")["dual"].sum()
        return (by_time if self.objective == "profit" else -by_time).to_frame("value")

    def _balance_duals(self, duals: pd.DataFrame) -> pd.DataFrame:
        return duals[duals["constraint"].str.rpartition(".")[2].isin(self.energy_balances)]

    @property
    def paths(self) -> int:
        """The number of independent runs through the period."""
        return 1

    @property
    def windows(self) -> int:
        """The number of windows on a path. A run can stop and resume between any two."""
        return self.case.period.days

    @property
    def steps_on_path(self) -> int | None:
        """The number of steps of a path, if the case is sampled and so has no calendar."""
        return None

    def window_name(self, path: int, window: int) -> str:
        return f"the window of {self.case.period.window(window)}"

    @abstractmethod
    def learning_view(self, policy: Policy[Any], day: date | None = None) -> Any:
        """Return what a policy may learn from: before the period, or before a `day` to bid for."""

    @abstractmethod
    def initial_state(self, path: int) -> Arrays:
        """Return what the first window starts from."""

    @abstractmethod
    def play(self, policy: Any, path: int, window: int, state: Arrays) -> tuple[Arrays, Arrays]:
        """Ask the policy, let the plant carry out its decisions, and settle them. Return the next state and rows."""

    @abstractmethod
    def outcome(self, paths: Sequence[Arrays]) -> Outcome:
        """Sum up a run, given each path's rows joined along their first axis."""

    @abstractmethod
    def bids(self, policy: Any, day: date) -> pd.DataFrame:
        """Return a day's bids from the data before it, with the plant in the case's initial state."""

    def single_orders(self, bids: pd.DataFrame, day: date) -> pd.DataFrame | None:
        """Return a price taker's day-ahead bids as the single orders that `OrderRules.order_tables` takes."""
        return None

    @property
    def largest_trade_mw(self) -> float:
        """The most power that a price taker can trade, against which the volume tick is judged."""
        return inf

    @property
    def gates(self) -> tuple[str, ...]:
        """The gates that the case bids at, in their order."""
        return ("day-ahead",)

    def take_gate(self, gate: str) -> None:
        """Take the gate that `bids` is asked for, before any awards. Without one, it is the day-ahead gate."""
        if gate not in self.gates:
            raise InputError(f"this case has no gate '{gate}'. Give --gate {' or '.join(self.gates)}.")

    def take_awards(self, awards: Path | pd.DataFrame, day: date) -> None:
        """Take what earlier auctions awarded the plant, before `learning_view` and `bids` are asked for a `day`.

        `awards` is a file or a table, with the columns that the system defines. By default a system refuses it.
        """
        raise InputError(f"the bids of {self.settings.system} do not depend on earlier awards. Leave out --awards.")

    def price_view(self) -> PriceView:
        """Return the first day with the whole of every series that the price forecast reads, for scoring it."""
        case = self.case
        if not isinstance(getattr(self.settings, "forecast", None), PriceForecastKeys):
            raise InputError(f"{self.settings.system} forecasts no day-ahead price. Score one with a battery's case.")
        prices = case.series["day_ahead"]
        return PriceView(case.period.window(0), min(prices.step, HOUR), [prices], case.forecasts, case.period.days)

    def model_name(self, name: str | None) -> str:
        if name is not None and name not in self.models:
            raise InputError(f"{self.settings.system} has no model '{name}'. {suggest(name, self.models)}")
        return name or next(iter(self.models))

    def make_policy(self, name: str) -> Policy[Any]:
        if name not in self.policies:
            raise InputError(f"{self.settings.system} has no policy '{name}'. {suggest(name, self.policies)}")
        return self.policies[name].make(self.settings)

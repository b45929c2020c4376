"""What every policy of every system has in common."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import perf_counter
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

import numpy as np

from stowatt.data.arrays import Arrays
from stowatt.data.sections import Section
from stowatt.policies.kept_forecasts import KeptForecasts
from stowatt.solvers.solver import Solver

if TYPE_CHECKING:
    import pandas as pd

View = TypeVar("View")
PHASES = ("forecast", "learn", "decide")


class Stopwatch:
    """Seconds by phase. Time in an inner phase does not count for the outer one."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._running: list[str] = []

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        began = perf_counter()
        self._running.append(name)
        try:
            yield
        finally:
            elapsed = perf_counter() - began
            self.seconds[self._running.pop()] += elapsed
            if self._running:
                self.seconds[self._running[-1]] -= elapsed

    def take(self) -> dict[str, float]:
        """Return the seconds so far, and begin again from zero."""
        taken = {name: self.seconds[name] for name in PHASES}
        self.seconds.clear()
        return taken


@dataclass(frozen=True)
class Tools:
    """What the runner lends a policy."""

    solver: Solver = field(default_factory=Solver)
    seed: int = 0
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    forecasts: KeptForecasts = field(default_factory=KeptForecasts)

    def rng(self, *stream: int) -> np.random.Generator:
        """Return the generator for one purpose, path or window. Its draws do not depend on any other's."""
        return np.random.default_rng([self.seed, len(stream), *stream])


class Policy(Generic[View]):
    """Learns once from the time before the period, then decides window by window.

    Learning and each window may happen in different processes, and a run may stop and resume between windows. So a
    decision may depend only on its view and on what `learn` returned. Anything else kept on `self` is a cache.
    """

    sees_future: ClassVar[bool] = False
    """Whether its views hold the whole of every series. Such a policy is a benchmark, and cannot bid."""
    has_model: ClassVar[bool] = True
    """Whether its decisions come from a Pyomo model. If not, it is refused for `extend` and `--at`."""
    has_computed_end_value: bool = False
    """Whether its model's end value comes from a recursion or from training, which ignore a user's additions."""
    tools: Tools

    def learn(self, view: View) -> Arrays:
        """Return what is to be kept, from the view of the first window."""
        return {}

    def restore(self, learned: Arrays) -> None:
        """Take up what `learn` returned, here or in an earlier run. This is called before any decision."""

    def tables(self) -> dict[str, "pd.DataFrame"]:
        """Return, after `restore`, what was learned in a form for the run folder and the report."""
        return {}


class LearnsInParts(Policy[View], ABC):
    """A policy whose learning splits into parts, which the runner may give to different workers."""

    @abstractmethod
    def parts(self, view: View) -> int:
        """Return the number of parts."""

    @abstractmethod
    def learn_part(self, view: View, part: int) -> Arrays:
        """Learn one part, independently of the others."""

    @abstractmethod
    def combine(self, view: View, parts: Sequence[Arrays]) -> Arrays:
        """Return what is to be kept."""

    def learn(self, view: View) -> Arrays:
        return self.combine(view, [self.learn_part(view, part) for part in range(self.parts(view))])


class Trainable(Section):
    """The settings of a policy whose learning is worth keeping."""

    trained: str | None = None
    """The `policy.npz` of an earlier run, to be used in place of learning. The path is relative to the case."""

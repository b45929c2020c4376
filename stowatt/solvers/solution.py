"""What goes into a solve besides the model, and what comes out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from stowatt.errors import InputError

DEFAULT_GAP = 1e-4


@dataclass(frozen=True)
class Limits:
    """When a solve may stop: after `time_limit` seconds, or within the relative `gap` of the optimum."""

    time_limit: float | None = None
    gap: float | None = None

    def __post_init__(self) -> None:
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise InputError(f"the time limit must be a number of seconds above 0, not {self.time_limit:g}.")
        if self.gap is not None and not 0 <= self.gap <= 1:
            raise InputError(f"the gap must be a fraction from 0 to 1 (0.01 is 1 %), not {self.gap:g}.")


@dataclass(frozen=True)
class Solution:
    """A solve that found a solution. One that found none raises `NoSolutionError`."""

    status: str
    """"optimal" (within the gap), "locally_optimal" or "time_limit"."""
    objective: float
    bound: float | None
    """The best objective that any solution could have, where the solver proved one."""
    solver: str
    seconds: float = 0.0
    duals: Mapping[Any, float] = field(default_factory=dict, repr=False)
    """By constraint, the objective's change per unit of its right-hand side. Empty where the solver has none."""

    @property
    def gap(self) -> float | None:
        """The distance from the objective to the bound, as a share of the objective."""
        return None if self.bound is None else abs(self.bound - self.objective) / max(abs(self.objective), 1e-9)


def total(solutions: Sequence[Solution]) -> Solution:
    """Return the solution of a model whose independent parts were solved one by one."""
    bounds = [one.bound for one in solutions if one.bound is not None]
    return Solution(
        next((one.status for one in solutions if one.status != "optimal"), "optimal"),
        sum(one.objective for one in solutions),
        sum(bounds) if len(bounds) == len(solutions) else None,
        ", ".join(dict.fromkeys(one.solver for one in solutions)),
        sum(one.seconds for one in solutions),
    )

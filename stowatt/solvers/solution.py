"""What goes into a solve besides the model, and what comes out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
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
class Controls(Limits):
    """The limits, and all else that a user tells the solver."""

    options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """In the solver's own names. They win over the limits and over our tuning."""
    log: bool = False
    """Whether the solver's log goes to stderr."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.options, Mapping) or not all(
            isinstance(key, str) and isinstance(value, str | Real) for key, value in self.options.items()
        ):
            raise InputError("solver_options must be a dictionary from names to numbers, texts, True or False.")

    @classmethod
    def of(cls, limits: Limits | None) -> "Controls":
        return limits if isinstance(limits, Controls) else cls(**vars(limits or Limits()))

    def recorded(self) -> dict[str, Any]:
        """Return what a result depends on, for its summary and its fingerprint. The log changes no optimum."""
        options = {"solver_options": dict(self.options)} if self.options else {}
        return {"time_limit": self.time_limit, "gap": self.gap, **options}


@dataclass(frozen=True)
class Solution:
    """A solve that found a solution. One that found none raises `NoSolutionError`."""

    status: str
    """"optimal" (within the gap), "locally_optimal", "time_limit", or "other_limit" (one set by a solver option)."""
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
        return None if self.bound is None else relative_gap(self.objective, self.bound)


def relative_gap(objective: float, bound: float) -> float:
    return abs(bound - objective) / max(abs(objective), 1e-9)


def finite(number: float | None) -> float | None:
    """Return the number, or None if it stands for infinity, as 1e20 and more do in many solvers."""
    return number if number is not None and abs(number) < 1e20 else None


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

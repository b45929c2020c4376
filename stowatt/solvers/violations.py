"""Check the values that a model's variables hold against the model itself, whatever found them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from stowatt.solvers.components import active_members

TOLERANCE = 1e-5
"""Ten times what solvers allow themselves. For a bound or a row, it is relative to the largest number in it."""


@dataclass(frozen=True)
class Violation:
    what: str
    amount: float

    def __str__(self) -> str:
        return f"{self.what} by {self.amount:.3g}"


def violations(model: Any) -> list[Violation]:
    """Return each bound, integrality, constraint and SOS set that the solution breaks, the largest first."""
    found = [*_of_variables(model), *_of_rows(model), *_of_sets(model)]
    return sorted(found, key=lambda violation: -violation.amount)


def _excess(low: float | None, value: float, high: float | None) -> float:
    return max(0 if low is None else low - value, 0 if high is None else value - high)


def _of_variables(model: Any) -> Iterator[Violation]:
    for variable in active_members(model, pyo.Var):
        # A variable that is in no constraint never reaches the solver.
        if (value := variable.value) is None or variable.fixed:
            continue
        if (excess := _excess(variable.lb, value, variable.ub)) > TOLERANCE * max(1, abs(value)):
            yield Violation(f"the bounds of {variable.name}", excess)
        if variable.is_integer() and (fraction := abs(value - round(value))) > TOLERANCE:
            yield Violation(f"the integrality of {variable.name}", fraction)


def _of_rows(model: Any) -> Iterator[Violation]:
    for row in active_members(model, pyo.Constraint):
        value = pyo.value(row.body, exception=False)
        if value is None or (excess := _excess(row.lb, value, row.ub)) <= TOLERANCE:
            continue
        terms = generate_standard_repn(row.body, quadratic=False)
        parts = [
            factor * variable.value for factor, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True)
        ]
        if excess > TOLERANCE * max(map(abs, [value, terms.constant, *parts])):
            yield Violation(row.name, excess)


def _of_sets(model: Any) -> Iterator[Violation]:
    for sos in active_members(model, pyo.SOSConstraint):
        sizes = [abs(member.value or 0) for member, _ in sorted(sos.get_items(), key=lambda item: item[1])]
        allowed = max((sum(sizes[first : first + sos.level]) for first in range(len(sizes))), default=0)
        if (excess := sum(sizes) - allowed) > TOLERANCE * max(1, allowed):
            yield Violation(sos.name, excess)

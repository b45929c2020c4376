"""The base of the sessions that go through one of Pyomo's own solver interfaces."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.data.arrays import Flags, Floats
from stowatt.errors import InputError, NoSolutionError
from stowatt.solvers.components import single_objective
from stowatt.solvers.session import Session
from stowatt.solvers.solution import Controls, Solution, finite

NO_OPTIMUM = "infeasible or unbounded"


class PyomoSession(Session):
    """A session that keeps everything in the Pyomo model and hands it over anew for each solve."""

    def __init__(self, model: Any, name: str, controls: Controls, reusable: bool) -> None:
        super().__init__(model, name, controls, reusable)
        self._relaxed: dict[int, Any] = {}

    def set(self, param: Any, values: ArrayLike) -> None:
        numbers = np.broadcast_to(np.ravel(values), len(param))
        if np.isnan(numbers).any():
            raise InputError(f"a value of {param.name} is not a number. Check the model's inputs.")
        for data, value in zip(param.values(), numbers.tolist(), strict=True):
            data.set_value(value)

    def relax(self, variable: Any, relaxed: Flags) -> None:
        for data, is_relaxed in zip(variable.values(), relaxed.ravel(), strict=True):
            if is_relaxed and data.is_binary():
                data.domain, self._relaxed[id(data)] = pyo.UnitInterval, data
            elif not is_relaxed and self._relaxed.pop(id(data), None) is not None:
                data.domain = pyo.Binary

    def values(self, variable: Any) -> Floats:
        # A variable that is in no constraint never reaches the solver.
        return np.array([(data.lb or 0) if data.value is None else data.value for data in variable.values()], float)

    def duals(self, constraint: Any) -> Floats | None:
        return None

    def load(self) -> None:
        while self._relaxed:
            self._relaxed.popitem()[1].domain = pyo.Binary

    def forget(self) -> None:
        """No solve starts from an earlier one."""

    @abstractmethod
    def _call(self, time_limit: float | None, gap: float) -> Solution:
        """Solve, or raise `failure(...)`, perhaps with the status NO_OPTIMUM."""

    def _run(self, time_limit: float | None, gap: float) -> Solution:
        pairs = (pair for variable, values in self._fixed for pair in zip(variable.values(), values, strict=True))
        fixed = [(data, float(value)) for data, value in pairs if not (data.fixed or np.isnan(value))]
        for data, value in fixed:
            data.fix(value)
        try:
            return self._call_or_classify(time_limit, gap)
        finally:
            for data, _ in fixed:
                data.unfix()

    def _call_or_classify(self, time_limit: float | None, gap: float) -> Solution:
        """Solve, and tell an infeasible model from an unbounded one where the solver does not."""
        try:
            return self._call(time_limit, gap)
        except NoSolutionError as error:
            if error.status != NO_OPTIMUM:
                raise
        # Without its objective, only an infeasible model still has no optimum.
        objective = single_objective(self.model)
        expression, objective.expr = objective.expr, 0
        try:
            self._call(time_limit, gap)
        except NoSolutionError as error:
            raise self.failure("infeasible") if error.status == NO_OPTIMUM else error from None
        finally:
            objective.expr = expression
        raise self.failure("unbounded")

    def _solution(self, status: str, bound: float | None) -> Solution:
        """Describe the solution that the model now holds. `bound` is what the solver proved, if anything."""
        goal, bound = single_objective(self.model), finite(bound)
        objective = pyo.value(goal)
        if bound is not None and (excess := int(goal.sense) * (bound - objective)) > 0:
            # A bound that the solution beats is either rounded or wrong.
            bound = objective if excess <= 1e-3 + 1e-6 * abs(objective) else None
        return Solution(status, objective, bound, self.name)

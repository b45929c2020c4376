"""SCIP, and any other solver that Pyomo knows, by Pyomo's ordinary route."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory as ModernFactory
from pyomo.contrib.solver.common.results import SolutionStatus

from stowatt.data.arrays import Flags, Floats
from stowatt.errors import InputError, NoSolutionError
from stowatt.solvers.matrix import single_objective
from stowatt.solvers.session import Session
from stowatt.solvers.solution import Limits, Solution

# Pyomo's older interfaces have no common names for the time limit and the gap.
LIMIT_OPTIONS = {
    "cbc": ("seconds", "ratioGap"),
    "cplex": ("timelimit", "mip_tolerances_mipgap"),
    "glpk": ("tmlim", "mipgap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "xpress": ("maxtime", "miprelstop"),
}
NO_OPTIMUM = "infeasible or unbounded"
STATUSES = {
    "convergenceCriteriaSatisfied": "optimal",
    "optimal": "optimal",
    "globallyOptimal": "optimal",
    "locallyOptimal": "locally_optimal",
    "maxTimeLimit": "time_limit",
    "provenInfeasible": "infeasible",
    "infeasible": "infeasible",
    "infeasibleOrUnbounded": NO_OPTIMUM,
    "unbounded": "unbounded",
}


class PyomoSession(Session):
    """A session that keeps everything in the Pyomo model and hands it over anew for each solve."""

    def __init__(self, model: Any, name: str, limits: Limits, reusable: bool) -> None:
        super().__init__(model, name, limits, reusable)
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
        objective = pyo.value(single_objective(self.model))
        if bound is None or not math.isfinite(bound) or abs(bound) >= 1e20:
            bound = objective if status == "optimal" else None
        return Solution(status, objective, bound, self.name)


class ScipSession(PyomoSession):
    def _call(self, time_limit: float | None, gap: float) -> Solution:
        # scip_direct raises if the model asks for duals.
        suffixes = list(self.model.component_objects(pyo.Suffix, active=True))
        for suffix in suffixes:
            suffix.deactivate()
        try:
            results = ModernFactory("scip_direct").solve(
                self.model,
                time_limit=time_limit,
                rel_gap=gap,
                solver_options=self.options,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
            )
        finally:
            for suffix in suffixes:
                suffix.activate()
        ending = results.termination_condition.name
        status = STATUSES.get(ending, "failed")
        if status not in ("optimal", "time_limit") or results.solution_status == SolutionStatus.noSolution:
            raise self.failure(status, ending)
        results.solution_loader.load_vars()
        return self._solution(status, results.objective_bound)


class FactorySession(PyomoSession):
    def __init__(self, model: Any, name: str, limits: Limits, reusable: bool) -> None:
        super().__init__(model, name, limits, reusable)
        self._options = LIMIT_OPTIONS.get(name.removeprefix("appsi_").partition("_")[0])
        if self._options is None and limits != Limits():
            raise InputError(f"stowatt cannot pass limits to {name}. Leave out --time-limit and --gap.")

    def _call(self, time_limit: float | None, gap: float) -> Solution:
        solver = pyo.SolverFactory(self.name)
        if self._options is not None:
            solver.options[self._options[1]] = gap
            if time_limit is not None:
                solver.options[self._options[0]] = math.ceil(time_limit)
        with LoggingIntercept(module="pyomo"):
            try:
                results = solver.solve(self.model, load_solutions=False)
            except Exception as error:  # each interface has errors of its own, for a licence or a model it cannot take
                raise self.failure("failed", str(error)) from None
            ending = str(results.solver.termination_condition)
            # GLPK says "feasible" whether it stopped at the gap or at the time limit, and "other" if presolve
            # found no optimum.
            timed_out = time_limit is not None and (getattr(results.solver, "time", 0) or 0) >= time_limit
            by_glpk = {"feasible": "time_limit" if timed_out else "optimal", "other": NO_OPTIMUM}
            status = (STATUSES | by_glpk if self.name == "glpk" else STATUSES).get(ending, "failed")
            if status not in ("optimal", "locally_optimal", "time_limit") or not len(results.solution):
                raise self.failure(status, ending)
            self.model.solutions.load_from(results)
        maximise = single_objective(self.model).sense == pyo.maximize
        return self._solution(status, results.problem.upper_bound if maximise else results.problem.lower_bound)


def factory_has(name: str) -> bool:
    """Tell whether Pyomo knows a solver by this name and finds it installed."""
    with LoggingIntercept(module="pyomo"):
        return name in pyo.SolverFactory and bool(pyo.SolverFactory(name).available(exception_flag=False))

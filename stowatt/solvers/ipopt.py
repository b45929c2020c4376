"""Ipopt through cyipopt, for continuous models up to degree two, with exact sparse derivatives."""

from contextlib import nullcontext, suppress
from time import perf_counter
from typing import Any

import cyipopt
import numpy as np
from pyomo.common.tee import capture_output
from scipy import sparse

from stowatt.data.arrays import Floats, Integers
from stowatt.errors import InputError
from stowatt.solvers.options import rejected
from stowatt.solvers.progress import stdout_to_stderr
from stowatt.solvers.quadratic import OBJECTIVE, QuadraticModel, is_convex
from stowatt.solvers.session import MatrixSession
from stowatt.solvers.solution import Controls, Solution

SOLVED, ACCEPTABLE, LOCALLY_INFEASIBLE, DIVERGING, STOPPED, INVALID_OPTION = 0, 1, 2, 4, 5, -12
FEASIBLE_WITHIN = 1e-6
LOG_LEVEL = 5
CONCAVE_ROWS = "concave_rows"
"""An option of this bridge, for a model whose rows curve the wrong way exactly where their multipliers are positive.
It chooses `ConvexifiedCallbacks`, which changes the path but not the test of optimality."""
OPTIONS: dict[str, Any] = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",
    "mu_strategy": "adaptive",
    "bound_relax_factor": 0.0,
    "constr_viol_tol": FEASIBLE_WITHIN,
    "acceptable_constr_viol_tol": FEASIBLE_WITHIN,
}


class _Pattern:
    """The distinct places of a sparse matrix whose terms may fall on the same place."""

    def __init__(self, rows: Integers, columns: Integers, width: int) -> None:
        distinct, self._place = np.unique(rows * width + columns, return_inverse=True)
        self.places = np.divmod(distinct, width)

    def add_up(self, terms: Floats) -> Floats:
        return np.asarray(np.bincount(self._place, terms, len(self.places[0])), dtype=np.float64)


class Callbacks:
    """The functions and derivatives, under the names that cyipopt calls. The objective is one to minimise."""

    def __init__(self, form: QuadraticModel, time_limit: float | None) -> None:
        self.form, self.sign, self.matrix = form, -1 if form.maximise else 1, form.matrix()
        self._deadline = perf_counter() + (np.inf if time_limit is None else time_limit)
        self._curvature = self.sign * form.objective_hessian()
        in_rows, width = form.rows != OBJECTIVE, len(form.variables)
        self._products = rows, first, second, _ = [
            part[in_rows] for part in (form.rows, form.first, form.second, form.factors)
        ]
        self._linear = linear = sparse.coo_array(self.matrix)
        self._jacobian = _Pattern(np.r_[linear.row, rows, rows], np.r_[linear.col, first, second], width)
        self._hessian = _Pattern(np.maximum(form.first, form.second), np.minimum(form.first, form.second), width)

    def objective(self, x: Floats) -> float:
        return self.sign * self.form.objective(x)

    def gradient(self, x: Floats) -> Any:
        return self.sign * (self.form.cost + self._curvature @ x)

    def constraints(self, x: Floats) -> Any:
        rows, first, second, factors = self._products
        return self.matrix @ x + np.bincount(rows, factors * x[first] * x[second], self.matrix.shape[0])

    def jacobianstructure(self) -> Any:
        return self._jacobian.places

    def jacobian(self, x: Floats) -> Floats:
        _, first, second, factors = self._products
        return self._jacobian.add_up(np.concatenate([self._linear.data, factors * x[second], factors * x[first]]))

    def hessianstructure(self) -> Any:
        return self._hessian.places

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        form = self.form
        weights = np.append(multipliers, self.sign * objective_factor)[form.rows]  # OBJECTIVE indexes the last
        return self._hessian.add_up(weights * form.factors * (1 + (form.first == form.second)))

    def intermediate(self, *_progress: Any) -> bool:
        return perf_counter() < self._deadline


class ConvexifiedCallbacks(Callbacks):
    """Leaves concave rows out of the Hessian. With them, Ipopt regularises every variable and converges slowly.

    Near the end, a growing diagonal term damps the steps, which otherwise wander among equally good points.
    """

    LAST_BARRIER, FIRST_DAMPING, GROWTH, MOST_DAMPING = 1e-5, 1e-6, 1.2, 0.1
    _damping = 0.0

    def hessianstructure(self) -> Any:
        diagonal = np.arange(len(self.form.variables))
        return tuple(np.concatenate([places, diagonal]) for places in super().hessianstructure())

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        convex = super().hessian(x, np.minimum(multipliers, 0), objective_factor)
        return np.concatenate([convex, np.full(len(x), self._damping)])

    def intermediate(self, *progress: Any) -> bool:
        barrier = progress[5]
        if self._damping or barrier < self.LAST_BARRIER:
            self._damping = min(max(self.GROWTH * self._damping, self.FIRST_DAMPING), self.MOST_DAMPING)
        return super().intermediate()


class IpoptSession(MatrixSession):
    """Starts from the values that the variables had when the session began, and from those of `start_from`."""

    form_class = QuadraticModel
    form: QuadraticModel

    def __init__(self, model: Any, name: str, controls: Controls, reusable: bool) -> None:
        super().__init__(model, name, controls, reusable)
        self._first_values = np.array([variable.value or 0 for variable in self.form.variables], dtype=np.float64)

    def forget(self) -> None:
        """No solve leaves anything behind."""

    def _add_user_options(self, problem: Any) -> None:
        for key, value in self.controls.options.items():
            # Ipopt wants a float for most numbers and an int for some, and tells which only by refusing.
            forms = [value, float(value)] if type(value) is int else [value]
            for form in [("yes" if value else "no")] if isinstance(value, bool) else forms:
                with suppress(TypeError), capture_output(capture_fd=True):
                    problem.add_option(key, form)
                    break
            else:
                raise rejected(self.name, key, value, "there is no such option, or the value is not allowed")

    def _run(self, time_limit: float | None, gap: float) -> Solution:
        form = self.form
        form.refresh()
        self.primal = self.dual = None
        if (form.lower > form.upper).any() or (form.row_lower > form.row_upper).any():
            raise self.failure("infeasible")
        start = self._first_values.copy()
        for variable, values in self._start:
            start[self.columns(variable)] = values
        options = OPTIONS | self.tuning | ({"print_level": LOG_LEVEL} if self.controls.log else {})
        callbacks = (ConvexifiedCallbacks if options.pop(CONCAVE_ROWS, False) else Callbacks)(form, time_limit)
        bounds = (form.lower, form.upper, form.row_lower, form.row_upper)
        problem = cyipopt.Problem(len(start), len(form.constraints), callbacks, *bounds)
        for option, value in options.items():
            problem.add_option(option, value)
        with stdout_to_stderr() if self.controls.log or self.controls.options else nullcontext():
            self._add_user_options(problem)
            x, found = problem.solve(start)
        if found["status"] == INVALID_OPTION:
            given = ", ".join(f"{key}={value}" for key, value in self.controls.options.items())
            raise InputError(f"ipopt cannot work with the solver options {given}. See ipopt's manual.")
        status, rows = found["status"], callbacks.constraints(x)
        has_linear_rows = bool((form.rows == OBJECTIVE).all())
        violation = np.maximum(form.row_lower - rows, rows - form.row_upper).max(initial=0)
        if status not in (SOLVED, ACCEPTABLE) and not (status == STOPPED and violation <= FEASIBLE_WITHIN):
            failures = {STOPPED: "time_limit", DIVERGING: "unbounded"}
            # Among curved constraints, a point that Ipopt cannot leave proves nothing about the others.
            failures |= {LOCALLY_INFEASIBLE: "infeasible"} if has_linear_rows else {}
            raise self.failure(failures.get(status, "failed"), found["status_msg"].decode().rstrip("."))
        self.primal, objective = x, form.objective(x)
        if status == STOPPED:
            return Solution("time_limit", objective, None, self.name)
        self.dual = -callbacks.sign * found["mult_g"]
        if has_linear_rows and is_convex(form.objective_hessian()):
            return Solution("optimal", objective, objective, self.name)
        return Solution("locally_optimal", objective, None, self.name)

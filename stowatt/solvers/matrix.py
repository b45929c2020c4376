"""A linear Pyomo model as arrays, with the affine map from its mutable Params to every number in them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr.visitor import replace_expressions
from pyomo.repn import generate_standard_repn
from scipy import sparse

from stowatt.data.arrays import Floats
from stowatt.errors import InputError


class NotLinearError(InputError):
    """The model has a term that a matrix cannot hold."""


class ParamMap:
    """Numbers that depend on mutable Params, computed at once as `offset + slopes @ values`."""

    def __init__(self, params: Iterable[Any], expressions: list[Any]) -> None:
        self.params = [data for param in params for data in param.values()]
        self.positions = {id(data): position for position, data in enumerate(self.params)}
        self.values = np.array([data(exception=False) for data in self.params], dtype=np.float64)
        self._offset = np.zeros(len(expressions))
        self._not_affine: list[tuple[int, Any]] = []
        self.varies = np.zeros(len(expressions), dtype=bool)
        # With a Var in each Param's place, Pyomo's own linear analysis gives the slopes.
        shadows = pyo.Var(range(len(self.params)))
        shadows.construct()
        swap = {id(data): shadows[position] for position, data in enumerate(self.params)}
        rows, columns, slopes = [], [], []
        for row, expression in enumerate(expressions):
            if type(expression) in (float, int) or not self.params:
                self._offset[row] = pyo.value(expression)
                continue
            self.varies[row] = True
            terms = generate_standard_repn(replace_expressions(expression, swap), quadratic=False)
            if not terms.is_linear():
                self._not_affine.append((row, expression))
                continue
            self._offset[row] = terms.constant
            rows += [row] * len(terms.linear_vars)
            columns += [shadow.index() for shadow in terms.linear_vars]
            slopes += terms.linear_coefs
        self._slopes = sparse.csr_array((slopes, (rows, columns)), (len(expressions), len(self.params)), np.float64)

    def evaluate(self) -> Floats:
        numbers: Floats = self._offset + self._slopes @ self.values
        if self._not_affine:
            self.write_back()
            for row, expression in self._not_affine:
                numbers[row] = pyo.value(expression)
        return numbers

    def write_back(self) -> None:
        """Give the Pyomo model the current values."""
        for data, value in zip(self.params, self.values.tolist(), strict=True):
            data.set_value(value)


class MatrixModel:
    """`cost @ x + constant`, with `row_lower <= A @ x <= row_upper` and `lower <= x <= upper`.

    `A` is stored by rows, in `starts`, `indices` and `coefficients`. If `reusable`, `refresh` follows a change of
    `params.values`. All else, such as which variables are fixed, is read once.
    """

    def __init__(self, model: Any, reusable: bool) -> None:
        self.variables = list(model.component_data_objects(pyo.Var, active=True))
        self.columns = {id(variable): column for column, variable in enumerate(self.variables)}
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        objective = single_objective(model)
        self.maximise = objective.sense == pyo.maximize
        self._keep_params = reusable
        with PauseGC():
            parts = self._collect(objective)
            params = [param for param in model.component_objects(pyo.Param) if param.mutable and reusable]
            self.params = ParamMap(params, [expression for part in parts for expression in part])
        self.integer = np.array([not (v.is_continuous() or v.fixed) for v in self.variables], dtype=bool)
        ends = np.cumsum([len(part) for part in parts]).tolist()
        self._parts = [slice(end - len(part), end) for end, part in zip(ends, parts, strict=True)]
        self.coefficients_vary = bool(self.params.varies[self._parts[-1]].any())
        self.refresh()

    def refresh(self) -> None:
        numbers = self.params.evaluate()
        constant, self.cost, self.lower, self.upper, self.row_lower, self.row_upper, self.coefficients = (
            numbers[part] for part in self._parts
        )
        self.constant = float(constant[0])
        # HiGHS calls a model with a NaN cost optimal, and keeps its old bounds in place of NaN.
        if np.isnan(numbers).any() or np.isinf(self.cost).any():
            raise InputError("a cost, bound or coefficient of the model is not a number. Check the model's inputs.")

    def matrix(self) -> Any:
        """Return `A` as a SciPy array."""
        shape = (len(self.constraints), len(self.variables))
        return sparse.csr_array((self.coefficients, self.indices, self.starts), shape)

    def _collect(self, objective: Any) -> list[list[Any]]:
        goal = self._linear(objective.expr, objective)
        row_lower, row_upper, coefficients, indices, starts = [], [], [], [], [0]
        for constraint in self.constraints:
            low, body, high = constraint.to_bounded_expression()
            terms = self._linear(body, constraint)
            row_lower.append(-np.inf if low is None else low - terms.constant)
            row_upper.append(np.inf if high is None else high - terms.constant)
            indices += [self._column(variable) for variable in terms.linear_vars]
            coefficients += terms.linear_coefs
            starts.append(len(indices))
        self.indices, self.starts = np.array(indices, dtype=np.int32), np.array(starts, dtype=np.int32)
        costs = dict(zip(map(self._column, goal.linear_vars), goal.linear_coefs, strict=True))
        cost = [costs.get(column, 0.0) for column in range(len(self.variables))]
        bounds = [self._bounds(variable) for variable in self.variables]
        lower = [-np.inf if low is None else low for low, _ in bounds]
        upper = [np.inf if high is None else high for _, high in bounds]
        return [[goal.constant], cost, lower, upper, row_lower, row_upper, coefficients]

    def _bounds(self, variable: Any) -> tuple[Any, Any]:
        if variable.fixed:
            return variable.value, variable.value
        return (variable.lower, variable.upper) if self._keep_params else variable.bounds

    def _column(self, variable: Any) -> int:
        if id(variable) not in self.columns:  # declared outside the model's active blocks
            self.columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self.columns[id(variable)]

    def _linear(self, expression: Any, owner: Any) -> Any:
        terms = generate_standard_repn(expression, compute_values=not self._keep_params, quadratic=False)
        if not terms.is_linear():
            raise NotLinearError(f"{owner.name} is not linear. Use the solver scip or ipopt.")
        return terms


def single_objective(model: Any) -> Any:
    """Return the model's one active objective."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model has {len(objectives)} active objectives. Give it exactly one.")
    return objectives[0]

"""A linear Pyomo model as arrays, with the affine map from its mutable Params to every number in them."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr.numeric_expr import SumExpression
from pyomo.core.expr.visitor import ExpressionReplacementVisitor
from pyomo.repn import generate_standard_repn

from stowatt.data.arrays import Floats
from stowatt.errors import InputError
from stowatt.solvers.components import active_members, single_objective


class NotLinearError(InputError):
    """The model has a term that a matrix cannot hold."""


class ParamMap:
    """Numbers that depend on mutable Params, computed at once as `offset + slopes @ values`.

    A product of two Params, such as a probability and a price, counts as one more value. Pyomo evaluates the rest.
    """

    def __init__(self, params: Iterable[Any], expressions: list[Any]) -> None:
        self.params = [data for param in params for data in param.values()]
        self.positions = {id(data): position for position, data in enumerate(self.params)}
        self.values = np.array([data(exception=False) for data in self.params], dtype=np.float64)
        self._offset = np.zeros(len(expressions))
        self._uncompiled: list[tuple[int, Any]] = []
        self.varies = np.zeros(len(expressions), dtype=bool)
        # With a Var in each Param's place, Pyomo's own analysis gives the slopes.
        shadows = pyo.Var(range(len(self.params)))
        shadows.construct()
        swap = ExpressionReplacementVisitor({id(data): shadows[place] for place, data in enumerate(self.params)})
        rows, columns, slopes = [], [], []
        products: dict[tuple[int, int], int] = {}
        for row, expression in enumerate(expressions):
            if type(expression) in (float, int) or not self.params:
                self._offset[row] = pyo.value(expression)
                continue
            self.varies[row] = True
            terms = generate_standard_repn(swap.walk_expression(_flat_sum(expression)))
            if terms.nonlinear_expr is not None:
                self._uncompiled.append((row, expression))
                continue
            self._offset[row] = terms.constant
            rows += [row] * (len(terms.linear_vars) + len(terms.quadratic_vars))
            columns += [shadow.index() for shadow in terms.linear_vars]
            for left, right in terms.quadratic_vars:
                columns.append(products.setdefault((left.index(), right.index()), len(self.params) + len(products)))
            slopes += [*terms.linear_coefs, *terms.quadratic_coefs]
        self._left, self._right = np.array(list(products), dtype=np.int64).reshape(-1, 2).T
        self._rows, self._columns = np.array([rows, columns], dtype=np.int64)
        self._slopes = np.array(slopes, dtype=np.float64)

    def evaluate(self) -> Floats:
        values = self.values
        if len(self._left):
            values = np.concatenate([values, values[self._left] * values[self._right]])
        # On a small model, SciPy's sparse product takes several times as long.
        numbers: Floats = self._offset + np.bincount(
            self._rows, self._slopes * values[self._columns], len(self._offset)
        )
        if self._uncompiled:
            self.write_back()
            for row, expression in self._uncompiled:
                numbers[row] = pyo.value(expression)
        return numbers

    def write_back(self) -> None:
        """Give the Pyomo model the current values."""
        for data, value in zip(self.params, self.values.tolist(), strict=True):
            data.set_value(value)


def _flat_sum(expression: Any) -> Any:
    """Return a sum of sums as one sum. Pyomo nests a sum of Params at each term, too deep for its own analysis."""
    terms, pending = [], [expression]
    while pending:
        if isinstance(term := pending.pop(), SumExpression):
            pending += term.args
        else:
            terms.append(term)
    return SumExpression(terms[::-1]) if len(terms) > 1 else expression


class MatrixModel:
    """`cost @ x + constant`, with `row_lower <= A @ x <= row_upper` and `lower <= x <= upper`.

    `A` is stored by rows, in `starts`, `indices` and `coefficients`. If `reusable`, `refresh` follows a change of
    `params.values`. All else, such as which variables are fixed, is read once.
    """

    def __init__(self, model: Any, reusable: bool) -> None:
        self.variables = list(active_members(model, pyo.Var))
        self.columns = {id(variable): column for column, variable in enumerate(self.variables)}
        self.constraints = list(active_members(model, pyo.Constraint))
        objective = single_objective(model)
        self.maximise = objective.sense == pyo.maximize
        self._keep_params = reusable
        with PauseGC():
            parts = self._collect(objective)
            declared = model.component_objects(pyo.Param) if reusable else ()
            params = [param for param in declared if not param.is_reference() and param.mutable]
            self.params = ParamMap(params, [expression for part in parts for expression in part])
        self.integer = np.array([not (v.is_continuous() or v.fixed) for v in self.variables], dtype=bool)
        ends = np.cumsum([len(part) for part in parts]).tolist()
        self._parts = [slice(end - len(part), end) for end, part in zip(ends, parts, strict=True)]
        lower_varies, upper_varies, coefficient_varies = (self.params.varies[part] for part in self._parts[-3:])
        self.varying_rows = np.flatnonzero(lower_varies | upper_varies).astype(np.int32)
        self.coefficients_vary = bool(coefficient_varies.any())
        self.refresh()

    def refresh(self) -> None:
        numbers = self.params.evaluate()
        parts = map(numbers.__getitem__, self._parts)
        constant, self.cost, self.lower, self.upper, self.row_lower, self.row_upper, self.coefficients = parts
        self.constant = float(constant[0])
        # HiGHS calls a model with a NaN cost optimal, and keeps its old bounds in place of NaN. A sum of
        # squares is the quickest way to find one.
        if math.isnan(numbers.dot(numbers)) or math.isinf(self.cost.dot(self.cost)):
            raise InputError("a cost, bound or coefficient of the model is not a number. Check the model's inputs.")

    def matrix(self) -> Any:
        """Return `A` as a SciPy array."""
        from scipy import sparse  # Pyomo answers any import of SciPy by loading most of it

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

"""A Pyomo model of degree two as arrays: its linear part, and a list of products of two variables."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse
from scipy.sparse.linalg import splu

from stowatt.data.arrays import Floats, Integers
from stowatt.errors import InputError
from stowatt.solvers.matrix import MatrixModel, ParamMap

OBJECTIVE = -1


class QuadraticModel(MatrixModel):
    """Adds `factors * x[first] * x[second]` to the `rows` of a `MatrixModel`, or to its `OBJECTIVE`."""

    def __init__(self, model: Any, reusable: bool) -> None:
        self._products: list[tuple[Any, int, int, Any]] = []
        self._factors: ParamMap | None = None
        super().__init__(model, reusable)
        row_of = {id(constraint): row for row, constraint in enumerate(self.constraints)} if self._products else {}
        places = [(row_of.get(id(owner), OBJECTIVE), first, second) for owner, first, second, _ in self._products]
        self.rows, self.first, self.second = np.array(places, dtype=np.int64).reshape(-1, 3).T
        factors = [factor for *_, factor in self._products]
        self.factors = np.array([pyo.value(factor) for factor in factors], dtype=np.float64)
        if any(type(factor) not in (float, int) for factor in factors):
            self._factors = ParamMap([dict(enumerate(self.params.params))], factors)
            self._factors.values = self.params.values

    def refresh(self) -> None:
        super().refresh()
        if self._factors is not None:
            self.factors = self._factors.evaluate()
            if not np.isfinite(self.factors).all():
                raise InputError("a coefficient of the model is not a number. Check the model's inputs.")

    def objective(self, x: Floats) -> float:
        products = self.factors * x[self.first] * x[self.second]
        return float(self.constant + self.cost @ x + products[self.rows == OBJECTIVE].sum())

    def objective_hessian(self) -> Any:
        """Return the Hessian of the objective, turned into one to minimise."""
        own = self.rows == OBJECTIVE
        factors = -self.factors[own] if self.maximise else self.factors[own]
        return hessian(self.first[own], self.second[own], factors, len(self.variables))

    def _linear(self, expression: Any, owner: Any) -> Any:
        terms = generate_standard_repn(expression, compute_values=not self._keep_params, quadratic=True)
        if terms.nonlinear_expr is not None:
            raise InputError(f"{owner.name} has terms beyond degree two. Use the solver scip.")
        for (first, second), factor in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
            self._products.append((owner, self._column(first), self._column(second), factor))
        return terms


def hessian(first: Integers, second: Integers, factors: Floats, size: int) -> Any:
    half = sparse.csc_matrix((factors, (first, second)), (size, size))
    return half + half.T


def is_convex(matrix: Any) -> bool:
    """Tell whether a Hessian is positive semidefinite: then elimination along its diagonal has no negative pivot."""
    used = np.flatnonzero(abs(matrix).sum(axis=0))
    if not len(used):
        return True
    matrix = matrix[used][:, used]
    diagonal = matrix.diagonal()
    if (diagonal <= 0).any():
        return False
    shifted = sparse.csc_matrix(matrix + sparse.diags(1e-9 * diagonal))
    try:
        parts = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((parts.perm_r == parts.perm_c).all() and (parts.U.diagonal() > 0).all())


def has_convex_objective(objective: Any) -> bool:
    """Tell whether a quadratic objective is convex when minimised, or concave when maximised."""
    terms = generate_standard_repn(objective.expr, quadratic=True)
    columns: dict[int, int] = {}
    pairs = [[columns.setdefault(id(variable), len(columns)) for variable in pair] for pair in terms.quadratic_vars]
    first, second = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    factors = int(objective.sense) * np.array(terms.quadratic_coefs, dtype=np.float64)
    return not pairs or is_convex(hessian(first, second, factors, len(columns)))

"""PIQP, an interior-point solver for convex QPs that is also very fast on long banded LPs."""

from dataclasses import replace
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from stowatt.errors import InputError
from stowatt.solvers.highs import HighsSession, Status, new_highs, pass_model
from stowatt.solvers.quadratic import QuadraticModel, is_convex
from stowatt.solvers.solution import Solution

# With no curvature, PIQP's own floor on regularisation lets rounding stall it just short of its own tolerance.
LP_OPTIONS = {"reg_lower_limit": 1e-8, "eps_duality_gap_rel": 1e-7}


class PiqpSession(HighsSession):
    """Every solve starts cold. An LP that PIQP does not finish goes to HiGHS, which the solution then names."""

    form_class = QuadraticModel
    form: QuadraticModel

    def _run(self, time_limit: float | None, gap: float) -> Solution:
        form = self.form
        form.refresh()
        self.primal = self.dual = None
        curvature = form.objective_hessian()
        if not is_convex(curvature):
            raise InputError("the solver piqp cannot take a model with a nonconvex objective. Use --solver scip.")
        status = self._interior_point(curvature)
        if self.primal is not None:
            objective = form.objective(self.primal)
            return Solution("optimal", objective, objective, self.name)
        if not form.factors.any():
            return self._by_highs(time_limit, gap)
        if self._is_infeasible():
            raise self.failure("infeasible")
        raise self.failure("unbounded" if status == piqp.PIQP_DUAL_INFEASIBLE else "failed", status.name)

    def _interior_point(self, curvature: Any) -> Any:
        form, sign = self.form, -1 if self.form.maximise else 1
        if (form.lower > form.upper).any() or (form.row_lower > form.row_upper).any():
            return piqp.PIQP_PRIMAL_INFEASIBLE
        equal, fixed = form.row_lower == form.row_upper, form.lower == form.upper
        ranged = ~equal & (np.isfinite(form.row_lower) | np.isfinite(form.row_upper))
        matrix = form.matrix()
        # Equal bounds leave no interior, so they become equations.
        equations = sparse.vstack([matrix[equal], sparse.eye_array(len(fixed), format="csr")[fixed]])
        solver = piqp.SparseSolver()
        for option, value in (self.options if curvature.nnz else LP_OPTIONS | self.options).items():
            setattr(solver.settings, option, value)
        solver.setup(
            curvature,
            sign * form.cost,
            sparse.csc_matrix(equations),
            np.concatenate([form.row_lower[equal], form.lower[fixed]]),
            sparse.csc_matrix(matrix[ranged]),
            form.row_lower[ranged],
            form.row_upper[ranged],
            np.where(fixed, -np.inf, form.lower),
            np.where(fixed, np.inf, form.upper),
        )
        status = solver.solve()
        if status == piqp.PIQP_SOLVED:
            found = solver.result
            self.primal = np.clip(found.x, form.lower, form.upper)
            self.dual = np.zeros(len(equal))
            self.dual[equal] = -sign * found.y[: equal.sum()]
            self.dual[ranged] = sign * (found.z_l - found.z_u)
        return status

    def _by_highs(self, time_limit: float | None, gap: float) -> Solution:
        own_options, self.options = self.options, {}
        try:
            return replace(super()._run(time_limit, gap), solver="highs")
        finally:
            self.options = own_options
            self.forget()

    def _is_infeasible(self) -> bool:
        highs = new_highs()
        pass_model(highs, self.form, self.integer)
        highs.run()
        return bool(highs.getModelStatus() == Status.kInfeasible)

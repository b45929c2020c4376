"""PIQP, an interior-point solver for convex QPs that is also very fast on long banded LPs."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from stowatt.errors import InputError
from stowatt.solvers.highs import HighsSession, Status
from stowatt.solvers.highs_calls import new_highs, pass_model
from stowatt.solvers.options import rejected, typed_like
from stowatt.solvers.progress import stdout_to_stderr
from stowatt.solvers.quadratic import QuadraticModel, is_convex
from stowatt.solvers.solution import Solution

# With no curvature, PIQP's own floor on regularisation lets rounding stall it just short of its own tolerance.
LP_OPTIONS = {"reg_lower_limit": 1e-8, "eps_duality_gap_rel": 1e-7}


class PiqpSession(HighsSession):
    """Every solve starts cold. An LP that PIQP does not finish goes to HiGHS, which the solution then names."""

    form_class = QuadraticModel
    form: QuadraticModel

    def _checked_user_options(self) -> dict[str, Any]:
        """The user's options are PIQP's, so HiGHS gets none when it takes over."""
        return {}

    def _set_user_options(self, settings: Any) -> None:
        settings.verbose = self.controls.log
        for key, value in self.controls.options.items():
            try:
                default = getattr(settings, key)
                names = getattr(type(default), "__members__", None)  # an enumeration's
                setattr(settings, key, names[value] if names else typed_like(default, value))
            except (AttributeError, KeyError, ValueError, TypeError) as error:
                reasons = {AttributeError: "there is no such option", KeyError: "the value is not allowed"}
                raise rejected(self.name, key, value, reasons.get(type(error), error)) from None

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
        for option, value in (self.tuning if curvature.nnz else LP_OPTIONS | self.tuning).items():
            setattr(solver.settings, option, value)
        self._set_user_options(solver.settings)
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
        with stdout_to_stderr() if solver.settings.verbose else nullcontext():
            status = solver.solve()
        if status == piqp.PIQP_INVALID_SETTINGS and self.controls.options:
            given = ", ".join(f"{key}={value}" for key, value in self.controls.options.items())
            raise InputError(f"piqp rejects a value among the solver options {given}. See piqp's manual.")
        if status == piqp.PIQP_SOLVED:
            found = solver.result
            self.primal = np.clip(found.x, form.lower, form.upper)
            self.dual = np.zeros(len(equal))
            self.dual[equal] = -sign * found.y[: equal.sum()]
            self.dual[ranged] = sign * (found.z_l - found.z_u)
        return status

    def _by_highs(self, time_limit: float | None, gap: float) -> Solution:
        own_tuning, self.tuning = self.tuning, {}
        try:
            return replace(super()._run(time_limit, gap), solver="highs")
        finally:
            self.tuning = own_tuning
            self.forget()

    def _is_infeasible(self) -> bool:
        highs = new_highs()
        pass_model(highs, self.form, self.integer)
        highs.run()
        return bool(highs.getModelStatus() == Status.kInfeasible)

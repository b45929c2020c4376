"""HiGHS through highspy. A re-solve is one sparse product and a few vectorised calls."""

import math
from typing import Any

import highspy
import numpy as np

from stowatt.errors import InputError
from stowatt.solvers.matrix import MatrixModel
from stowatt.solvers.session import MatrixSession
from stowatt.solvers.solution import Limits, Solution

Status = highspy.HighsModelStatus
ERROR = highspy.HighsStatus.kError
FAILURES = {Status.kInfeasible: "infeasible", Status.kUnbounded: "unbounded", Status.kTimeLimit: "time_limit"}


def new_highs() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def checked(status: Any) -> None:
    """Raise where highspy only returns an error."""
    if status == ERROR:
        raise InputError("HiGHS refused the model's numbers. Look for a huge or infinite input.")


def pass_model(highs: Any, form: MatrixModel, integer: Any) -> None:
    sense = highspy.ObjSense.kMaximize if form.maximise else highspy.ObjSense.kMinimize
    sizes = (len(form.variables), len(form.constraints), len(form.indices))
    vectors = (form.cost, form.lower, form.upper, form.row_lower, form.row_upper)
    rows = (form.starts, form.indices, form.coefficients)
    by_rows = int(highspy.MatrixFormat.kRowwise)
    checked(highs.passModel(*sizes, by_rows, int(sense), form.constant, *vectors, *rows, integer.astype(np.int32)))


class HighsSession(MatrixSession):
    def __init__(self, model: Any, name: str, limits: Limits, reusable: bool) -> None:
        super().__init__(model, name, limits, reusable)
        self.highs = new_highs()
        self._all_columns = np.arange(len(self.form.variables), dtype=np.int32)
        self._has_integers = bool(self.integer.any())
        self._holds_lp = False
        self._held_bounds, self._held_constant = b"", 0.0

    def forget(self) -> None:
        self._holds_lp = False

    def _run(self, time_limit: float | None, gap: float) -> Solution:
        highs, is_mip = self.highs, self._has_integers and bool(self.integer.any())
        self.primal = self.dual = None
        self._update(is_mip)
        for option, value in self.options.items():
            checked(highs.setOptionValue(option, value))
        if is_mip:
            highs.setOptionValue("mip_rel_gap", gap)
            self._offer_start()
        if time_limit is not None:
            # An LP's clock runs on over the object's life, and a MILP's starts anew.
            highs.setOptionValue("time_limit", time_limit + (0 if is_mip else highs.getRunTime()))
        highs.run()
        status = highs.getModelStatus()
        is_optimal = status == Status.kOptimal
        if not is_optimal and not (status == Status.kTimeLimit and is_mip and self._has_incumbent()):
            if status == Status.kUnboundedOrInfeasible:
                status = self._tell_unbounded_from_infeasible()
            self.forget()
            raise self.failure(FAILURES.get(status, "failed"), highs.modelStatusToString(status))
        found = highs.getSolution()
        self.primal = np.fromiter(found.col_value, np.float64, len(self._all_columns))
        objective = bound = highs.getObjectiveValue()
        if is_mip:
            bound = highs.getInfo().mip_dual_bound
        else:
            self.dual = lambda: np.array(found.row_dual)
        label = "optimal" if is_optimal else "time_limit"
        return Solution(label, objective, bound if math.isfinite(bound) else None, self.name)

    def _update(self, is_mip: bool) -> None:
        form, highs = self.form, self.highs
        form.refresh()
        bounds = form.lower.tobytes() + form.upper.tobytes()
        holds_lp, self._holds_lp = self._holds_lp, False  # an update that fails halfway leaves nothing to build on
        if is_mip or not holds_lp or form.coefficients_vary:
            pass_model(highs, form, self.integer)
        else:
            columns, rows = self._all_columns, form.varying_rows
            checked(highs.changeColsCost(len(columns), columns, form.cost))
            if bounds != self._held_bounds:  # they seldom change, and the call is slow
                checked(highs.changeColsBounds(len(columns), columns, form.lower, form.upper))
            checked(highs.changeRowsBounds(len(rows), rows, form.row_lower[rows], form.row_upper[rows]))
            if form.constant != self._held_constant:
                checked(highs.changeObjectiveOffset(form.constant))
        self._holds_lp, self._held_bounds, self._held_constant = not is_mip, bounds, form.constant

    def _offer_start(self) -> None:
        if self._start:
            columns = np.concatenate([self.columns(variable) for variable, _ in self._start]).astype(np.int32)
            # A start that HiGHS cannot use costs only time, so its status is of no concern.
            self.highs.setSolution(len(columns), columns, np.concatenate([values for _, values in self._start]))

    def _has_incumbent(self) -> bool:
        return bool(self.highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible)

    def _tell_unbounded_from_infeasible(self) -> Any:
        checked(self.highs.changeColsCost(len(self._all_columns), self._all_columns, np.zeros(len(self._all_columns))))
        self.highs.run()
        status = self.highs.getModelStatus()
        return Status.kUnbounded if status == Status.kOptimal else status

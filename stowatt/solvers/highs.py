"""HiGHS through highspy. A re-solve is one sparse product and a few vectorised calls."""

from typing import Any

import highspy
import numpy as np

from stowatt.errors import InputError
from stowatt.solvers.matrix import MatrixModel
from stowatt.solvers.session import MatrixSession
from stowatt.solvers.solution import Limits, Solution

Status = highspy.HighsModelStatus
FAILURES = {Status.kInfeasible: "infeasible", Status.kUnbounded: "unbounded", Status.kTimeLimit: "time_limit"}


def new_highs() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def checked(status: Any) -> None:
    """Raise where highspy only returns an error."""
    if status == highspy.HighsStatus.kError:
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
        self._all_rows = np.arange(len(self.form.constraints), dtype=np.int32)
        self._holds_lp = False

    def forget(self) -> None:
        self._holds_lp = False

    def _run(self, time_limit: float | None, gap: float) -> Solution:
        highs, is_mip = self.highs, bool(self.integer.any())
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
        if status == Status.kUnboundedOrInfeasible:
            status = self._tell_unbounded_from_infeasible()
        if status != Status.kOptimal and not (status == Status.kTimeLimit and is_mip and self._has_incumbent()):
            self.forget()
            raise self.failure(FAILURES.get(status, "failed"), highs.modelStatusToString(status))
        found = highs.getSolution()
        self.primal = np.array(found.col_value)
        objective = bound = highs.getObjectiveValue()
        if is_mip:
            bound = highs.getInfo().mip_dual_bound
        else:
            self.dual = np.array(found.row_dual)
        label = "optimal" if status == Status.kOptimal else "time_limit"
        return Solution(label, objective, bound if np.isfinite(bound) else None, self.name)

    def _update(self, is_mip: bool) -> None:
        form, highs = self.form, self.highs
        form.refresh()
        if is_mip or not self._holds_lp or form.coefficients_vary:
            pass_model(highs, form, self.integer)
        else:
            columns, rows = self._all_columns, self._all_rows
            checked(highs.changeColsCost(len(columns), columns, form.cost))
            checked(highs.changeColsBounds(len(columns), columns, form.lower, form.upper))
            checked(highs.changeRowsBounds(len(rows), rows, form.row_lower, form.row_upper))
            checked(highs.changeObjectiveOffset(form.constant))
        self._holds_lp = not is_mip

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

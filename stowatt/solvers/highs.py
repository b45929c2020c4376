"""HiGHS through highspy. A re-solve is one sparse product and a few vectorised calls."""

import math
import sys
from typing import Any

import highspy
import numpy as np

from stowatt.solvers.highs_calls import ERROR, checked, new_highs, pass_model
from stowatt.solvers.options import rejected, typed_like
from stowatt.solvers.session import MatrixSession
from stowatt.solvers.solution import Controls, Solution

Status = highspy.HighsModelStatus
FAILURES = {
    Status.kInfeasible: "infeasible",
    Status.kUnbounded: "unbounded",
}
LIMITS = {Status.kTimeLimit: "time_limit"} | dict.fromkeys(
    (Status.kSolutionLimit, Status.kIterationLimit, Status.kObjectiveTarget, Status.kObjectiveBound), "other_limit"
)


class HighsSession(MatrixSession):
    def __init__(self, model: Any, name: str, controls: Controls, reusable: bool) -> None:
        super().__init__(model, name, controls, reusable)
        self.highs = new_highs()
        self._all_columns = np.arange(len(self.form.variables), dtype=np.int32)
        self._has_integers = bool(self.integer.any())
        self._holds_lp = False
        self._held_bounds, self._held_constant = b"", 0.0
        self._user_options = self._checked_user_options()
        if "threads" in self._user_options:
            # All of a process's HiGHS objects share one pool of threads, whose size is fixed when it starts.
            highspy.Highs.resetGlobalScheduler(True)
        if controls.log or self._user_options.keys() & {"output_flag", "log_file"}:
            self.highs.setOptionValue("log_to_console", False)
            self.highs.setOptionValue("output_flag", True)
        if controls.log or self._user_options.get("output_flag"):
            self.highs.cbLogging.subscribe(lambda event: sys.stderr.write(event.message))
        if self._has_integers:
            progress = self.progress
            self.highs.cbMipInterrupt.subscribe(
                lambda event: progress.update(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)
            )

    def _checked_user_options(self) -> dict[str, Any]:
        options = {}
        for key, value in self.controls.options.items():
            status, default = self.highs.getOptionValue(key)
            try:
                if status == ERROR:
                    raise ValueError("there is no such option")
                options[key] = typed_like(default, value)
                if self.highs.setOptionValue(key, options[key]) == ERROR:
                    raise ValueError("the value is not allowed")
            except (ValueError, TypeError) as error:
                raise rejected(self.name, key, value, error) from None
        return options

    def forget(self) -> None:
        self._holds_lp = False

    def _run(self, time_limit: float | None, gap: float) -> Solution:
        highs, is_mip = self.highs, self._has_integers and bool(self.integer.any())
        self.primal = self.dual = None
        self._update(is_mip)
        for option, value in self.tuning.items():
            checked(highs.setOptionValue(option, self._user_options.get(option, value)))
        if is_mip:
            highs.setOptionValue("mip_rel_gap", self._user_options.get("mip_rel_gap", gap))
            self._offer_start()
        time_limit = self._user_options.get("time_limit", time_limit)
        if time_limit is not None:
            # For an LP, HiGHS counts the time of all this object's solves against the limit.
            highs.setOptionValue("time_limit", time_limit + (0 if is_mip else highs.getRunTime()))
        highs.run()
        status = highs.getModelStatus()
        is_optimal = status == Status.kOptimal
        if not is_optimal and not (status in LIMITS and is_mip and self._has_incumbent()):
            if status == Status.kUnboundedOrInfeasible:
                status = self._tell_unbounded_from_infeasible()
            self.forget()
            raise self.failure((FAILURES | LIMITS).get(status, "failed"), highs.modelStatusToString(status))
        found = highs.getSolution()
        self.primal = np.fromiter(found.col_value, np.float64, len(self._all_columns))
        objective = bound = highs.getObjectiveValue()
        if is_mip:
            bound = highs.getInfo().mip_dual_bound
        else:
            self.dual = lambda: np.array(found.row_dual)
        label = "optimal" if is_optimal else LIMITS[status]
        return Solution(label, objective, bound if math.isfinite(bound) else None, self.name)

    def _update(self, is_mip: bool) -> None:
        form, highs = self.form, self.highs
        form.refresh()
        for variable, values in self._fixed:
            own = self.columns(variable)
            chosen = ~np.isnan(values) & (form.lower[own] < form.upper[own])
            form.lower[own[chosen]] = form.upper[own[chosen]] = values[chosen]
        bounds = form.lower.tobytes() + form.upper.tobytes()
        holds_lp, self._holds_lp = self._holds_lp, False  # an update that fails halfway leaves nothing to build on
        if is_mip or not holds_lp or form.coefficients_vary:
            pass_model(highs, form, self.integer)
        else:
            columns, rows = self._all_columns, form.varying_rows
            checked(highs.changeColsCost(len(columns), columns, form.cost))
            if bounds != self._held_bounds:  # they seldom change, and the call is slow
                lower, upper = np.frombuffer(self._held_bounds).reshape(2, -1)
                moved = columns[(form.lower != lower) | (form.upper != upper)]
                checked(highs.changeColsBounds(len(moved), moved, form.lower[moved], form.upper[moved]))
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

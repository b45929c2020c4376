"""Any solver that Pyomo's `SolverFactory` knows."""

import io
import math
import re
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from time import perf_counter
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.tee import capture_output
from pyomo.opt.solver import SystemCallSolver

from stowatt.errors import InputError
from stowatt.solvers.components import active_members, is_maximised, narrowed_binaries_as_integers, without_references
from stowatt.solvers.dialects import BOUND, DIALECTS, family_of
from stowatt.solvers.options import rejected
from stowatt.solvers.progress import SolveProgress
from stowatt.solvers.pyomo_session import NO_OPTIMUM, PyomoSession
from stowatt.solvers.solution import Controls, Solution

STATUSES = {
    "optimal": "optimal",
    "globallyOptimal": "optimal",
    "locallyOptimal": "locally_optimal",
    "maxTimeLimit": "time_limit",
    "maxIterations": "other_limit",
    "maxEvaluations": "other_limit",
    "minFunctionValue": "other_limit",
    "infeasible": "infeasible",
    "infeasibleOrUnbounded": NO_OPTIMUM,
    "unbounded": "unbounded",
}


@contextmanager
def _quietly(log: io.TextIOBase | None = None) -> Iterator[None]:
    """Keep Pyomo's messages and a solver's notes on its licence from the user. What is printed goes to `log`."""
    with LoggingIntercept(module="pyomo"), warnings.catch_warnings(action="ignore"), capture_output(log):
        yield


@cache
def interface_of(name: str) -> str | None:
    """Return Pyomo's name for the installed interface that serves a solver's name, if there is one."""
    if name not in pyo.SolverFactory:
        return None
    dialect = DIALECTS.get(family_of(name))
    with _quietly():
        candidates = dialect.interfaces if dialect else (name,)
        return next((one for one in candidates if pyo.SolverFactory(one).available(exception_flag=False)), None)


def version_of(name: str) -> str:
    """Return the release of a solver, as the solver states it."""
    interface = interface_of(name)
    with _quietly():
        parts = pyo.SolverFactory(interface).version() if interface else None
    return ".".join(map(str, parts[:3])) if parts else "unknown"


class _Log(io.TextIOBase):
    """Takes a solver's log as it is written: keeps it, reads the progress from it, and shows it if asked."""

    def __init__(self, patterns: tuple[str, ...], sign: int, progress: SolveProgress, shown: bool) -> None:
        self._patterns, self._sign, self._progress, self._shown = patterns, sign, progress, shown
        self._lines, self._unfinished = list[str](), ""
        progress.update(None, None)

    def write(self, text: str) -> int:
        if self._shown:
            self._progress.stderr.write(text)
        *lines, self._unfinished = (self._unfinished + text).split("\n")
        self._lines += lines
        for line in lines:
            for found in filter(None, (re.search(pattern, line.rstrip()) for pattern in self._patterns)):
                stated = {name: self._sign * float(number) for name, number in found.groupdict().items() if number}
                progress = self._progress
                progress.update(stated.get("best", progress.objective), stated.get("bound", progress.bound))
        return len(text)

    def find(self, pattern: str | None) -> re.Match[str] | None:
        return re.search(pattern, "\n".join(self._lines), re.MULTILINE) if pattern else None


class FactorySession(PyomoSession):
    def __init__(self, model: Any, name: str, controls: Controls, reusable: bool) -> None:
        super().__init__(model, name, controls, reusable)
        self._family = family_of(name)
        self._dialect = DIALECTS.get(self._family)
        if self._dialect is None and (controls.time_limit, controls.gap) != (None, None):
            raise InputError(
                f"stowatt does not know what {name} calls its limits. "
                "Give them with --solver-option in place of --time-limit and --gap."
            )

    def solve_for_duals(self) -> Mapping[Any, float]:
        own = self.model.component("dual")
        if own is not None:
            self.model.del_component(own)
        self.model.dual = duals = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        try:
            self.solve()
            # A row whose variables are all fixed may never reach the solver.
            return {row: duals.get(row, 0.0) for row in active_members(self.model, pyo.Constraint)} if duals else {}
        finally:
            self.model.del_component(duals)
            if own is not None:
                self.model.dual = own

    def _call(self, time_limit: float | None, gap: float) -> Solution:
        began = perf_counter()
        results, log = self._results(self._options(time_limit, gap))
        ending = str(results.solver.termination_condition)
        status = self._status(ending, log)
        if ending == "error" and time_limit is not None and perf_counter() - began >= time_limit:
            status = "time_limit"  # Pyomo calls it an error if CPLEX has no solution by then
        if status not in ("optimal", "locally_optimal", "time_limit", "other_limit") or not self._found(results, log):
            raise self.failure(status, ending)
        with _quietly():
            results.solver.status = pyo.SolverStatus.ok  # Pyomo loads no solution of a solve that it calls an error
            self.model.solutions.load_from(results)
        return self._solution(status, self._bound(results, status, log))

    def _options(self, time_limit: float | None, gap: float) -> dict[str, Any]:
        """Return our options, and then the user's, which win."""
        own, dialect, given = dict(self.tuning), self._dialect, self.controls.options
        if dialect is not None:
            own |= {**dialect.options, dialect.gap_option: gap}
            if time_limit is not None:
                own[dialect.time_option] = math.ceil(time_limit) if dialect.whole_seconds else time_limit
        given = {self._spelled(key): value for key, value in given.items()}
        replaced = {key.lower() for key in given}
        return {key: value for key, value in own.items() if key.lower() not in replaced} | given

    def _results(self, options: Mapping[str, Any]) -> tuple[Any, _Log]:
        """Run the solver. Return Pyomo's results and the log."""
        sign = -1 if self._family == "cbc" and is_maximised(self.model) else 1  # CBC logs what it minimises
        log = _Log(self._dialect.progress if self._dialect else (), sign, self.progress, self.controls.log)
        try:
            results = self._run_interface(self.model, options, log)
        except Exception as error:  # each interface has errors of its own, for a licence or a model it cannot take
            self._refuse_bad_option()
            raise self.failure("failed", str(error).strip().rstrip(".")) from None
        if self._dialect and log.find(self._dialect.bad_option):
            self._refuse_bad_option()
        return results, log

    def _run_interface(self, model: Any, options: Mapping[str, Any], log: _Log) -> Any:
        with _quietly(log), without_references(model), narrowed_binaries_as_integers(model):
            solver = pyo.SolverFactory(interface_of(self.name))
            solver.options.update(options)
            if self._family == "cbc":
                _flush_each_line(solver)
            return solver.solve(model, load_solutions=False, tee=True)

    def _refuse_bad_option(self) -> None:
        """Try the user's options one by one on a trivial model, and raise for the first that the solver rejects."""
        trial = pyo.ConcreteModel()
        trial.x = pyo.Var(bounds=(0, 1))
        trial.row, trial.cost = pyo.Constraint(expr=trial.x >= 0.5), pyo.Objective(expr=trial.x)

        def complaint(options: Mapping[str, Any]) -> str:
            log, raised = _Log((), 1, self.progress, shown=False), ""
            try:
                self._run_interface(trial, options, log)
            except Exception as error:
                raised = str(error) or type(error).__name__
            found = log.find(self._dialect.bad_option) if self._dialect else None
            return found[0] if found else raised

        if self.controls.options and not complaint({}):
            for key, value in self.controls.options.items():
                if reason := complaint({self._spelled(key): value}):
                    raise rejected(self.name, key, value, reason) from None

    def _spelled(self, key: str) -> str:
        """Return an option's name for Pyomo, which wants underscores where CPLEX's manual has dots."""
        return key.replace(".", "_") if self._family == "cplex" else key

    def _status(self, ending: str, log: _Log) -> str:
        if self._dialect and log.find(self._dialect.timed_out):
            return "time_limit"
        if self._family == "glpk" and ending in ("feasible", "other"):
            # GLPK says "feasible" when it stops at the gap, and "other" if its presolve finds no optimum.
            return "optimal" if ending == "feasible" else NO_OPTIMUM
        # Pyomo has no names for most limits of these two. Only an option can have set one.
        if (self._family, ending) in (("xpress", "other"), ("cplex", "error")) and self.controls.options:
            return "other_limit"
        return STATUSES.get(ending, "failed")

    def _found(self, results: Any, log: _Log) -> bool:
        """Tell whether the results hold a solution. Stopped early, a solver may return a point that is none."""
        if str(results.solver.termination_condition) in ("optimal", "globallyOptimal", "locallyOptimal"):
            return bool(len(results.solution))
        is_unfinished = self._dialect is not None and (
            not self._has_decisions() or log.find(r"^No feasible solution found") is not None
        )
        return bool(len(results.solution) and results.solution(0).variable) and not is_unfinished

    def _has_decisions(self) -> bool:
        """Tell whether the solver had to branch."""
        variables = active_members(self.model, pyo.Var)
        has_integers = any(not (variable.is_continuous() or variable.fixed) for variable in variables)
        return has_integers or any(True for _ in active_members(self.model, pyo.SOSConstraint))

    def _bound(self, results: Any, status: str, log: _Log) -> float | None:
        """Return the bound that the solver proved. Pyomo's is missing for GLPK, and wrong for CBC."""
        objective = self._solution(status, None).objective
        if self._family == "glpk":
            return self.progress.bound if log.find("SEARCH TERMINATED") else objective
        if self._family == "cbc":
            if found := log.find(rf"^(?:Lower|Upper) bound: +{BOUND}"):
                return float(found["bound"])
            return objective if status == "optimal" and not log.find("Exiting as integer gap") else None
        if status == "optimal" and not self._has_decisions():
            return objective
        bound = results.problem.upper_bound if is_maximised(self.model) else results.problem.lower_bound
        return bound if isinstance(bound, int | float) else None


def _flush_each_line(solver: SystemCallSolver) -> None:
    """Start the solver's program through `stdbuf`, if there is one. Else CBC holds its log back for minutes."""
    if stdbuf := shutil.which("stdbuf"):
        plain = solver.create_command_line

        def line_buffered(*arguments: Any) -> Any:
            command = plain(*arguments)
            command.cmd[:0] = [stdbuf, "-oL"]
            return command

        solver.create_command_line = line_buffered

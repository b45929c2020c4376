"""SCIP, through Pyomo's `scip_direct`."""

from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
import pyscipopt
from pyomo.common.tee import capture_output
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.factory import SolverFactory

from stowatt.solvers.matrix import MatrixModel, NotLinearError
from stowatt.solvers.options import rejected, typed_like
from stowatt.solvers.progress import stdout_to_stderr
from stowatt.solvers.pyomo_session import NO_OPTIMUM, PyomoSession
from stowatt.solvers.solution import Solution

STATUSES = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "timelimit": "time_limit",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": NO_OPTIMUM,
}
IMPROVEMENTS = [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND, pyscipopt.SCIP_EVENTTYPE.DUALBOUNDIMPROVED]


class ScipSession(PyomoSession):
    def _call(self, time_limit: float | None, gap: float) -> Solution:
        # Pyomo only translates the model. Its own solve would swallow stderr and stop every other thread.
        interface = SolverFactory("scip_direct")
        config = interface.config(value={"timer": HierarchicalTimer()})
        scip, loader, _ = interface._create_solver_model(self.model, config)
        scip.hideOutput(not self.controls.log)
        scip.setParams({"limits/gap": gap, **self.tuning} | ({"limits/time": time_limit} if time_limit else {}))
        for key, value in self.controls.options.items():
            try:
                with capture_output(capture_fd=True):
                    scip.setParam(key, typed_like(scip.getParam(key), value))
            except (LookupError, ValueError, TypeError, OverflowError) as error:
                reason = "there is no such option" if isinstance(error, LookupError) else error
                raise rejected(self.name, key, value, reason) from None
        scip.attachEventHandlerCallback(self._note_progress, IMPROVEMENTS)
        with stdout_to_stderr() if self.controls.log else nullcontext():
            scip.optimizeNogil()
        ending = scip.getStatus()
        if ending == "userinterrupt":
            raise KeyboardInterrupt
        status = STATUSES.get(ending, "other_limit" if ending.endswith("limit") else "failed")
        if status not in ("optimal", "time_limit", "other_limit") or not scip.getNSols():
            raise self.failure(status, ending)
        loader.load_vars()
        return self._solution(status, scip.getDualbound())

    def _note_progress(self, scip: Any, _event: Any) -> None:
        best = scip.getSolObjVal(scip.getBestSol()) if scip.getNSols() else None
        self.progress.update(best, scip.getDualbound())

    def solve_for_duals(self) -> Mapping[Any, float]:
        """Give the LP to SCIP's LP solver alone. SCIP's presolve and bound tightening would lose duals."""
        try:
            form = MatrixModel(self.model, reusable=False)
        except NotLinearError:
            return {}
        lp = pyscipopt.LP(sense="maximize" if form.maximise else "minimize")
        lower, upper, row_lower, row_upper = (
            np.clip(limits, -lp.infinity(), lp.infinity()).tolist()
            for limits in (form.lower, form.upper, form.row_lower, form.row_upper)
        )
        lp.addCols([[] for _ in lower], form.cost.tolist(), lower, upper)
        entries = list(zip(form.indices.tolist(), form.coefficients.tolist(), strict=True))
        rows = [entries[start:end] for start, end in zip(form.starts[:-1], form.starts[1:], strict=True)]
        lp.addRows([[entry for entry in row if entry[1]] for row in rows], row_lower, row_upper)
        lp.solve()
        return dict(zip(form.constraints, lp.getDual(), strict=True)) if lp.isOptimal() else {}

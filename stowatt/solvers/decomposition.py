"""A good solution and a tight bound for a MILP whose blocks are linked by few rows, with HiGHS.

Branching on the whole model must close every block's gap at once, which takes time exponential in their number. Here
each block is a small MILP of its own, in which the duals of the relaxation price the linking rows.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import highspy
import numpy as np

from stowatt.data.arrays import Flags, Floats
from stowatt.solvers.highs import HighsSession, Status
from stowatt.solvers.highs_calls import new_highs, pass_model

LINKING = -1
ZERO = 1e-6
SMALL_LOSS = 5
"""In tolerances. A block that is rounded at no greater loss is not tried again."""
LEAN_SEARCH = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
BLOCK_SEARCH = LEAN_SEARCH | {"mip_allow_restart": False, "mip_rel_gap": 0.0, "mip_max_nodes": 500}


class _StuckError(Exception):
    """A block or the relaxation has no solution, or the time is up."""


@dataclass(frozen=True, eq=False)
class _Optimum:
    objective: float
    values: Floats
    priced_cost: Floats
    """Each column's objective coefficient, less what it takes of the linking rows at their duals."""


class Decomposition:
    """Serves a model that maximises, and whose relaxation the session has just solved.

    `blocks` lists each block's variables. Each block's MILP is solved to within `tolerance`, in the objective's unit.
    """

    def __init__(
        self, session: HighsSession, blocks: Sequence[Sequence[Any]], tolerance: float, seconds: float
    ) -> None:
        form = self._form = session.form
        self._basis, self._matrix = session.highs.getBasis(), form.matrix()
        self._lower, self._upper = form.lower.copy(), form.upper.copy()
        self._tolerance, self._deadline = tolerance, perf_counter() + seconds
        self._columns = [np.array([form.columns[id(one)] for one in block], dtype=np.int32) for block in blocks]
        block_of_column = np.full(len(form.variables), LINKING)
        for block, columns in enumerate(self._columns):
            block_of_column[columns] = block
        entries = self._matrix.tocoo()
        first, last = np.full(len(form.constraints), len(blocks)), np.full(len(form.constraints), LINKING)
        np.minimum.at(first, entries.row, block_of_column[entries.col])
        np.maximum.at(last, entries.row, block_of_column[entries.col])
        self._block_of_row = np.where(first == last, first, LINKING)
        self._linking = np.flatnonzero(self._block_of_row == LINKING)
        self._is_linked = abs(self._matrix[self._linking]).sum(axis=0) > 0
        self._rounding, self._bounding = self._relaxation(), self._relaxation()

    def dive(self, order: Sequence[int], pulls: Sequence[float], choices: Flags, fixed: Floats) -> Floats | None:
        """Return `fixed`, which has NaN in each free column, with the binaries of the blocks in `order`, or else None.

        Block by block, the best binaries near the relaxation are fixed, and the relaxation is solved again so that the
        other blocks make up for the change. A pull is the cost of moving a linked variable by one. The next is tried
        where one loses much. Binaries flagged in `choices` stay at 0 where the relaxation has them so.
        """
        found, known = fixed.copy(), np.flatnonzero(~np.isnan(fixed) & (self._lower < self._upper)).astype(np.int32)
        with suppress(_StuckError):
            optimum = self._fixing(known, found[known])
            for block in order:
                binaries = self._columns[block][self._form.integer[self._columns[block]]]
                found[binaries] = self._rounded(block, binaries, optimum, pulls, choices & (optimum.values < ZERO))
                optimum = self._fixing(binaries, found[binaries])
            return found
        return None

    def bounds(self, blocks: Sequence[int]) -> Iterator[float]:
        """Yield ever lower bounds. Each round cuts off what the relaxation earns in a block beyond the block's MILP."""
        with suppress(_StuckError):
            optimum = self._optimum(self._bounding)
            while blocks:
                limits = {block: -self._solved_block(block, optimum).getInfo().mip_dual_bound for block in blocks}
                blocks = [block for block in blocks if self._cut(block, optimum, limits[block])]
                optimum = self._optimum(self._bounding)
                yield optimum.objective

    def _rounded(self, block: int, binaries: Any, optimum: _Optimum, pulls: Sequence[float], zeros: Flags) -> Floats:
        best, highest = None, -np.inf
        is_binary = np.flatnonzero(self._form.integer[self._columns[block]])
        for pull in pulls:
            with suppress(_StuckError):
                values = np.array(self._solved_block(block, optimum, pull, zeros).getSolution().col_value)[
                    is_binary
                ].round()
                if (objective := self._fixing(binaries, values).objective) > highest:
                    best, highest = values, objective
            if highest >= optimum.objective - SMALL_LOSS * self._tolerance:
                break
        if best is None:
            raise _StuckError
        return best

    def _fixing(self, columns: Any, values: Floats) -> _Optimum:
        self._rounding.changeColsBounds(len(columns), columns, values, values)
        return self._optimum(self._rounding)

    def _cut(self, block: int, optimum: _Optimum, limit: float) -> bool:
        columns = self._columns[block]
        cost = optimum.priced_cost[columns]
        if cost @ optimum.values[columns] <= limit + 2 * self._tolerance:
            return False
        self._bounding.addRow(-np.inf, limit, len(columns), columns, cost)
        return True

    def _relaxation(self) -> Any:
        lp = new_highs()
        pass_model(lp, self._form, np.zeros_like(self._form.integer))
        lp.setBasis(self._basis)
        return lp

    def _optimum(self, lp: Any) -> _Optimum:
        # For an LP, HiGHS counts the time of all this object's solves against the limit.
        if self._run(lp, lp.getRunTime()) != Status.kOptimal:
            raise _StuckError
        found = lp.getSolution()
        priced_cost = self._form.cost - self._matrix[self._linking].T @ np.array(found.row_dual)[self._linking]
        return _Optimum(lp.getObjectiveValue(), np.array(found.col_value), priced_cost)

    def _solved_block(self, block: int, optimum: _Optimum, pull: float = 0, zeros: Flags | None = None) -> Any:
        """Return a block's MILP, which minimises the negated priced cost."""
        form, columns, rows = self._form, self._columns[block], np.flatnonzero(self._block_of_row == block)
        own, every, milp = self._matrix[rows][:, columns], np.arange(len(columns), dtype=np.int32), new_highs()
        for option, value in (BLOCK_SEARCH | {"mip_abs_gap": self._tolerance}).items():
            milp.setOptionValue(option, value)
        upper = self._upper if zeros is None else np.where(zeros, 0, self._upper)
        milp.addVars(len(columns), self._lower[columns], upper[columns])
        milp.changeColsCost(len(columns), every, -optimum.priced_cost[columns])
        milp.changeColsIntegrality(len(columns), every, form.integer[columns].astype(np.uint8))
        milp.addRows(
            len(rows), form.row_lower[rows], form.row_upper[rows], own.nnz, own.indptr[:-1], own.indices, own.data
        )
        for column in np.flatnonzero(self._is_linked[columns]) if pull else ():
            milp.addCol(pull, 0, np.inf, 0, [], [])  # the distance from the relaxation's value
            pair, value = np.array([column, milp.getNumCol() - 1]), optimum.values[columns[column]]
            milp.addRow(value, np.inf, 2, pair, np.array([1.0, 1.0]))
            milp.addRow(-np.inf, value, 2, pair, np.array([1.0, -1.0]))
        if self._run(milp, 0) not in (Status.kOptimal, Status.kSolutionLimit):
            raise _StuckError
        if (
            zeros is not None
            and milp.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible
        ):
            raise _StuckError
        return milp

    def _run(self, highs: Any, seconds_counted: float) -> Any:
        highs.setOptionValue("time_limit", seconds_counted + max(self._deadline - perf_counter(), 1e-6))
        highs.run()
        return highs.getModelStatus()

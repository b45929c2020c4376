"""A user's choice of solver and limits, and the sessions opened with it."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

from stowatt.solvers.catalogue import choose, require_solver
from stowatt.solvers.session import Session
from stowatt.solvers.solution import Limits, Solution

KEPT_SHAPES = 16


class Solver:
    """Opens sessions, and keeps one for each window shape so that a rolling run builds its model once."""

    def __init__(self, name: str = "auto", limits: Limits | None = None) -> None:
        require_solver(name)
        self.name = name
        self.limits = limits or Limits()
        self.used: set[str] = set()
        self._kept: OrderedDict[Hashable, Session] = OrderedDict()
        self._touched: dict[int, Session] = {}

    def open(self, model: Any, *, reusable: bool = False, prefer: str = "auto") -> Session:
        """Hand a model to the user's solver or, if the user left the choice open, to `prefer`."""
        name, session_class = choose(model, prefer if self.name == "auto" else self.name)
        return self._touch(session_class(model, name, self.limits, reusable))

    def reuse(self, shape: Hashable, build: Callable[[], Any], *, prefer: str = "auto") -> Session:
        """Return the session for `shape`, which must determine all in the model that is not a mutable Param.

        Call this for every solve, and do not hold on to the session: it is how `end_window` knows of it.
        """
        session = self._kept.get(shape)
        if session is None:
            session = self._kept[shape] = self.open(build(), reusable=True, prefer=prefer)
            if len(self._kept) > KEPT_SHAPES:
                self._kept.popitem(last=False)
        self._kept.move_to_end(shape)
        return self._touch(session)

    def end_window(self) -> int:
        """Make later solves independent of earlier ones. Return how many of those stopped at the time limit."""
        stopped = 0
        for session in self._touched.values():
            session.forget()
            stopped += session.time_limited_solves
            session.time_limited_solves = 0
        self._touched.clear()
        return stopped

    def _touch(self, session: Session) -> Session:
        self.used.add(session.name)
        self._touched[id(session)] = session
        return session


def solve(model: Any, solver: str = "auto", limits: Limits | None = None) -> Solution:
    """Solve any Pyomo model and load the solution into its variables."""
    session = Solver(solver, limits).open(model)
    solution = session.solve()
    session.load()
    return replace(solution, duals=session.all_duals())

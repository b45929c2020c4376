"""What a solver shows on stderr while it works: the bound and gap of a long solve, and its own log if asked."""

import ctypes
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, ClassVar

from stowatt.solvers.solution import finite, relative_gap

FIRST_LINE_SECONDS = 5.0
LONGEST_PAUSE_SECONDS = 30.0
POLL_SECONDS = 0.5


class SolveProgress:
    """A solve's best objective and bound so far, which the solver updates.

    While its `with` block runs, a background thread prints them: first after a few seconds, then ever more rarely.
    One thread serves all solves, since starting one would take as long as a small LP's re-solve.
    """

    place: ClassVar[str] = ""
    """What this process is working on, such as a policy and a window. It begins each line."""
    _running: ClassVar[set["SolveProgress"]] = set()
    _printer: ClassVar[threading.Thread | None] = None

    def __init__(self, solver: str) -> None:
        self._solver = solver

    def __enter__(self) -> None:
        self.objective: float | None = None
        self.bound: float | None = None
        self.stderr = sys.stderr  # Pyomo swaps sys.stderr while it reads a solver's log
        self._began, self._next_line_seconds = time.monotonic(), FIRST_LINE_SECONDS
        self._running.add(self)
        if self._printer is None or not self._printer.is_alive():
            SolveProgress._printer = threading.Thread(target=self._print_forever, daemon=True)
            SolveProgress._printer.start()

    def __exit__(self, *_error: Any) -> None:
        self._running.discard(self)

    def update(self, objective: float | None, bound: float | None) -> None:
        self.objective, self.bound = finite(objective), finite(bound)

    @classmethod
    def _print_forever(cls) -> None:
        while True:
            time.sleep(POLL_SECONDS)
            for progress in cls._running.copy():
                progress._print_if_due()

    def _print_if_due(self) -> None:
        seconds, objective, bound = time.monotonic() - self._began, self.objective, self.bound
        if seconds < self._next_line_seconds:
            return
        self._next_line_seconds = seconds + min(seconds, LONGEST_PAUSE_SECONDS)
        facts = [
            "no solution yet" if objective is None else f"best {objective:,.2f}",
            "no bound yet" if bound is None else f"bound {bound:,.2f}",
        ]
        if objective is not None and bound is not None:
            facts.append(f"gap {100 * relative_gap(objective, bound):.3g} %")
        place = f"{self.place}: " if self.place else ""
        with suppress(OSError, ValueError):  # a closed stderr must not end the solve's reports for good
            self.stderr.write(f"{place}{self._solver} after {seconds:.0f} s: {', '.join(facts)}\n")
            self.stderr.flush()


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Send to stderr all that Python or a C library prints, so that stdout holds only results."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)

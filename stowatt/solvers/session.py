"""One model held by one solver, to be solved once or again and again with new Param values."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from time import perf_counter
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from stowatt.data.arrays import Flags, Floats, Integers
from stowatt.errors import InputError, NoSolutionError
from stowatt.solvers.conflict import explain_infeasible
from stowatt.solvers.matrix import MatrixModel
from stowatt.solvers.progress import SolveProgress
from stowatt.solvers.solution import DEFAULT_GAP, Controls, Solution

log = logging.getLogger(__name__)

StepTimes = Callable[[], Sequence[Any]]
"""Gives the time of each step. It is called only to explain a failure."""


class Group(dict[int, Any]):
    """Members of several Params, or of several variables, for `set` or `values` to take in one call.

    Keep the group as an attribute of its model, because a session caches its positions by `id`.
    """

    name = "a group of Params"

    def __init__(self, *members: Any) -> None:
        super().__init__(enumerate(members))


class Session(ABC):
    """Set Params, solve, read variables. Arrays are flat and in the order of the component's index.

    After a session has begun, change its model only through `set`.
    """

    def __init__(self, model: Any, name: str, controls: Controls, reusable: bool) -> None:
        self.model = model
        self.name = name
        self.controls = controls
        self.time_limited_solves = 0
        self.tuning: dict[str, Any] = {}
        self.progress = SolveProgress(name)
        self._start: list[tuple[Any, Floats]] = []
        self._fixed: Sequence[tuple[Any, Floats]] = ()

    @abstractmethod
    def set(self, param: Any, values: ArrayLike) -> None:
        """Give a mutable Param new values, or one value for every index."""

    @abstractmethod
    def relax(self, variable: Any, relaxed: Flags) -> None:
        """Treat the flagged members of a binary variable as continuous, and the others as binary."""

    @abstractmethod
    def values(self, variable: Any) -> Floats:
        """Return a variable's values in the last solution."""

    @abstractmethod
    def duals(self, constraint: Any) -> Floats | None:
        """Return a constraint's duals in the last solution, if the solver has them."""

    @abstractmethod
    def load(self) -> None:
        """Write the Params and the last solution into the Pyomo model."""

    @abstractmethod
    def forget(self) -> None:
        """Drop the basis and any other state of earlier solves, so that they cannot decide between equal optima."""

    @abstractmethod
    def _run(self, time_limit: float | None, gap: float) -> Solution:
        """Solve, or raise `failure(...)`."""

    def all_duals(self) -> Mapping[Any, float]:
        """Return the duals of the last solution by constraint, if the solver has them."""
        return {}

    def solve_for_duals(self) -> Mapping[Any, float]:
        """Solve a continuous model, and return its duals by constraint if the solver has them."""
        self.solve()
        return self.all_duals()

    def set_by_name(self, params: Mapping[str, ArrayLike]) -> None:
        for name, values in params.items():
            self.set(self.model.component(name), values)

    def tune(self, solver: str, **options: Any) -> None:
        """Set options that change only the speed, if `solver` is this session's. The user's options win over them."""
        if solver == self.name:
            self.tuning.update(options)

    def start_from(self, variable: Any, values: ArrayLike) -> None:
        """Offer values from which the next solve may build its first solution."""
        self._start.append((variable, np.asarray(values, dtype=np.float64).ravel()))

    @contextmanager
    def fixing(self, values: Sequence[tuple[Any, Floats]]) -> Iterator[None]:
        """Fix a MILP's variables at some values for a while. NaN leaves a member free, and a fixed one stays as it is.

        That such a restriction is infeasible says nothing of the model, so no conflict is then searched for.
        """
        self._fixed = values
        try:
            yield
        finally:
            self._fixed = ()

    def solve(self, default_gap: float = DEFAULT_GAP, times: StepTimes | None = None, spent: float = 0) -> Solution:
        """Solve to the user's gap, else to `default_gap`, with `spent` seconds of the time limit already used."""
        began = perf_counter()
        time_limit = None if self.controls.time_limit is None else max(self.controls.time_limit - spent, 1e-6)
        try:
            with self.progress:
                solution = self._run(time_limit, default_gap if self.controls.gap is None else self.controls.gap)
        except NoSolutionError as error:
            if error.status != "infeasible" or self._fixed:
                raise
            self.load()
            raise explain_infeasible(self.model, times() if times else None) from None
        finally:
            self._start = []
        self.time_limited_solves += solution.status == "time_limit"
        if solution.status == "other_limit" and self.controls.options:
            log.warning("%s stopped at a limit that a solver option sets, with its best solution so far.", self.name)
        # The solution is frozen but still ours alone, and a copy would slow a small LP's re-solve.
        object.__setattr__(solution, "seconds", spent + perf_counter() - began)
        return solution

    def failure(self, status: str, detail: str = "") -> NoSolutionError:
        """Return the error for a solve that ended without a solution."""
        messages: Mapping[str, str] = {
            "infeasible": "the model is infeasible.",
            "unbounded": "the model is unbounded. Give the variables that earn without limit a bound.",
            "time_limit": f"{self.name} reached the time limit before it found any solution. Raise --time-limit.",
            "other_limit": f"{self.name} reached a limit before it found any solution. Loosen the solver options.",
        }
        other = f"{self.name} stopped without a solution ({detail}). Try another --solver."
        return NoSolutionError(messages.get(status, other), status)


class MatrixSession(Session):
    """A session that compiles the model once, and from then on touches only arrays."""

    form_class: ClassVar[type[MatrixModel]] = MatrixModel

    def __init__(self, model: Any, name: str, controls: Controls, reusable: bool) -> None:
        super().__init__(model, name, controls, reusable)
        self.form = self.form_class(model, reusable)
        self.integer = self.form.integer.copy()
        self.primal: Floats | None = None
        self._dual: Floats | Callable[[], Floats] | None = None
        self._places: dict[int, Integers] = {}

    @property
    def dual(self) -> Floats | None:
        """The dual of every row. A solver may set a function instead, which is called if they are asked for."""
        if callable(self._dual):
            self._dual = self._dual()
        return self._dual

    @dual.setter
    def dual(self, dual: Floats | Callable[[], Floats] | None) -> None:
        self._dual = dual

    def set(self, param: Any, values: ArrayLike) -> None:
        try:
            places = self._find(param, self.form.params.positions)
        except KeyError:
            raise InputError(f"{param.name} cannot change: it needs mutable=True and a reusable session.") from None
        self.form.params.values[places] = np.asarray(values, np.float64).ravel()

    def relax(self, variable: Any, relaxed: Flags) -> None:
        columns = self.columns(variable)
        self.integer[columns] = self.form.integer[columns] & ~relaxed.ravel()

    def columns(self, variable: Any) -> Integers:
        return self._find(variable, self.form.columns)

    def values(self, variable: Any) -> Floats:
        if self.primal is None:
            raise NoSolutionError("the model has not been solved yet.")
        return self.primal[self.columns(variable)]

    def duals(self, constraint: Any) -> Floats | None:
        if self.dual is None:
            return None
        if id(constraint) not in self._places:
            self._find(constraint, {id(data): row for row, data in enumerate(self.form.constraints)})
        return self.dual[self._places[id(constraint)]]

    def all_duals(self) -> Mapping[Any, float]:
        return {} if self.dual is None else dict(zip(self.form.constraints, self.dual.tolist(), strict=True))

    def load(self) -> None:
        self.form.params.write_back()
        if self.primal is not None:
            for variable, value in zip(self.form.variables, self.primal.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)

    def _find(self, component: Any, places: Mapping[int, int]) -> Integers:
        found = self._places.get(id(component))
        if found is None:
            found = np.array([places[id(data)] for data in component.values()], dtype=np.int64)
            self._places[id(component)] = found
        return found

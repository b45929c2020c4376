"""A user's choice of solver and limits, and the sessions opened with it."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from numpy.typing import ArrayLike

from stowatt.solvers.catalogue import BACKENDS, choose, needs_of, require_solver
from stowatt.solvers.session import Session
from stowatt.solvers.solution import Controls, Limits

KEPT_SHAPES = 16


class Solver:
    """Opens sessions, and keeps one for each window shape so that a rolling run builds its model once."""

    def __init__(self, name: str = "auto", limits: Limits | None = None) -> None:
        require_solver(name)
        self.name = name
        self.limits = Controls.of(limits)
        self.used: set[str] = set()
        self._kept: OrderedDict[Hashable, Session] = OrderedDict()
        self._touched: dict[int, Session] = {}
        self.extend: Callable[[Any], None] | None = None
        """Makes a user's additions to each model before it is solved."""
        self.record: Callable[[Any], None] | None = None
        """Is then given each model that a decision comes from."""
        self._shown: Any = None

    @property
    def shows_models(self) -> bool:
        """Whether a user extends or records the models, so that each window needs a whole model of its own."""
        return self.extend is not None or self.record is not None

    @property
    def takes_fast_paths(self) -> bool:
        """Whether a recursion, a closed form or any other shortcut may stand in for solving the model."""
        return self.name == "auto" and not (self.shows_models or self.limits.options or self.limits.log)

    def show(self, model: Any) -> Any:
        """Let the user extend and record a model, and return it. `open` does this, once for each model."""
        if self.shows_models and model is not self._shown:
            self._shown = model
            for hook in (self.extend, self.record):
                if hook is not None:
                    hook(model)
        return model

    @contextmanager
    def unrecorded(self) -> Iterator[None]:
        """Solve models that only prepare another, as for a starting point. They are extended all the same."""
        record, shown, self.record = self.record, self._shown, None
        try:
            yield
        finally:
            self.record, self._shown = record, shown

    @contextmanager
    def unobserved(self) -> Iterator[None]:
        """Solve models that are neither extended nor recorded, as those of a baseline without the user's plant."""
        extend, self.extend = self.extend, None
        try:
            with self.unrecorded():
                yield
        finally:
            self.extend = extend

    @contextmanager
    def extended(self, further: Callable[[Any], None] | None) -> Iterator[None]:
        """Make further additions to the models that are solved meanwhile."""
        hooks = [hook for hook in (self.extend, further) if hook is not None]

        def all_additions(model: Any) -> None:
            for hook in hooks:
                hook(model)

        extend, self.extend = self.extend, all_additions if hooks else None
        try:
            yield
        finally:
            self.extend = extend

    def open(self, model: Any, *, reusable: bool = False, prefer: str = "auto") -> Session:
        """Hand a model to the user's solver or, if the user left the choice open, to `prefer`."""
        self.show(model)
        if self.extend and prefer in BACKENDS and not needs_of(model) <= BACKENDS[prefer].takes:
            prefer = "auto"
        name, session_class = choose(model, prefer if self.name == "auto" else self.name)
        return self._touch(session_class(model, name, self.limits, reusable))

    def reuse(
        self,
        shape: Hashable,
        build: Callable[[], Any],
        params: Mapping[str, ArrayLike] | None = None,
        *,
        prefer: str = "auto",
    ) -> Session:
        """Return the session for `shape`, which must determine all in the model that is not a mutable Param.

        `build` returns this very window's model, and `params` are its mutable Params by name, for a model that an
        earlier window built. Call this for every solve, and do not hold on to the session: it is how `end_window`
        knows of it.
        """
        if self.shows_models:
            return self.open(build(), reusable=params is None, prefer=prefer)
        session = self._kept.get(shape)
        if session is None:
            session = self._kept[shape] = self.open(build(), reusable=True, prefer=prefer)
            if len(self._kept) > KEPT_SHAPES:
                self._kept.popitem(last=False)
        self._kept.move_to_end(shape)
        if params is not None:
            session.set_by_name(params)
        return self._touch(session)

    def end_window(self) -> int:
        """Make later solves independent of earlier ones. Return how many solves stopped at the time limit."""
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

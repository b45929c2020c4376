"""The files of the models that a run solves, and the comment at the head of every exported model."""

from collections import Counter
from typing import Any

from stowatt.cases.case import Case
from stowatt.data.steps import steps_of
from stowatt.solvers.catalogue import NONLINEAR, needs_of
from stowatt.solvers.files import model_text
from stowatt.version import __version__


def describe(model: Any, case: Case[Any], policy: str | None = None, path: int = 0) -> str:
    """Say what a model is, and when its step 0 begins."""
    steps = next(filter(None, map(steps_of, model.block_data_objects())), None)
    settings = case.settings
    what = (
        f"The {model.local_name} model of the {settings.system} case {case.name}, from stowatt {__version__}.\n"
        f"{f'The policy {policy} solves it. ' if policy else ''}Money is in {settings.currency}."
    )
    if steps is None:
        return what
    if steps.times is None:
        return f"{what}\nStep 0 is step {steps.first} of sampled path {path}."
    return f"{what}\nStep 0 begins at {steps.times[0].isoformat()}."


class ModelFiles:
    """Collects a policy's models as texts, since a worker may have no disk in common with the run folder."""

    def __init__(self, case: Case[Any], policy: str) -> None:
        self._case, self._policy = case, policy
        self._texts: dict[str, str] = {}
        self.begin_window(0, 0)

    def begin_window(self, path: int, window: int) -> None:
        self._path, self._window, self._stems = path, window, Counter[str]()

    def add(self, model: Any) -> None:
        """Keep a model under the time of its step 0 and its name. Later ones with both the same are numbered."""
        steps = steps_of(model)
        if steps is None:
            stem = f"path-{self._path}-window-{self._window}"
        elif steps.times is None:
            stem = f"path-{self._path}-step-{steps.first}-{model.local_name}"
        else:
            stem = f"{steps.times[0]:%Y-%m-%dT%H%M%z}-{model.local_name}"
        self._stems[stem] += 1
        suffix = ".nl" if NONLINEAR in needs_of(model) else ".lp"
        name = stem + (f"-{self._stems[stem]}" if self._stems[stem] > 1 else "") + suffix
        self._texts[name] = model_text(model, suffix, describe(model, self._case, self._policy, self._path))

    def take(self) -> dict[str, str]:
        """Return the files so far by name, and forget them."""
        texts, self._texts = self._texts, {}
        return texts

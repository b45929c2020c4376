"""The one rolling loop, and the learning before it. These are the tasks that a worker runs.

A task needs no disk and leaves nothing behind that changes a result. So the numbers are the same however the work
is cut up, wherever it runs, and whenever it is stopped.
"""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import Any, cast
from uuid import uuid4

import numpy as np
from threadpoolctl import threadpool_limits

from stowatt.cases.case import Case
from stowatt.data.arrays import Arrays
from stowatt.errors import NoSolutionError
from stowatt.policies.base import LearnsInParts, Policy, Tools
from stowatt.runners.extension import Extension
from stowatt.runners.model_files import ModelFiles
from stowatt.solvers.progress import SolveProgress
from stowatt.solvers.solution import Controls
from stowatt.solvers.solver import Solver
from stowatt.systems.system import System
from stowatt.systems.table import system_of

KEPT_JOBS = 4


@dataclass(frozen=True, eq=False)
class Job:
    """One policy on one case."""

    case: Case[Any]
    name: str
    own_policy: Policy[Any] | None
    """A user's own policy. Without one, `name` is a built-in policy's."""
    solver: str
    limits: Controls
    extension: Extension | None = None
    saves_models: bool = False
    token: str = field(default_factory=lambda: uuid4().hex)


@dataclass(frozen=True, eq=False)
class TaskResult:
    """What a task did. A stretch of windows has its rows under "<path>/<name>" and its last state under "state/"."""

    arrays: Arrays
    seconds: dict[str, float]
    solvers: list[str]
    time_limited_solves: int
    stop: int = 0
    """The next window to play, counted through all paths."""
    models: dict[str, str] = field(default_factory=dict)
    """The files of the models that it solved, by name, until the run folder has them."""

    def under(self, prefix: str) -> Arrays:
        head = f"{prefix}/"
        return {name.removeprefix(head): array for name, array in self.arrays.items() if name.startswith(head)}


class PolicyRun:
    """A job's system and policy, which keep their compiled models from task to task."""

    def __init__(self, job: Job) -> None:
        self.system: System[Any] = system_of(job.case)
        self.policy = job.own_policy or self.system.make_policy(job.name)
        self.tools = Tools(Solver(job.solver, job.limits), job.case.settings.seed)
        self.policy.tools = self.tools
        self.restored = False
        self.model_files = ModelFiles(job.case, job.name)
        if job.extension:
            self.tools.solver.extend = partial(job.extension.apply, policy=job.name)
        if job.saves_models:
            self.tools.solver.record = self.model_files.add

    def restore(self, learned: Arrays) -> None:
        if not self.restored:
            self.policy.restore(learned)
            self.restored = True

    def result(self, arrays: Arrays, time_limited_solves: int = 0, stop: int = 0) -> TaskResult:
        solver = self.tools.solver
        stopped = time_limited_solves + solver.end_window()
        return TaskResult(
            arrays, self.tools.stopwatch.take(), sorted(solver.used), stopped, stop, self.model_files.take()
        )


_runs: OrderedDict[str, PolicyRun] = OrderedDict()
# Pyomo is not thread-safe, and a cluster's worker may have several threads.
_one_at_a_time = threading.RLock()


@contextmanager
def _policy_run(job: Job) -> Iterator[PolicyRun]:
    with _one_at_a_time:
        policy_run = _runs.pop(job.token, None) or PolicyRun(job)
        with threadpool_limits(1):
            yield policy_run
        _runs[job.token] = policy_run
        if len(_runs) > KEPT_JOBS:
            _runs.popitem(last=False)


def release(job: Job) -> None:
    """Free what this process keeps for a job."""
    _runs.pop(job.token, None)


@contextmanager
def naming_failures(place: str) -> Iterator[None]:
    """Say where a model failed, and which one a long solve's progress belongs to."""
    outer, SolveProgress.place = SolveProgress.place, place
    try:
        yield
    except NoSolutionError as error:
        raise NoSolutionError(f"{place}: {error}", error.status, error.lp_text) from None
    finally:
        SolveProgress.place = outer


def learn(job: Job, part: int | None = None, parts: Sequence[Arrays] | None = None) -> TaskResult:
    """Let the policy learn: all at once, one `part`, or by combining its `parts`."""
    with _policy_run(job) as policy_run:
        tools = policy_run.tools
        # Only a benchmark's decisions are made while it learns. Any other's models there are trials.
        recording = nullcontext() if policy_run.policy.sees_future else tools.solver.unrecorded()
        with naming_failures(f"{job.name}, before the first window"), tools.stopwatch.phase("learn"), recording:
            view, in_parts = (
                policy_run.system.learning_view(policy_run.policy),
                cast(LearnsInParts[Any], policy_run.policy),
            )
            if part is not None:
                learned = in_parts.learn_part(view, part)
            else:
                learned = policy_run.policy.learn(view) if parts is None else in_parts.combine(view, parts)
        return policy_run.result(learned)


def roll(job: Job, learned: Arrays, first: int, stop: int, state: Arrays, seconds: float) -> TaskResult:
    """Play the windows from `first` towards `stop`, counted through all paths, for about `seconds`."""
    with _policy_run(job) as policy_run:
        system, tools = policy_run.system, policy_run.tools
        with tools.stopwatch.phase("learn"):
            policy_run.restore(learned)
        rows: dict[str, list[Any]] = defaultdict(list)
        deadline, time_limited_solves = perf_counter() + seconds, 0
        for position in range(first, stop):
            path, window = divmod(position, system.windows)
            policy_run.model_files.begin_window(path, window)
            if window == 0:
                state = system.initial_state(path)
            tools.forecasts.take()  # those made while learning were not bid on
            with naming_failures(f"{job.name}, in {system.window_name(path, window)}"), tools.stopwatch.phase("decide"):
                state, new_rows = system.play(policy_run.policy, path, window, state)
            time_limited_solves += tools.solver.end_window()
            for name, array in (new_rows | tools.forecasts.take()).items():
                rows[f"{path}/{name}"].append(array)
            if perf_counter() >= deadline:
                break
        arrays = {name: np.concatenate(parts) for name, parts in rows.items()}
        arrays |= {f"state/{name}": array for name, array in state.items()}
        return policy_run.result(arrays, time_limited_solves, position + 1)

"""A backtest as tasks: each policy learns, then rolls through its paths, and at last all is summed up."""

import hashlib
import json
import logging
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stowatt.cases.case import Case
from stowatt.data.arrays import Arrays
from stowatt.errors import InputError
from stowatt.policies.base import PHASES, LearnsInParts, Policy
from stowatt.policies.kept_forecasts import forecast_tables, without_forecasts
from stowatt.runners import loop
from stowatt.runners.appraisal import appraisal, appraisal_warnings
from stowatt.runners.checkpoints import Checkpoints
from stowatt.runners.extension import no_model_warning
from stowatt.runners.folder import MODELS, PROGRESS, TRAINED
from stowatt.runners.loop import Job, PolicyRun, TaskResult
from stowatt.runners.results import RunResult, versions
from stowatt.runners.suspect_data import settlement_warnings
from stowatt.runners.trained import load_trained, trainable_settings, trained_bytes
from stowatt.runners.workers import Task
from stowatt.systems.system import System
from stowatt.systems.table import system_of

log = logging.getLogger(__name__)

CHECKPOINT_SECONDS = 1.0
MOST_PATH_GROUPS = 64
"""Paths are dealt into at most this many groups that run side by side, whatever the number of workers."""

Policies = str | Policy[Any] | Sequence[str | Policy[Any]] | Mapping[str, Policy[Any]] | None
Progress = Callable[[str, int, int], None]
"""Is told a label, and how much of how much is done."""


def named_policies(system: System[Any], policies: Policies) -> dict[str, Policy[Any] | None]:
    """Return the policies by name. A built-in one is None, since each worker makes it for itself."""
    if not isinstance(policies, Mapping | list | tuple):
        policies = [] if policies is None else [policies]  # type: ignore[list-item]
    named: dict[str, Any] = dict(policies) if isinstance(policies, Mapping) else {}
    for policy in () if named else policies or system.default_policies:
        name, own = (policy, None) if isinstance(policy, str) else (type(policy).__name__, policy)
        if named.setdefault(name, own) is not own:
            raise InputError(f"two policies are called {name}. Pass a dictionary that gives each its own name.")
    for name, own in named.items():
        if own is not None and not isinstance(own, system.policy_class):
            raise InputError(f"the policy {name} must be an instance of a subclass of {system.policy_class.__name__}.")
        if own is not None and not re.fullmatch(r"[A-Za-z0-9][\w-]*", name):
            raise InputError(f"'{name}' names a folder, so write it with letters, digits, '-' and '_' only.")
    return named


class PolicyTasks:
    """One policy's way through a backtest. Results that the run folder already has are taken from there."""

    def __init__(self, job: Job, progress: Progress) -> None:
        self.job, self.policy_run, self._progress = job, PolicyRun(job), progress
        system = self.policy_run.system
        self._trained = (
            None if job.own_policy else load_trained(system, job.name, system.period.first if system.period else None)
        )
        self.learned: Arrays = {}
        self.checkpoints = Checkpoints(None)
        self._results: list[TaskResult] = []
        self._parts: dict[int, Arrays] = {}
        self._stretches: dict[int, TaskResult] = {}
        self._played = 0

    def start(self, folder: Path | None) -> list[Task]:
        self.checkpoints = Checkpoints(folder and folder / PROGRESS / self.job.name)
        self._report()
        if self._trained is not None:
            return self._roll_all(self._trained)
        policy = self.policy_run.policy
        parts = policy.parts(self.policy_run.system.learning_view(policy)) if isinstance(policy, LearnsInParts) else 0
        if not parts:
            return self._learn(None)
        tasks = []
        for part in range(parts):
            tasks += self._task(
                f"part-{part}", partial(loop.learn, self.job, part), partial(self._add_part, part, parts)
            )
        return tasks

    def _task(self, name: str, work: Callable[[], TaskResult], then: Callable[[TaskResult], list[Task]]) -> list[Task]:
        def take(result: TaskResult) -> list[Task]:
            if stored is None:
                self.checkpoints.save(name, result)
            self._results.append(result)
            return then(result)

        stored = self.checkpoints.load(name)
        return [Task(work, take, stored)]

    def _add_part(self, part: int, parts: int, result: TaskResult) -> list[Task]:
        self._parts[part] = result.arrays
        return self._learn([self._parts[index] for index in range(parts)]) if len(self._parts) == parts else []

    def _learn(self, parts: list[Arrays] | None) -> list[Task]:
        return self._task(
            "learned", partial(loop.learn, self.job, None, parts), lambda done: self._roll_all(done.arrays)
        )

    def _roll_all(self, learned: Arrays) -> list[Task]:
        self.learned, system = learned, self.policy_run.system
        groups = np.array_split(np.arange(system.paths), min(system.paths, MOST_PATH_GROUPS))
        ends = [(int(group[0]) * system.windows, int(group[-1] + 1) * system.windows) for group in groups]
        return [task for first, stop in ends for task in self._roll(first, stop, {})]

    def _roll(self, first: int, stop: int, state: Arrays) -> list[Task]:
        def go_on(result: TaskResult) -> list[Task]:
            self._stretches[first] = result
            self._played += result.stop - first
            self._report()
            return self._roll(result.stop, stop, result.under("state")) if result.stop < stop else []

        work = partial(loop.roll, self.job, self.learned, first, stop, state, CHECKPOINT_SECONDS)
        return self._task(f"from-{first}", work, go_on)

    def _report(self) -> None:
        self._progress(self.job.name, self._played, self.policy_run.system.paths * self.policy_run.system.windows)

    def paths(self) -> list[Arrays]:
        """Return each path's rows."""
        rows: list[dict[str, list[Any]]] = [defaultdict(list) for _ in range(self.policy_run.system.paths)]
        for _, result in sorted(self._stretches.items()):
            for key, array in result.arrays.items():
                path, _slash, name = key.partition("/")
                if path != "state":
                    rows[int(path)][name].append(array)
        return [{name: np.concatenate(parts) for name, parts in path_rows.items()} for path_rows in rows]

    def effort(self) -> dict[str, Any]:
        return {
            "sees_future": self.policy_run.policy.sees_future,
            "solvers": sorted({name for result in self._results for name in result.solvers}),
            "time_limited_solves": sum(result.time_limited_solves for result in self._results),
            "seconds": {phase: sum(result.seconds[phase] for result in self._results) for phase in PHASES},
        }


class Backtest:
    """Policies side by side on one case. Making one checks the input, so that nothing starts in vain."""

    def __init__(
        self,
        case: Case[Any],
        policies: Policies,
        make_job: Callable[[Case[Any], str, Policy[Any] | None], Job],
        progress: Progress | None = None,
    ) -> None:
        self.system = system_of(case)
        self.runs = [
            PolicyTasks(make_job(case, name, own), progress or (lambda *_: None))
            for name, own in named_policies(self.system, policies).items()
        ]
        self.system.check()

    def start(self, folder: Path | None) -> list[Task]:
        return [task for run in self.runs for task in run.start(folder)]

    def result(self, summary: dict[str, Any]) -> RunResult:
        """Sum up the finished tasks, under the heading of a summary."""
        figures: dict[str, dict[str, Any]] = {}
        tables: dict[str, Any] = {}
        warnings: list[str] = []
        for run in self.runs:
            name, paths = run.job.name, run.paths()
            outcome = self.system.outcome([without_forecasts(rows) for rows in paths])
            figures[name] = outcome.figures | run.effort()
            warnings += [f"{name}: {warning}" for warning in outcome.warnings]
            if run.job.extension and not figures[name]["solvers"]:
                warnings.append(no_model_warning(name))
            if run.job.saves_models and not run.checkpoints.model_files():
                log.warning("%s solved no model, so --save-models has none to write for it.", name)
            run.policy_run.restore(run.learned)
            own_tables = {"schedule": outcome.schedule, **outcome.tables, **run.policy_run.policy.tables()}
            own_tables |= forecast_tables(paths[0], outcome.schedule, self.system.case.money)
            tables |= {f"{name}/{title}": table for title, table in own_tables.items()}
            if stopped := figures[name]["time_limited_solves"]:
                log.warning("%s: %d solve(s) stopped at the time limit, with the best solution so far.", name, stopped)
            loop.release(run.job)
        warnings += settlement_warnings(self.system, {name: tables[f"{name}/schedule"] for name in figures})
        used = versions({name for own in figures.values() for name in own["solvers"]})
        summary = {**summary, "versions": used, "policies": figures} | appraisal(self.system, figures, outcome.schedule)
        return RunResult(summary | {"warnings": warnings + appraisal_warnings(summary)}, tables)

    def files(self) -> Iterator[tuple[str, bytes | Path]]:
        """Yield by path the saved models, and each policy that has learned here and is worth keeping."""
        for run in self.runs:
            yield from ((f"{run.job.name}/{MODELS}/{file.name}", file) for file in run.checkpoints.model_files())
            settings = None if run.job.own_policy else trainable_settings(self.system, run.job.name)
            if settings is not None and settings.trained is None and run.learned:
                yield f"{run.job.name}/{TRAINED}", trained_bytes(self.system, run.job.name, run.learned)


def fingerprint(case: Case[Any], *options: Any) -> str:
    """Hash all that the numbers depend on. Files count by their content, so they may move."""

    def by_content(node: Any) -> Any:
        if not isinstance(node, dict):
            return node
        kept = {key: by_content(value) for key, value in node.items() if key != "file"}
        if isinstance(node.get("trained"), str) and Path(node["trained"]).is_file():
            kept["trained"] = hashlib.sha256(Path(node["trained"]).read_bytes()).hexdigest()
        return kept

    settings = by_content(case.settings.distinctive())
    hashes = {key: series.sha256() for key, series in case.inputs.items()}
    return hashlib.sha256(json.dumps([settings, hashes, options], sort_keys=True, default=str).encode()).hexdigest()

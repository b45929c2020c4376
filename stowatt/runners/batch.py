"""Many backtests on one set of workers, each with a run folder of its own if it is to have one."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn, cast

from stowatt.cases.case import Case
from stowatt.errors import InputError
from stowatt.policies.base import Policy
from stowatt.runners import folder as run_folder
from stowatt.runners.backtest import Backtest, Policies, Progress, fingerprint, named_policies
from stowatt.runners.extension import Extension, require_model, warn_of_end_values
from stowatt.runners.loop import Job
from stowatt.runners.results import Result, RunResult, heading, log_warnings
from stowatt.runners.suspect_data import warn_of_fills
from stowatt.runners.unused import policy_uses, warn_of_keys, warn_of_options
from stowatt.runners.workers import Group, Task, open_workers
from stowatt.solvers.catalogue import require_solver
from stowatt.solvers.solution import Controls
from stowatt.solvers.solver import Solver
from stowatt.systems.system import System
from stowatt.systems.table import system_of

log = logging.getLogger(__name__)

Extras = Callable[[Result], dict[str, str]]
"""Makes further files for a run folder, such as the report."""


@dataclass(frozen=True)
class Options:
    """How a command is to run, as opposed to what."""

    solver: str = "auto"
    limits: Controls = field(default_factory=Controls)
    jobs: int = 1
    scheduler: str | None = None
    out: Path | None = None
    resume: bool = False
    overwrite: bool = False
    progress: Progress | None = None
    extras: Extras = lambda _: {}
    is_part: bool = False
    """Whether the run is one of many, in a folder that its sweep or study has already claimed."""
    inputs: tuple[Path, ...] = ()
    """Files that the command reads besides the case's, and so must not replace."""
    extension: Extension | None = None
    save_models: bool = False

    def __post_init__(self) -> None:
        require_solver(self.solver)
        if self.resume and self.overwrite:
            raise InputError("--resume and --overwrite contradict each other. Give one of them.")
        if self.resume and self.out is None:
            raise InputError("--resume needs the folder of the run to go on with. Name it with --out.")
        if self.save_models and self.out is None:
            raise InputError("--save-models needs a run folder to write to. Name it with --out.")

    def job(self, case: Case[Any], name: str, own_policy: Policy[Any] | None) -> Job:
        return Job(case, name, own_policy, self.solver, self.limits, self.extension, self.save_models)

    def new_solver(self) -> Solver:
        """Return the solver for a model that no policy solves."""
        solver = Solver(self.solver, self.limits)
        solver.extend = partial(self.extension.apply, policy=None) if self.extension else None
        return solver

    def distinctive(self) -> list[Any]:
        """Return the options for a fingerprint. Those not given are left out, so that older runs still resume."""
        extension = [self.extension.sha256] if self.extension else []
        return [self.solver, self.limits.recorded(), *extension, *["save_models"] * self.save_models]

    def heading(self, command: str, system: System[Any], *, with_period: bool = True) -> dict[str, Any]:
        """Return how a summary begins, with the user's extension if there is one."""
        extension = self.extension and {"extension": {"name": self.extension.name, "sha256": self.extension.sha256}}
        return heading(command, system, with_period=with_period) | (extension or {})

    def chosen(self, system: System[Any], policies: Policies) -> Policies:
        """Return the policies to run. With an extension, one without a model is refused, or left out if a default."""
        if self.extension is None:
            return policies
        made = {name: own or system.make_policy(name) for name, own in named_policies(system, policies).items()}
        if not policies:
            policies = [name for name, policy in made.items() if policy.has_model]
            if left_out := [name for name in made if name not in policies]:
                log.warning("Left out, since extend needs a policy with a Pyomo model: %s.", ", ".join(left_out))
            made = {name: made[name] for name in policies}
        for name, policy in made.items():
            require_model(name, policy, "extend")
        warn_of_end_values(made)
        return policies

    def claim(self, command: str, case: Case[Any], names: Sequence[str], fingerprint: str = "") -> Result | None:
        """Claim the run folder, if there is one. Return its result if it is to be resumed and is already finished.

        `names` are the files that the command is known to write.
        """
        if self.overwrite and self.out is None and command != "bid" and not self.is_part:
            log.warning("--overwrite has no effect: without --out, nothing is written.")
        overwrite, inputs = self.overwrite or self.is_part, [*case.input_files, *self.inputs]
        names = names if self.is_part else [*names, run_folder.REPORT]
        if self.out and run_folder.claim(
            self.out, command, fingerprint, case, names, inputs=inputs, resume=self.resume, overwrite=overwrite
        ):
            return run_folder.load_result(self.out)
        return None

    def save(self, result: Result, case: Case[Any], files: Mapping[str, bytes | Path] | None = None) -> None:
        if self.out:
            extras: dict[str, str | bytes | Path] = {**self.extras(result), **(files or {})}
            run_folder.save(self.out, result, case, extras, [*case.input_files, *self.inputs])

    def reading(self, *files: Path) -> "Options":
        return replace(self, inputs=(*self.inputs, *files))

    def within(self, name: str) -> "Options":
        """Return the options for one of many runs, in a folder of its own and without a report or a progress bar."""
        return replace(self, out=self.out and self.out / name, progress=None, extras=lambda _: {}, is_part=True)


def stop_all(error: Exception) -> NoReturn:
    raise error


def backtest_group(
    make_case: Callable[[], Case[Any]],
    policies: Policies,
    options: Options,
    take: Callable[[RunResult], None],
    fail: Callable[[Exception], None] = stop_all,
    announce: Callable[[dict[str, Any]], None] = lambda _: None,
) -> Group:
    """Return a backtest for `Workers.complete`. `announce` gets the summary's heading, and `take` the result."""
    backtest: Backtest
    finished: Result | None
    summary: dict[str, Any]

    def start() -> list[Task]:
        nonlocal backtest, finished, summary
        backtest = Backtest(make_case(), policies, options.job, options.progress)
        case, names = backtest.system.case, sorted(run.job.name for run in backtest.runs)
        summary = options.heading("run", backtest.system) | {"limits": options.limits.recorded()}
        summary["fingerprint"] = fingerprint(case, names, *options.distinctive())
        finished = options.claim("run", case, [f"{name}/schedule.csv" for name in names], summary["fingerprint"])
        announce(summary)
        return [] if finished else backtest.start(options.out)

    def finish() -> None:
        result = finished or backtest.result(summary)
        if options.out and not finished:
            options.save(result, backtest.system.case, dict(backtest.files()))
        take(cast(RunResult, result))

    return Group(start, finish, fail)


def run(case: Case[Any], policies: Policies, options: Options) -> RunResult:
    """Backtest policies on one case."""
    results: list[RunResult] = []
    system = system_of(case)
    policies = options.chosen(system, policies)
    uses = policy_uses(case.settings, named_policies(system, policies))

    def announce(summary: dict[str, Any]) -> None:
        warn_of_fills(summary)
        warn_of_keys(system, uses)

    with open_workers(options.jobs, options.scheduler) as workers:
        workers.complete([backtest_group(lambda: case, policies, options, results.append, announce=announce)])
    log_warnings(results[0].summary.get("warnings", ()))
    solved = any(figures["solvers"] for figures in results[0].summary["policies"].values())
    warn_of_options(system, uses, options.solver, options.limits, solved)
    return results[0]

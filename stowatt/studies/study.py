"""How a study is run. A system's module in `studies` lists its own in `PARTS`."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import Any

import pandas as pd

from stowatt.cases.case import Case
from stowatt.cases.effects import Use
from stowatt.cases.loading import vary
from stowatt.errors import InputError, suggest
from stowatt.runners.backtest import fingerprint
from stowatt.runners.batch import Options, backtest_group
from stowatt.runners.results import SHOWN_WARNINGS, Result, RunResult, heading, log_warnings, versions
from stowatt.runners.suspect_data import settlement_warnings, warn_of_fills
from stowatt.runners.unused import warn_of_keys, warn_of_options
from stowatt.runners.workers import Group, Workers, open_workers
from stowatt.systems.table import entry, system_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StudyTable:
    name: str
    """Its file name without the ending."""
    title: str
    table: pd.DataFrame
    """A row for each line of the paper's table or each point of its figure, with the paper's values beside ours."""
    note: str = ""


class Study:
    """What a part of a study works with."""

    def __init__(self, cases: Sequence[Case[Any]], seeds: int | None, options: Options, workers: Workers) -> None:
        self.cases = cases
        self.options = options
        self.solvers: set[str] = set()
        self._seeds = seeds
        self._repeats = False
        self._uses: list[tuple[str, Use[Any]]] = []
        self._read: set[str] = set()
        self._workers = workers
        self._results: dict[str, RunResult] = {}

    def seeds(self, default: int) -> range:
        """Return the seeds to repeat over, from the first case's own on."""
        first, self._repeats = self.cases[0].settings.seed, True
        return range(first, first + (self._seeds or default))

    def note(self, case: Case[Any], policy: str) -> None:
        """Record that a policy is put to work on a variant of one of the cases. `run` does so by itself."""
        self._uses.append((case.name, Use(case.settings, "run", policy)))

    def note_read(self, key: str) -> None:
        """Record that a part reads a key of the cases itself, outside any run."""
        self._read.add(key)

    def warn_of_unused(self, cases: Sequence[Case[Any]]) -> None:
        """Warn of the keys of the user's own cases, and of the options, that have counted in no run."""
        for case in cases:
            own_uses = (use for name, use in self._uses if name == case.name)
            warn_of_keys(system_of(case), own_uses, in_study=True, read=self._read)
        uses, options = (use for _, use in self._uses), self.options
        warn_of_options(system_of(cases[0]), uses, options.solver, options.limits, bool(self.solvers))
        if self._seeds is not None and not self._repeats:
            log.warning("--seeds has no effect: no part that was run repeats over seeds.")

    def warnings(self) -> list[str]:
        """Return what flatters the runs. Of a case that no part has backtested, its data is judged alone."""
        found = [
            f"{result.summary['case']}, runs/{key}, {warning}"
            for key, result in sorted(self._results.items())
            for warning in result.summary.get("warnings", ())
        ]
        backtested = {result.summary["case"] for result in self._results.values()}
        for case in (case for case in self.cases if case.name not in backtested):
            found += [f"{case.name}, {warning}" for warning in settlement_warnings(system_of(case), {})]
        return found

    def run(self, runs: Sequence[tuple[Case[Any], str]]) -> list[RunResult]:
        """Backtest each case with its policy, in parallel. What this study has run before is not run again."""
        for case, policy in runs:
            self.note(case, policy)
        keys = [f"{policy}-{fingerprint(case)[:12]}" for case, policy in runs]
        missing = {key: run for key, run in zip(keys, runs, strict=True) if key not in self._results}

        def take(key: str, result: RunResult) -> None:
            self._results[key] = result
            report(key, "", 1, 1)  # a run that was already finished has reported nothing
            self.solvers.update(name for figures in result.summary["policies"].values() for name in figures["solvers"])

        def groups() -> Iterator[Group]:
            for key, (case, policy) in missing.items():
                options = replace(self.options.within(f"runs/{key}"), progress=partial(report, key))
                yield backtest_group(partial(_same, case), policy, options, partial(take, key))

        shares = dict.fromkeys(missing, 0.0)

        def report(key: str, _policy: str, done: int, total: int) -> None:
            shares[key] = done / total
            if self.options.progress:
                self.options.progress(f"{len(missing)} runs", round(100 * sum(shares.values())), 100 * len(missing))

        self._workers.complete(groups())
        return [self._results[key] for key in keys]


def _same(case: Case[Any]) -> Case[Any]:
    return case


@dataclass(frozen=True)
class Part:
    description: str
    run: Callable[[Study], list[StudyTable]]
    by_default: bool = True


def parts_of(system: str) -> Mapping[str, Part]:
    parts: Mapping[str, Part] = import_module(f"stowatt.studies.{entry(system).module}").PARTS
    return parts


def study(name: str, cases: Sequence[Case[Any]], parts: Sequence[str], seeds: int | None, options: Options) -> Result:
    """Run the named parts of a system's study, or else its default ones."""
    offered = parts_of(name)
    for part in parts:
        if part not in offered:
            raise InputError(f"the {name} study has no part '{part}'. {suggest(part, offered)}")
    if seeds is not None and seeds < 1:
        raise InputError(f"--seeds must be at least 1, not {seeds}.")
    as_given, cases = cases, [vary(case, case.settings.defaults_in("study")) for case in cases]
    headings = []
    for case in cases:
        if len({entry(one).shares_study_with or one for one in (case.settings.system, name)}) > 1:
            raise InputError(f"{case.name} is a {case.settings.system} case. Give the {name} study a {name} case.")
        system = system_of(case)
        system.check()
        headings.append(heading("study", system))
        warn_of_fills(headings[-1])
    chosen = list(dict.fromkeys(parts)) or [part for part, described in offered.items() if described.by_default]
    summary: dict[str, Any] = headings[0] | {"case": ", ".join(case.name for case in cases), "parts": chosen}
    if len(cases) > 1:
        inputs = {f"{own['case']}: {key}": facts for own in headings for key, facts in own["inputs"].items()}
        summary |= {"start": None, "end": None, "inputs": inputs}
    others = [fingerprint(case) for case in cases[1:]]
    summary["fingerprint"] = fingerprint(cases[0], others, chosen, seeds, options.solver, options.limits.recorded())
    options = options.reading(*(file for case in cases for file in case.input_files))
    if finished := options.claim("study", cases[0], [], summary["fingerprint"]):
        log_warnings(finished.summary.get("warnings", ()), SHOWN_WARNINGS)
        return finished
    with open_workers(options.jobs, options.scheduler) as workers:
        bench = Study(cases, seeds, options, workers)
        tables = [table for part in chosen for table in offered[part].run(bench)]
    bench.warn_of_unused(as_given)
    summary["warnings"] = bench.warnings()
    log_warnings(summary["warnings"], SHOWN_WARNINGS)
    summary["versions"] = versions(bench.solvers)
    summary["captions"] = {one.name: {"title": one.title, "note": one.note} for one in tables}
    result = Result(summary, {one.name: one.table for one in tables})
    options.save(result, cases[0])
    return result

"""The model that a policy solves at some time of a backtest."""

import math
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from stowatt.cases.case import Case
from stowatt.data.calendar import time_zone
from stowatt.data.steps import steps_of
from stowatt.errors import InputError
from stowatt.models.algebra import Block
from stowatt.policies.base import Policy
from stowatt.runners import loop
from stowatt.runners.backtest import named_policies
from stowatt.runners.batch import Options
from stowatt.runners.extension import require_model, warn_of_end_values
from stowatt.runners.loop import PolicyRun, naming_failures
from stowatt.runners.model_files import describe
from stowatt.runners.trained import load_trained
from stowatt.runners.unused import policy_uses, warn_of_keys, warn_of_options
from stowatt.systems.system import System
from stowatt.systems.table import system_of

At = date | datetime | int | str | None
"""A delivery day, a time, or the number of a step of a sampled case."""

OF_POLICY = "_stowatt_policy"
"""The attribute that marks a model as one window of a backtest."""


class _FoundError(Exception):
    """Ends the window once its model is known."""


class _Picker:
    """Keeps the latest model that begins by a time or a step. Without either, it keeps the first."""

    def __init__(self, latest: pd.Timestamp | int | None) -> None:
        self._latest = latest
        self.model: Any = None

    def __call__(self, model: Any) -> None:
        if self._latest is None:
            self.model = model
            raise _FoundError
        if steps := steps_of(model):
            if (steps.times is None) != isinstance(self._latest, int):
                wanted = "the number of a step" if steps.times is None else "a day or a time"
                raise InputError(f"--at must be {wanted} for this case, not {self._latest}.")
            begins: Any = steps.first if steps.times is None else steps.times[0]
            if begins > self._latest:
                raise _FoundError
        self.model = model


def model_at(case: Case[Any], policy: str | Policy[Any] | None, at: At, options: Options) -> Block:
    """Backtest up to a day or a time, and return the model that the policy solves there.

    For a day, that is the first of the day, from which its bids come. For a time, it is the latest by then.
    """
    system = system_of(case)
    [(name, own)] = named_policies(system, policy or system.default_policy).items()
    job = options.job(case, name, own)
    run = PolicyRun(job)
    require_model(name, run.policy, "--at")
    system.check()
    window, latest = _place(system, at)
    warn_of_keys(system, uses := policy_uses(case.settings, {name: own}))
    if options.extension:
        warn_of_end_values({name: run.policy})
    learned = None if own else load_trained(system, name, system.period.first if system.period else None)
    solver = run.tools.solver
    # A benchmark may plan the whole period at once, which is then its model at any time.
    picker = _Picker(None)
    solver.record = picker if run.policy.sees_future else None
    with suppress(_FoundError), threadpool_limits(1):
        with naming_failures(f"{name}, before the first window"):
            learned = run.policy.learn(system.learning_view(run.policy)) if learned is None else learned
        state = loop.roll(job, learned, 0, window, {}, math.inf).under("state") if window else system.initial_state(0)
        # A policy keeps nothing between windows but caches, and a new one has none that hide a solve.
        run = PolicyRun(job)
        run.restore(learned)
        run.tools.solver.record = picker = _Picker(latest)
        for position in range(window, window + 1 if system.period else system.windows):
            with naming_failures(f"{name}, in {system.window_name(0, position)}"):
                state, _ = run.system.play(run.policy, 0, position, state)
    loop.release(job)
    model: Block | None = picker.model
    if model is None:
        raise InputError(f"{name} solves no model in {system.window_name(0, window)}. Choose another time or policy.")
    warn_of_options(system, uses, options.solver, options.limits, True)
    model.doc = describe(model, case, name)
    setattr(model, OF_POLICY, name)
    return model


def _place(system: System[Any], at: At) -> tuple[int, pd.Timestamp | int | None]:
    """Return the first window that may hold the model, and the time or step by which the model must begin."""
    moment, period = _parsed(at, system.settings.timezone), system.period
    if moment is None:
        return 0, None
    if isinstance(moment, int):
        if period is not None:
            raise InputError(f"--at must be a day or a time for this case, such as {period.first}, not {at}.")
        steps = system.steps_on_path
        if steps is not None and not 0 <= moment < steps:
            raise InputError(f"--at must lie between 0 and {steps - 1}, the steps of a path, not {at}.")
        return 0, moment
    day = moment.date() if isinstance(moment, pd.Timestamp) else moment
    if period is None:
        if system.steps_on_path is not None:
            raise InputError(f"a sampled case has no calendar. Give --at the number of a step, not {at}.")
        return 0, pd.Timestamp(day, tz=system.settings.timezone) if day is moment else pd.Timestamp(moment)
    if not period.first <= day <= period.last:
        raise InputError(f"--at must lie in the case's period, {period}, not on {day}. Change it, or start and end.")
    return (day - period.first).days, moment if isinstance(moment, pd.Timestamp) else None


def _parsed(at: At, timezone: str) -> date | int | None:
    """Return a day, a step, or a time as a `Timestamp` in the case's zone. A time without an offset is local."""
    if isinstance(at, str):
        text = at.strip()
        for parse in (date.fromisoformat, datetime.fromisoformat) if "-" in text[1:] else (int,):
            with suppress(ValueError):
                return _parsed(parse(text), timezone)
    elif isinstance(at, datetime):
        with suppress(ValueError, OverflowError):
            aware = pd.Timestamp(at if at.tzinfo else at.replace(tzinfo=time_zone(timezone)).astimezone(UTC))
            local: datetime = aware.tz_convert(timezone)
            return local
    elif isinstance(at, date | int | None):
        return at
    raise InputError(f"'{at}' is not a day or a time. Write it as 2025-03-30 or 2025-03-30T14:00.")

"""A user's function that adds to every model before it is solved."""

import hashlib
import io
import logging
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import partial
from importlib.util import decode_source
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from stowatt.data.arrays import Floats
from stowatt.data.steps import steps_of
from stowatt.errors import InputError
from stowatt.policies.base import Policy

log = logging.getLogger(__name__)

_APPLIED = "_stowatt_extensions"


@dataclass(frozen=True, eq=False)
class ModelWindow:
    """What `extend` is told about the model that it is given."""

    model: str
    """The model's name, as in `stowatt list`."""
    policy: str | None
    """The policy that solves it, or None where a model is solved or built by its name."""
    times: pd.DatetimeIndex | None
    """The local start of each member of the model's steps. None in a sampled case, which has no calendar."""
    hours: Floats
    """The length of each step."""


Extend = Callable[[Any, ModelWindow], object] | str | Path | None
"""A function, or the path of a Python file that defines one called `extend`."""


class Extension:
    """A file travels to workers as its text, so they need no disk and all run the same version."""

    def __init__(self, given: Extend) -> None:
        self.file = Path(given) if isinstance(given, str | Path) else None
        self._source = "" if self.file is None else _read_source(self.file)
        self._function: Any = given if self.file is None else self._load(self.file)
        if not callable(self._function):
            raise InputError(f"extend must be a function of (model, window), not {type(given).__name__}.")
        self.name = self.file.name if self.file else str(getattr(given, "__name__", type(given).__name__))
        facts = [self._source] if self.file else list(_facts(given, set()))
        self.sha256 = hashlib.sha256("\0".join(facts).encode()).hexdigest()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"_function": None} if self.file else {})

    def apply(self, model: Any, policy: str | None) -> None:
        """Call the function on a model, unless it has been. Days that stand side by side are extended one by one."""
        if self._function is None and self.file:
            self._function = self._load(self.file)
        applied = getattr(model, _APPLIED, ())
        if self.sha256 in applied:
            return
        days = [] if steps_of(model) else list(model.component_data_objects(pyo.Block, descend_into=False))
        for part in [day for day in days if steps_of(day)] or [model]:
            steps = steps_of(part)
            times, hours = (steps.times, steps.hours.copy()) if steps else (None, np.empty(0))
            begins = "" if times is None else f" that begins at {times[0]}"
            with self._naming_errors(f", on the {model.local_name} model{begins}"):
                self._function(part, ModelWindow(model.local_name, policy, times, hours))
        setattr(model, _APPLIED, (*applied, self.sha256))

    def _load(self, file: Path) -> Any:
        module = ModuleType(f"stowatt_extension_{hashlib.sha256(self._source.encode()).hexdigest()[:12]}")
        module.__file__ = str(file)
        # As in a script, dataclasses must find their module, and imports the files beside it.
        sys.modules[module.__name__] = module
        if (folder := str(file.resolve().parent)) not in sys.path:
            sys.path.append(folder)
        with self._naming_errors(""):
            exec(compile(self._source, str(file), "exec"), vars(module))
        if not callable(getattr(module, "extend", None)):
            raise InputError(f"{file} defines no function extend. Add one, as: def extend(model, window): ...")
        return module.extend

    @contextmanager
    def _naming_errors(self, place: str) -> Iterator[None]:
        # Pyomo prints a failing rule's error to stdout before it raises it.
        with LoggingIntercept(said := io.StringIO(), "pyomo"):
            try:
                yield
            except Exception as error:
                text = error.msg if isinstance(error, SyntaxError) else str(error).strip().rstrip(".")
                raise InputError(
                    f"{self._line_of(error)}{place}: {type(error).__name__}: {text}. Mend that line."
                ) from error
        if said.getvalue():
            log.warning("Pyomo, in extend: %s", " ".join(said.getvalue().split()))

    def _line_of(self, error: Exception) -> str:
        """Return the user's file with its innermost line on the way to an error."""
        if isinstance(error, SyntaxError) and error.filename:
            return f"{error.filename}, line {error.lineno}"
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
        if not frames:
            return f"{self.file or self.name}, called as extend(model, window)"
        own = [frame for frame in frames if frame.filename == frames[0].filename][-1]
        return f"{own.filename}, line {own.lineno}"


def require_model(name: str, policy: Policy[Any], option: str) -> None:
    """Refuse a policy that decides without a model, for an option that needs one."""
    if not policy.has_model:
        raise InputError(f"{name} decides without a Pyomo model, so it cannot take {option}. Choose another policy.")


def warn_of_end_values(policies: Mapping[str, Policy[Any]]) -> None:
    if names := [name for name, policy in policies.items() if policy.has_computed_end_value]:
        log.warning(
            "Each window of %s keeps what extend adds, but the value put on the window's last state is computed "
            "without it.",
            " and ".join(names),
        )


def no_model_warning(name: str) -> str:
    return f"{name}: extend has no effect, since the policy solved no model through its tools.solver."


def _read_source(file: Path) -> str:
    try:
        return decode_source(file.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}. Check the path that --extend names.") from None
    except (SyntaxError, ValueError):
        raise InputError(f"{file} is not Python text in UTF-8. Save it as that.") from None


def _facts(thing: object, seen: set[int]) -> Iterator[str]:
    """Yield what tells a function from another: its code, and the constants, arrays and functions that it uses."""
    parts: list[object] = []
    if isinstance(thing, str | bytes | int | float | date | time | timedelta | None):
        yield repr(thing)
    elif isinstance(thing, np.ndarray | pd.Series | pd.DataFrame):
        from joblib import hash as content_hash

        yield str(content_hash(thing))
    elif isinstance(thing, tuple):
        parts += thing
    elif isinstance(thing, frozenset):
        yield repr(sorted(map(repr, thing)))
    elif isinstance(thing, CodeType):
        parts += [thing.co_code, thing.co_names, thing.co_consts]
    elif isinstance(thing, partial):
        parts += [thing.func, thing.args, *sorted(thing.keywords.items())]
    elif isinstance(thing, FunctionType) and id(thing) not in seen:
        seen.add(id(thing))
        parts += [thing.__code__, thing.__defaults__, *(thing.__kwdefaults__ or {}).items()]
        for cell in thing.__closure__ or ():
            with suppress(ValueError):  # the variable has no value yet
                parts.append(cell.cell_contents)
        used = (thing.__globals__.get(name) for name in _names(thing.__code__))
        parts += [one for one in used if not callable(one) or getattr(one, "__module__", "") == thing.__module__]
    elif callable(thing) and not seen:  # a method, or an object with __call__
        owner = getattr(thing, "__self__", thing)
        parts += [getattr(thing, "__func__", type(thing).__call__), *sorted(getattr(owner, "__dict__", {}).items())]
        seen.add(id(thing))
    for part in parts:
        yield from _facts(part, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)

"""Watch a model being built, to learn where each component is declared and what the source's names held then."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any
from unittest.mock import patch

from pyomo.core.base.block import BlockData

import stowatt.models

MODELS = Path(stowatt.models.__file__).parent


@dataclass(eq=False)
class Call:
    """One call of a function that declares components, itself or through others. Its frame outlives it."""

    frame: FrameType
    caller: "Moment | None"
    moved: dict[int, Any]
    """The block that took over a model's components, by the `id` of that model."""
    callees: list["Call"] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Moment:
    call: Call
    line: int
    values: dict[str, Any]

    @property
    def file(self) -> Path:
        return Path(self.call.frame.f_code.co_filename)


@dataclass(frozen=True, eq=False)
class Declaration:
    component: Any
    moment: Moment
    block: Any
    """Kept alive, so that no other object gets its `id`."""

    @property
    def place(self) -> str:
        file = self.moment.call.frame.f_globals["__name__"].replace(".", "/")
        return f"{file}.py:{self.moment.line}"


@contextmanager
def recording(folder: Path = MODELS) -> Iterator[dict[int, Declaration]]:
    """Give the declarations that source in the folder makes meanwhile, by the `id` of their components."""
    declarations: dict[int, Declaration] = {}
    calls: dict[FrameType, Call] = {}
    moved: dict[int, Any] = {}
    add_component, prefix = BlockData.add_component, str(folder)

    def moment_of(frame: FrameType | None) -> Moment | None:
        while frame and not frame.f_code.co_filename.startswith(prefix):
            frame = frame.f_back
        if frame is None:
            return None
        if frame not in calls:
            calls[frame] = call = Call(frame, moment_of(frame.f_back), moved)
            if call.caller:
                call.caller.call.callees.append(call)
        return Moment(calls[frame], frame.f_lineno, dict(frame.f_locals))

    def recorded(block: Any, name: str, component: Any) -> None:
        if id(component) in declarations:
            moved[id(declarations[id(component)].block)] = block
        elif moment := moment_of(sys._getframe(1)):
            declarations[id(component)] = Declaration(component, moment, block)
        add_component(block, name, component)

    with patch.object(BlockData, "add_component", recorded):
        yield declarations

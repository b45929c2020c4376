"""Write a model as an LP, MPS or NL file that reads back to the same optimum."""

import logging
import re
import textwrap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept

from stowatt.data.stored import write_atomically
from stowatt.errors import InputError
from stowatt.solvers.components import (
    active_members,
    is_maximised,
    narrowed_binaries_as_integers,
    refuse_open_complementarities,
    single_objective,
    without_references,
)

log = logging.getLogger(__name__)

FORMATS = (".lp", ".mps", ".nl")
LONGEST_NAME = 200  # the LP format allows 255 characters, and Pyomo adds some
COMMENT_WIDTH = 110
NEGATED = "This file minimises the negative of the model's objective."
MAXIMISING_MPS = (
    "This MPS file maximises, by OBJSENSE. CBC ignores that and gives a wrong answer, and GLPK cannot load it. "
    "For them, export an .lp file, or add --minimise."
)


class _Names:
    """Readable names that stay distinct where Pyomo's own collide, as those of "a b" and "a-b" do."""

    def __init__(self) -> None:
        self._given: dict[int, str] = {}
        self._taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        if id(component) not in self._given:
            text = component.getname(fully_qualified=True).replace("[", "(").replace("]", ")")
            name = stem = re.sub(r"[^A-Za-z0-9()]", "_", text)[:LONGEST_NAME]
            while name in self._taken:
                name = f"{stem}_{len(self._taken)}" if name == stem else f"{name}_"
            self._taken.add(name)
            self._given[id(component)] = name
        return self._given[id(component)]


def model_text(model: Any, suffix: str, about: str = "", *, minimise: bool = False) -> str:
    """Return the model in the format of a file ending. The arguments are those of `export`."""
    refuse_open_complementarities(model)
    # Presolve and scaling would make the NL file another model than the one that was solved.
    unchanged = {"linear_presolve": False, "scale_model": False}
    options: dict[str, Any] = unchanged if suffix == ".nl" else {"labeler": _Names()}
    notes = (about or f"The Pyomo model {model.name}.").splitlines()
    with ExitStack() as stack:
        path = Path(stack.enter_context(TemporaryDirectory()), f"model{suffix}")
        stack.enter_context(LoggingIntercept(module="pyomo"))
        stack.enter_context(without_references(model))
        stack.enter_context(narrowed_binaries_as_integers(model))
        if minimise and is_maximised(model):
            stack.enter_context(_negated(single_objective(model)))
            notes.append(NEGATED)
        if suffix == ".mps":
            options["skip_objective_sense"] = not is_maximised(model)  # GLPK refuses even OBJSENSE MIN
            notes += [MAXIMISING_MPS] * is_maximised(model)
        try:
            model.write(str(path), io_options=options)
        except (ValueError, RuntimeError, InfeasibleConstraintException) as error:
            raise InputError(f"the model cannot be written as {suffix}: {error} Try .nl.") from None
        text = path.read_text(encoding="utf-8")
    return _with_comment(_portable_mps(text) if suffix == ".mps" else text, suffix, notes)


@contextmanager
def _negated(objective: Any) -> Iterator[None]:
    """Minimise the negative of an objective that is maximised."""
    expression, objective.expr, objective.sense = objective.expr, -objective.expr, pyo.minimize
    try:
        yield
    finally:
        objective.expr, objective.sense = expression, pyo.maximize


def _portable_mps(text: str) -> str:
    """Mend the parts of Pyomo's MPS that some readers refuse or misread."""
    # Without the word FREE, CBC takes any line with short names for one in fixed columns.
    text = re.sub(r"(?m)^NAME (.*)$", lambda found: f"NAME {re.sub(r'[^!-~]', '_', found[1])} FREE", text, count=1)
    # Pyomo repeats the section's header for each set, which SCIP cannot read.
    head, header, sets = text.partition("\nSOS\n")
    return head + header + sets.replace("\nSOS\n", "\n")


def _with_comment(text: str, suffix: str, notes: list[str]) -> str:
    lines = [note.encode("ascii", "replace").decode() for note in notes]
    if suffix == ".nl":  # its first line must come first, and may end in a comment
        first, _, rest = text.partition("\n")
        return f"{first.partition('#')[0]}# {' '.join(lines)}\n{rest}"
    mark = "*" if suffix == ".mps" else "\\"
    return "".join(f"{mark} {part}\n" for line in lines for part in textwrap.wrap(line, COMMENT_WIDTH)) + text


def check_ending(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot tell the format of {path}. End its name in {', '.join(FORMATS)}.")


def export(model: Any, file: str | Path, about: str = "", *, minimise: bool = False) -> dict[str, int]:
    """Write a Pyomo model in the format that the file's ending names, and return its size.

    The file starts with `about`, as a comment. With `minimise`, a maximum is written as the minimum of its negative.
    """
    path = Path(file)
    check_ending(path)
    write_atomically(path, model_text(model, path.suffix.lower(), about, minimise=minimise))
    if path.suffix.lower() == ".mps" and is_maximised(model) and not minimise:
        log.warning("%s", MAXIMISING_MPS)
    variables = [variable for variable in active_members(model, pyo.Var) if not variable.fixed]
    return {
        "variables": len(variables),
        "integer_variables": sum(not variable.is_continuous() for variable in variables),
        "constraints": sum(1 for _ in active_members(model, pyo.Constraint)),
        "sos_constraints": sum(1 for _ in active_members(model, pyo.SOSConstraint)),
    }

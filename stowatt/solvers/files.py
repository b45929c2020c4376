"""Write a model as an LP, MPS or NL file that reads back to the same optimum."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept

from stowatt.data.stored import write_atomically
from stowatt.errors import InputError
from stowatt.solvers.catalogue import refuse_open_complementarities

FORMATS = (".lp", ".mps", ".nl")
LONGEST_NAME = 200  # the LP format allows 255 characters, and Pyomo adds some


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


def model_text(model: Any, suffix: str) -> str:
    """Return the model in the format of a file ending."""
    refuse_open_complementarities(model)
    # Presolve and scaling would make the NL file another model than the one that was solved.
    options = {"linear_presolve": False, "scale_model": False} if suffix == ".nl" else {"labeler": _Names()}
    with TemporaryDirectory() as folder, LoggingIntercept(module="pyomo"):
        path = Path(folder, f"model{suffix}")
        try:
            model.write(str(path), io_options=options)
        except (ValueError, RuntimeError, InfeasibleConstraintException) as error:
            raise InputError(f"the model cannot be written as {suffix}: {error} Try .nl.") from None
        text = path.read_text(encoding="utf-8")
    if suffix == ".mps":
        # Pyomo repeats the section's header for each set, which SCIP cannot read.
        head, header, sets = text.partition("\nSOS\n")
        text = head + header + sets.replace("\nSOS\n", "\n")
    return text


def check_ending(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot tell the format of {path}. End its name in {', '.join(FORMATS)}.")


def export(model: Any, file: str | Path) -> dict[str, int]:
    """Write a Pyomo model in the format that the file's ending names, and return its size."""
    path = Path(file)
    check_ending(path)
    write_atomically(path, model_text(model, path.suffix.lower()))
    variables = [variable for variable in model.component_data_objects(pyo.Var, active=True) if not variable.fixed]
    return {
        "variables": len(variables),
        "integer_variables": sum(not variable.is_continuous() for variable in variables),
        "constraints": sum(1 for _ in model.component_data_objects(pyo.Constraint, active=True)),
        "sos_constraints": sum(1 for _ in model.component_data_objects(pyo.SOSConstraint, active=True)),
    }

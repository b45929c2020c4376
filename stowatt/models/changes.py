"""What a user has changed in a model since it was built. A shortcut that counts on the model's structure asks this."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from stowatt.data.arrays import Flags
from stowatt.models.algebra import Block

ROWS = (pyo.Constraint, pyo.SOSConstraint, pyo.Objective)


@dataclass(frozen=True)
class AsBuilt:
    names: frozenset[str]
    objective: Any


def note_as_built(m: Block) -> Block:
    """Remember a finished model's rows and objective."""
    names = frozenset(part.name for part in m.component_objects(ROWS))
    objective = next(m.component_data_objects(pyo.Objective, active=True)).expr
    m._as_built = AsBuilt(names, objective)
    return m


def mentioned(m: Block, binaries: Sequence[Any]) -> Flags:
    """Flag the binaries that a user has fixed, bounded, or put into a row or an objective of their own."""
    found: set[int] = set()
    for part in m.component_objects(ROWS, active=True):
        is_ours = part.name in m._as_built.names
        for row in part.values() if part.ctype is pyo.Objective or not is_ours else ():
            if part.ctype is pyo.SOSConstraint:
                found.update(map(id, row.get_variables()))
            elif row.expr is not m._as_built.objective:
                found.update(map(id, identify_variables(row.expr)))
    return np.array([id(one) in found or one.fixed or one.bounds != (0, 1) for one in binaries])

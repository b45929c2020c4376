"""Three ways to turn `pyomo.mpec` complementarities into something that a solver does not ignore.

Each changes the model in place, and takes conditions of the form `complements(a >= 0, b >= 0)`.
"""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import InequalityExpression
from pyomo.mpec import Complementarity

from stowatt.errors import InputError
from stowatt.models.algebra import Block, Expression

Bounds = Callable[[Any], tuple[float, float]]
"""Given one condition, the largest values that its two sides need to take."""
Sides = list[Expression]


def to_sos1(model: Block) -> None:
    """Put each pair in an SOS1 set. This is exact and needs no bounds, but a solver with SOS, such as SCIP."""
    for condition, sides in _conditions(model):
        condition.side = pyo.Var([0, 1], within=pyo.NonNegativeReals)
        condition.defined = pyo.Constraint([0, 1], rule={i: condition.side[i] == sides[i] for i in (0, 1)})
        condition.one_is_zero = pyo.SOSConstraint(var=condition.side, sos=1)
    _retire_conditions(model)


def to_binaries(model: Block, bounds: Bounds | None = None) -> None:
    """Let a binary choose the side that is zero. This is exact if the bounds are valid.

    Without `bounds`, they are proven from the bounds of the variables.
    """
    bounded = [
        (condition, sides, bounds(condition) if bounds else _proven_bounds(condition, sides))
        for condition, sides in _conditions(model)
    ]
    for condition, sides, largest in bounded:
        condition.second_is_free = pyo.Var(within=pyo.Binary)
        is_free = (1 - condition.second_is_free, condition.second_is_free)
        condition.non_negative = pyo.Constraint([0, 1], rule={i: sides[i] >= 0 for i in (0, 1)})
        condition.switched = pyo.Constraint([0, 1], rule={i: sides[i] <= largest[i] * is_free[i] for i in (0, 1)})
    _retire_conditions(model)


def to_relaxed_nlp(model: Block, tolerance: float = 1e-6) -> None:
    """Bound each pair's product by `tolerance`, for Ipopt. What it finds is only a local optimum."""
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(model, mpec_bound=tolerance)


def _conditions(model: Block) -> list[tuple[Any, Sides]]:
    """Return each active condition with its two non-negative sides."""
    return [
        (condition, [_non_negative_side(relation, condition) for relation in condition._args])
        for condition in model.component_data_objects(Complementarity, active=True, descend_into=pyo.Block)
        if hasattr(condition, "_args")  # a skipped index has none
    ]


def _retire_conditions(model: Block) -> None:
    """Leave the conditions behind as plain blocks, in which solvers find what was added."""
    for component in list(model.component_objects(Complementarity, active=True)):
        component.parent_block().reclassify_component_type(component, pyo.Block)


def _proven_bounds(condition: Any, sides: Sides) -> tuple[float, float]:
    first, second = (compute_bounds_on_expr(side)[1] for side in sides)
    if first is None or second is None:
        raise InputError(f"a side of {condition.name} has no upper bound. Bound its variables, or use to_sos1.")
    return first, second


def _non_negative_side(relation: Any, condition: Any) -> Expression:
    if not isinstance(relation, InequalityExpression):
        raise InputError(f"{condition.name} must pair two inequalities: complements(a >= 0, b >= 0).")
    smaller, larger = relation.args
    return larger - smaller

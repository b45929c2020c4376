"""The optimality conditions of a declared LP, derived from its Pyomo constraints.

The LP is a block that minimises over the variables declared on it. Any other variable in it is a leader's: a constant
to the LP, which may stand in its costs and right-hand sides.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import RangedExpression
from pyomo.core.expr.visitor import identify_variables
from pyomo.mpec import Complementarity, complements
from pyomo.repn import generate_standard_repn

from stowatt.errors import InputError
from stowatt.models.algebra import Block, Expression


@dataclass(frozen=True, eq=False)
class Row:
    """A constraint of the LP with its dual."""

    constraint: Any
    slack: Expression
    """Zero in an equation, and at least zero in an inequality."""
    dual: Any
    """An equation's is the cost's change per unit of its right-hand side. An inequality's is at least zero."""
    dual_value: Expression
    """Its term in the dual objective."""


def add_duals(lp: Block) -> list[Row]:
    """Give each constraint `c` a variable `c_dual` and each variable `v` a constraint `v_stationary`.

    The LP's objective is deactivated. What is then missing for optimality is complementarity, or a duality gap of zero.
    """
    variables, constraints = (list(lp.component_objects(kind, active=True)) for kind in (pyo.Var, pyo.Constraint))
    [objective] = lp.component_data_objects(pyo.Objective, active=True)
    own = [data for variable in variables for data in variable.values()]
    if objective.sense != pyo.minimize or any(data.bounds != (None, None) or data.fixed for data in own):
        raise InputError(f"{lp.name} must minimise over free variables. Write their bounds as constraints.")
    slacks = {data: _slack(data) for constraint in constraints for data in constraint.values() if data.active}
    rows, gradient = [], defaultdict(list)
    with _others_held(own, [objective.expr, *slacks.values()]):
        cost = _linear(objective.expr, objective)
        for variable, coefficient in zip(cost.linear_vars, cost.linear_coefs, strict=True):
            gradient[id(variable)].append(coefficient)
        for constraint in constraints:
            duals = pyo.Var(
                constraint.index_set(), dense=not constraint.is_indexed(), doc=f"dual of {constraint.local_name}"
            )
            lp.add_component(f"{constraint.local_name}_dual", duals)
            for index, data in constraint.items():
                if data.active:
                    terms, dual = _linear(slacks[data], data), duals[index]
                    dual.setlb(None if data.equality else 0)
                    rows.append(Row(data, slacks[data], dual, -terms.constant * dual))
                    for variable, coefficient in zip(terms.linear_vars, terms.linear_coefs, strict=True):
                        gradient[id(variable)].append(-coefficient * dual)
    for variable in variables:
        stationary = pyo.Constraint(variable.index_set(), doc=f"No change of {variable.local_name} lowers the cost.")
        lp.add_component(f"{variable.local_name}_stationary", stationary)
        for index, data in variable.items():
            if gradient[id(data)]:
                stationary[index] = sum(gradient[id(data)]) == 0
    objective.deactivate()
    return rows


def add_kkt(lp: Block) -> None:
    """Replace the LP by its optimality conditions. Each inequality `c` becomes a Complementarity `c_pair`."""
    for row in add_duals(lp):
        if not row.constraint.equality:
            constraint = row.constraint.parent_component()
            name = f"{constraint.local_name}_pair"
            if lp.component(name) is None:
                lp.add_component(name, Complementarity(constraint.index_set(), dense=False))
            lp.component(name)[row.constraint.index()].set_value(complements(row.slack >= 0, row.dual >= 0))
            row.constraint.deactivate()


def _slack(constraint: Any) -> Expression:
    if isinstance(constraint.expr, RangedExpression):
        raise InputError(f"{constraint.name} has two bounds. Write it as two constraints.")
    left, right = constraint.expr.args
    return left - right if constraint.equality else right - left


def _linear(expression: Expression, owner: Any) -> Any:
    terms = generate_standard_repn(expression, compute_values=False, quadratic=False)
    if not terms.is_linear():
        raise InputError(f"{owner.name} is not linear in its block's own variables, so it is no part of an LP.")
    return terms


@contextmanager
def _others_held(own: list[Any], expressions: list[Expression]) -> Iterator[None]:
    """Fix the leader's variables for a while, so that Pyomo's linear analysis leaves them in the coefficients."""
    found = {id(v): v for expression in expressions for v in identify_variables(expression, include_fixed=False)}
    others = [found[key] for key in found.keys() - {id(variable) for variable in own}]
    for variable in others:
        variable.fix()
    try:
        yield
    finally:
        for variable in others:
            variable.unfix()

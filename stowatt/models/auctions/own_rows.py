"""What a user added to a `two-stage` or `price-volume` model, carried over to the intraday gate's `dispatch` model."""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from stowatt.errors import InputError
from stowatt.models.algebra import Block, Expression, Relation


@dataclass(frozen=True)
class OwnRow:
    """A linear row, or the range of one variable."""

    terms: list[tuple[float, Any]]
    lower: float | None
    upper: float | None


def own_rows(changed: Block, as_built: Block) -> list[OwnRow]:
    """Return the rows and variable ranges that the one model has beyond the other."""
    ranges = {one.name: _range(one) for one in _variables(as_built)}
    names = {part.name for part in as_built.component_objects(pyo.Constraint)}
    rows = [
        OwnRow([(1.0, one)], *_range(one))
        for one in _variables(changed)
        if ranges.get(one.name, _range(one)) != _range(one)
    ]
    for part in changed.component_objects(pyo.Constraint, active=True):
        if part.name not in names:
            rows += [_linear(row) for row in part.values() if row.active]
    return rows


def carry_over(rows: list[OwnRow], solved: Block, m: Block, day_steps: int) -> None:
    """Have the day's one schedule keep what was asked of every scenario. Its steps may be shorter than theirs."""
    span = day_steps // len(solved.steps)
    by_id = {id(one): one for row in rows for _, one in row.terms}
    unmatched = [one for one in by_id.values() if _counterpart(one, solved, m, 0, span) is None]
    places = {id(one): place for place, one in enumerate(unmatched)}
    m.own_variable = pyo.Var(
        range(len(unmatched)),
        range(span),
        within=lambda m, j, k: unmatched[j].domain,
        bounds=lambda m, j, k: _range(unmatched[j]),
    )

    def variable(one: Any, part: int) -> Expression:
        return m.own_variable[places[id(one)], part] if id(one) in places else _counterpart(one, solved, m, part, span)

    @m.Constraint(range(len(rows)), range(span))
    def own_row(m: Block, j: int, part: int) -> Relation:
        """A user's row holds in each part of a step. An equation on a level holds at the step's end."""
        row = rows[j]
        if part < span - 1 and row.lower == row.upper and any(_name(one) == "level" for _, one in row.terms):
            return pyo.Constraint.Skip
        body = sum(factor * variable(one, part) for factor, one in row.terms)
        return pyo.Constraint.Skip if isinstance(body, int | float) else (row.lower, body, row.upper)


def _counterpart(one: Any, solved: Block, m: Block, part: int, span: int) -> Expression | None:
    """Return what stands for a variable once the day-ahead auction has cleared, if anything does."""
    own = one.parent_component()
    if own is solved.position:
        return float(one.value or 0)
    target = None if one.parent_block() is solved else m.component(_name(one))
    if target is None:
        return None
    index = one.index() if isinstance(one.index(), tuple) else (one.index(),)
    if own.is_indexed() and list(own.index_set().subsets())[-1].local_name == "steps":
        index = (*index[:-1], index[-1] * span + part)
    return target[index] if index in target.index_set() else None


def _linear(row: Any) -> OwnRow:
    # A variable that is fixed here, as the intraday trade may be, need not be so later.
    fixed = [one for one in identify_variables(row.body) if one.fixed]
    for one in fixed:
        one.unfix()
    form = generate_standard_repn(row.body, quadratic=False)
    for one in fixed:
        one.fix()
    if not form.is_linear():
        raise InputError(f"{row.name} is not linear, so it cannot be kept at the intraday gate. Add it with extend.")
    lower, upper = (None if bound is None else bound - form.constant for bound in (row.lb, row.ub))
    return OwnRow(list(zip(form.linear_coefs, form.linear_vars, strict=True)), lower, upper)


def _variables(m: Block) -> list[Any]:
    return [one for part in m.component_objects(pyo.Var) if not part.is_reference() for one in part.values()]


def _range(one: Any) -> tuple[float | None, float | None]:
    return (one.value, one.value) if one.fixed else (one.lb, one.ub)


def _name(one: Any) -> str:
    return str(one.parent_component().local_name)

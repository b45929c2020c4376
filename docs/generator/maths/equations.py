"""A declared component as an equation in symbols, and the proof that the model has that very equation."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from random import Random
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity

from docs.generator.maths.reading import Reader, declared
from docs.generator.maths.recording import Declaration
from docs.generator.maths.source import Code, Unreadable
from docs.generator.maths.terms import (
    NOTHING,
    SKIP,
    Constant,
    Evaluation,
    Over,
    Point,
    Symbol,
    Term,
    apply,
    cases,
    is_a,
    within,
)


@dataclass(frozen=True)
class Line:
    conditions: tuple[Term, ...]
    statement: Term


@dataclass(frozen=True, eq=False)
class Equation:
    """A constraint, the definition of an expression or objective, or the bounds of a variable."""

    component: Any
    words: str
    ranges: tuple[Over, ...]
    lines: tuple[Line, ...]
    symbol: Symbol | None
    fixed_at: float | None
    """The value of a variable whose members are all fixed at the same one."""

    def terms(self) -> Iterator[Term]:
        """Yield every term in the equation, and in the parts that it names."""
        stated = [term for line in self.lines for term in (line.statement, *line.conditions)]
        for term in (*filter(None, [self.symbol]), *stated, *(over.members for over in self.ranges)):
            yield from within(term, into_parts=True)


class Differs(Exception):
    """An equation in symbols is not the model's."""


def is_equation(component: Any) -> bool:
    kinds = (pyo.Constraint, pyo.Expression, pyo.Objective, pyo.Var)
    return (component.ctype in kinds or isinstance(component, Complementarity)) and len(component) > 0


def equation_of(declaration: Declaration, reader: Reader) -> Equation:
    component = declaration.component
    code, sets = declared(declaration)
    keywords = {keyword.arg: code(keyword.value) for keyword in getattr(code.node, "keywords", ())}
    is_decorated = isinstance(code.node, ast.FunctionDef)
    given = code if is_decorated else keywords.get("bounds") or keywords.get("rule") or keywords.get("expr")
    rule = given and "expr" not in keywords and given.function()
    letters = [argument.arg for argument in rule.node.args.args[1:]] if rule else []
    with reader.ranging(sets, letters) as ranges:
        indices = [index for over in ranges for index in over.indices]
        if rule:
            given = rule.called(Code(value=component.parent_block()), *(Code(index=index) for index in indices))
        elif given is None and component.ctype is not pyo.Var:
            raise Unreadable("it has no rule")
        statement = reader.term(given) if given else apply("tuple", NOTHING, NOTHING)

    symbol = None
    if component.ctype in (pyo.Var, pyo.Expression, pyo.Objective):
        symbol = Symbol(reader.entry_of(component), tuple(indices), lambda _: component, component)
    fixed = (
        {member.value if member.fixed else None for member in component.values()} if component.ctype is pyo.Var else {}
    )
    fixed_at = fixed.pop() if len(fixed) == 1 else None
    lines = tuple(Line(conditions, each) for conditions, each in cases(statement) if each != SKIP)
    words = (ast.get_docstring(code.node) if is_decorated else component.doc) or ""
    return Equation(component, " ".join(words.split()), tuple(ranges), lines, symbol, fixed_at)


def scramble(components: list[Any]) -> None:
    """Give variables and mutable Params random values, at which two different equations do not agree."""
    random = Random(0)
    for component in components:
        if component.ctype is pyo.Var:
            for member in component.values():
                member.set_value(random.uniform(1, 2), skip_validation=True)
        elif component.ctype is pyo.Param and component.mutable:
            for member in component.values():
                member._value = random.uniform(1, 2)


def check(equation: Equation, evaluation: Evaluation) -> None:
    """Raise `Differs` unless the equation has just the component's members, and each has the model's value."""
    component, printed = equation.component, {}
    for point in evaluation.points(equation.ranges, {}):
        key = tuple(point.values()) if len(point) > 1 else next(iter(point.values()), None)
        for line in equation.lines:
            if all(evaluation.value(condition, point) for condition in line.conditions):
                printed[key] = _printed_values(line.statement, component, evaluation, point)
    members = {key: member for key, member in component.items() if not _is_skipped(member)}
    if odd := sorted(printed.keys() ^ members.keys(), key=str):
        raise Differs(f"only the {'page' if odd[0] in printed else 'model'} has the member {odd[0]}")
    for key, member in members.items():
        values = _model_values(member)
        if len(values) != len(printed[key]) or not all(map(_agree, values, printed[key])):
            raise Differs(f"its member {key} comes to {values} in the model, and to {printed[key]} on the page")


def _is_skipped(member: Any) -> bool:
    return isinstance(member.parent_component(), Complementarity) and not hasattr(member, "_args")


def _agree(first: Any, second: Any) -> bool:
    if not isinstance(first, float | int) or not isinstance(second, float | int):
        return bool(first == second)
    return first == second or abs(first - second) <= 1e-11 * max(1, abs(first))


def _printed_values(statement: Term, component: Any, evaluation: Evaluation, point: Point) -> list[Any]:
    """Return an expression's value, a variable's bounds, or the slacks of a relation."""
    if component.ctype in (pyo.Expression, pyo.Objective):
        return [evaluation.value(statement, point)]
    if is_a(statement, "complements"):
        return [v for side in statement.operands for v in _printed_values(side, component, evaluation, point)]
    if not is_a(statement, "tuple", "==", "<=", ">="):
        raise Unreadable("it is neither a relation nor a pair of bounds")
    sides = [evaluation.value(side, point) for side in statement.operands]
    if component.ctype is pyo.Var:
        return sides
    return _slacks(sides[::-1] if is_a(statement, ">=") else sides, is_a(statement, "=="))


def _model_values(member: Any) -> list[Any]:
    if member.ctype is pyo.Var:
        # The bounds as they were given: `lb` and `ub` would mix in the domain's.
        return [None if bound is None else pyo.value(bound) for bound in (member._lb, member._ub)]
    if member.ctype in (pyo.Expression, pyo.Objective):
        return [pyo.value(member.expr)]
    if member.ctype is pyo.Constraint:
        return _slacks([pyo.value(side) for side in member.expr.args], member.equality)
    return [slack for side in member._args for slack in _slacks([pyo.value(each) for each in side.args], False)]


def _slacks(ascending: list[Any], is_equality: bool) -> list[Any]:
    sides = [side for side in ascending if side is not None]
    slacks = [sides[place + 1] - sides[place] for place in range(len(sides) - 1)]
    return ["equal", *map(abs, slacks)] if is_equality else slacks


def bounds_of(equation: Equation, line: Line) -> tuple[Term, Term]:
    """Return a variable's bounds. Where it is given none, its domain's hold."""
    domain = next(iter(equation.component.values())).domain.bounds()
    lower, upper = (
        Constant(own) if given == NOTHING else given for given, own in zip(line.statement.operands, domain, strict=True)
    )
    return lower, upper

"""An equation in symbols: a tree that can be printed, and evaluated at any member of its sets."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import product
from math import prod
from typing import Any

import pyomo.environ as pyo

from docs.generator.maths.symbols import Entry


@dataclass(frozen=True, eq=False)
class Index:
    letter: str


Point = dict[Index, Any]
"""A value for each index."""


@dataclass(frozen=True)
class Constant:
    value: Any


@dataclass(frozen=True)
class Symbol:
    entry: Entry
    subscripts: tuple["Term", ...]
    fetch: Callable[[Point], Any] = field(compare=False)
    """Gives what the source means by the symbol: a member of a Pyomo component, or data."""
    component: Any = field(default=None, compare=False)
    body: "Term | None" = None
    """What a named part stands for."""


@dataclass(frozen=True)
class Operation:
    operator: str
    operands: tuple["Term", ...]


@dataclass(frozen=True)
class Over:
    """Indices and the set that they run through."""

    indices: tuple[Index, ...]
    members: "Term"


@dataclass(frozen=True)
class Sum:
    ranges: tuple[Over, ...]
    conditions: tuple["Term", ...]
    body: "Term"


Term = Index | Constant | Symbol | Operation | Sum
ZERO, ONE, NOTHING, SKIP = Constant(0), Constant(1), Constant(None), Constant(pyo.Constraint.Skip)
OPPOSITES = {"<": ">=", ">": "<=", "==": "!=", "in": "not in"}
OPPOSITES |= {second: first for first, second in OPPOSITES.items()}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: prod(factors),
    "neg": operator.neg,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "^": operator.pow,
    "max": max,
    "min": min,
    "abs": abs,
    "size": len,
    "range": lambda first, last: range(first, last + 1),
    "product": lambda *sets: list(product(*sets)),
    "set": lambda *members: list(members),
    "tuple": lambda *members: members,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "in": lambda member, members: member in members,
    "not in": lambda member, members: member not in members,
    "not": operator.not_,
}


def apply(name: str, *operands: Term) -> Operation:
    return Operation(name, operands)


def is_a(term: Term, *operators: str) -> bool:
    return isinstance(term, Operation) and term.operator in operators


def operands(term: Term, name: str) -> tuple[Term, ...]:
    """Return the operands of a sum or a product. Any other term is its own only operand."""
    return term.operands if is_a(term, name) else (term,)


def add(*terms: Term) -> Term:
    flat = [inner for term in terms for inner in operands(term, "+")]
    numbers = [term for term in flat if isinstance(term, Constant)]
    if len(numbers) > 1:
        flat = [*(term for term in flat if term not in numbers), Constant(sum(term.value for term in numbers))]
    flat = [term for term in flat if term != ZERO] or [ZERO]
    return apply("+", *flat) if len(flat) > 1 else flat[0]


def negate(term: Term) -> Term:
    if isinstance(term, Constant):
        return Constant(-term.value)
    return term.operands[0] if is_a(term, "neg") else apply("neg", term)


def multiply(*factors: Term) -> Term:
    for place, factor in enumerate(factors):
        if is_a(factor, "neg"):
            return negate(multiply(*factors[:place], negate(factor), *factors[place + 1 :]))
    flat = [inner for factor in factors for inner in operands(factor, "*") if inner != ONE] or [ONE]
    if ZERO in flat:
        return ZERO
    return apply("*", *flat) if len(flat) > 1 else flat[0]


def divide(numerator: Term, denominator: Term) -> Term:
    if numerator == ZERO or any(isinstance(term, Sum) for term in within(numerator)):
        return multiply(apply("/", ONE, denominator), numerator)
    return apply("/", numerator, denominator)


def choice(condition: Term, then: Term, otherwise: Term) -> Term:
    """Return one of two terms. The summands that both begin with stand before the choice."""
    first, second = operands(then, "+"), operands(otherwise, "+")
    if len(first) > len(second) and first[: len(second)] == second:
        return add(otherwise, apply("if", condition, add(*first[len(second) :]), ZERO))
    return then if then == otherwise else apply("if", condition, then, otherwise)


def first_member_case(term: Term) -> Index | None:
    """Return `t` if a term is such as `level[t - 1] if t else initial`, which needs no cases."""
    match term:
        case Operation("if", (Operation(">", (Index() as index, Constant(0))), Symbol() as then, _)):
            return None if index in then.subscripts else index
    return None


def cases(term: Term, conditions: tuple[Term, ...] = ()) -> list[tuple[tuple[Term, ...], Term]]:
    """Split a term at the choices outside its sums, and return each result with the conditions for it."""
    if (condition := _first_choice(term)) is None:
        return [(conditions, term)]
    return [
        *cases(_assuming(term, condition, True), (*conditions, condition)),
        *cases(_assuming(term, condition, False), (*conditions, opposite(condition))),
    ]


def _first_choice(term: Term) -> Term | None:
    if not isinstance(term, Operation) or first_member_case(term):
        return None
    if term.operator == "if" and term.operands[2] != ZERO:
        return term.operands[0]
    return next(filter(None, map(_first_choice, term.operands)), None)


def _assuming(term: Term, condition: Term, holds: bool) -> Term:
    if not isinstance(term, Operation):
        return term
    if term.operator == "if" and term.operands[0] == condition:
        return _assuming(term.operands[1 if holds else 2], condition, holds)
    inner = [_assuming(operand, condition, holds) for operand in term.operands]
    rebuilt = {"+": add, "*": multiply, "neg": negate}.get(term.operator)
    return rebuilt(*inner) if rebuilt else apply(term.operator, *inner)


def opposite(condition: Term) -> Term:
    if is_a(condition, *OPPOSITES):
        return apply(OPPOSITES[condition.operator], *condition.operands)
    return condition.operands[0] if is_a(condition, "not") else apply("not", condition)


def within(term: Term, into_parts: bool = False) -> Iterator[Term]:
    """Yield a term and all the terms in it."""
    yield term
    inner: tuple[Term, ...] = ()
    if isinstance(term, Symbol):
        inner = (*term.subscripts, term.body) if into_parts and term.body else term.subscripts
    elif isinstance(term, Operation):
        inner = term.operands
    elif isinstance(term, Sum):
        inner = (*(over.members for over in term.ranges), *term.conditions, term.body)
    for each in inner:
        yield from within(each, into_parts)


class Ambiguous(Exception):
    """A symbol with its subscripts does not say which quantity is meant."""


class Evaluation:
    """Evaluates terms as a reader would: one symbol with the same subscripts must always be the same thing."""

    def __init__(self) -> None:
        self._seen: dict[tuple[Any, ...], Any] = {}

    def points(self, ranges: tuple[Over, ...], point: Point) -> Iterator[Point]:
        if not ranges:
            yield point
            return
        indices = ranges[0].indices
        for member in self.value(ranges[0].members, point):
            values = member if len(indices) > 1 else (member,)
            yield from self.points(ranges[1:], point | dict(zip(indices, values, strict=True)))

    def value(self, term: Term, point: Point) -> Any:
        match term:
            case Index():
                return point[term]
            case Constant(value):
                return value
            case Symbol():
                return self._symbol(term, point)
            case Sum(ranges, conditions, body):
                kept = (at for at in self.points(ranges, point) if all(self.value(c, at) for c in conditions))
                return sum(self.value(body, at) for at in kept)
            case Operation("if", (condition, then, otherwise)):
                return self.value(then if self.value(condition, point) else otherwise, point)
            case Operation("and" | "or" as name, conditions):
                return (all if name == "and" else any)(self.value(condition, point) for condition in conditions)
        return FUNCTIONS[term.operator](*(self.value(operand, point) for operand in term.operands))

    def _symbol(self, symbol: Symbol, point: Point) -> Any:
        value = self.value(symbol.body, point) if symbol.body else symbol.fetch(point)
        key = (symbol.entry, *(self.value(subscript, point) for subscript in symbol.subscripts))
        if symbol.entry.kind == "components" and symbol.entry.subscripts:
            _check_member(symbol, value, key[1:])
        if hasattr(value, "is_numeric_type") and value.is_numeric_type():
            value = pyo.value(value)
        elif hasattr(value, "__iter__") and not isinstance(value, str):
            value = list(value)
        before = self._seen.setdefault(key, value)
        if before != value and not (isinstance(value, float) and abs(before - value) <= 1e-9 * (1 + abs(value))):
            raise Ambiguous(f"{symbol.entry.tex} with the subscripts {key[1:]} stands for both {before} and {value}")
        return value


def _check_member(symbol: Symbol, member: Any, subscripts: tuple[Any, ...]) -> None:
    """Raise `Ambiguous` unless the subscripts are the member's own index, after those of any blocks it is in."""
    if not hasattr(member, "parent_block"):  # a Param that is not mutable gives a plain number
        is_right = symbol.component[subscripts[-symbol.component.dim() :]] == member
    else:
        index: tuple[Any, ...] = ()
        while member is not None and len(index) < max(len(subscripts), symbol.component.dim()):
            own = member.index()
            index, member = (
                (*(own if isinstance(own, tuple) else () if own is None else (own,)), *index),
                member.parent_block(),
            )
        is_right = index == subscripts
    if not is_right:
        raise Ambiguous(f"{symbol.entry.tex} with the subscripts {subscripts} is not the member that the rule uses")

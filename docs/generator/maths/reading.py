"""Read a rule's source into terms. Indices stay letters, and the case decides only the branches that have no index."""

import ast
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase

from docs.generator.maths import terms
from docs.generator.maths.paths import Path, path_of
from docs.generator.maths.recording import Declaration
from docs.generator.maths.samples import Samples
from docs.generator.maths.source import UNKNOWN, Code, Scope, Unreadable, assigned, statement_at
from docs.generator.maths.symbols import Entry, Symbols, stand_in
from docs.generator.maths.terms import SKIP, ZERO, Constant, Index, Over, Sum, Symbol, Term, apply

COMPARISONS = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Is: "==",
    ast.IsNot: "!=",
    ast.In: "in",
    ast.NotIn: "not in",
}
ARITHMETIC = {
    ast.Add: terms.add,
    ast.Sub: lambda a, b: terms.add(a, terms.negate(b)),
    ast.Mult: terms.multiply,
    ast.Div: terms.divide,
    ast.FloorDiv: lambda a, b: apply("//", a, b),
    ast.Mod: lambda a, b: apply("%", a, b),
    ast.Pow: lambda a, b: apply("^", a, b),
}
ALGEBRA = (pyo.Var, pyo.Param, pyo.Expression, pyo.Objective)


class Reader:
    """Reads the expressions of one declaration. `missing` gains a line of advice for each name without a symbol."""

    def __init__(self, symbols: Symbols, declarations: dict[int, Declaration]) -> None:
        self.symbols, self.declarations = symbols, declarations
        self.missing: list[str] = []
        self._at = Samples()
        self._open_parts: list[Entry] = []

    def term(self, code: Code) -> Term:
        if code.index:
            return code.index
        node = code.node
        if isinstance(node, ast.Name) and (bound := code.scope.names.get(node.id)) and bound.is_argument and bound.node:
            return self.term(bound)
        return self._named(code) or self._written_out(code) or self._unfolded(code)

    def condition(self, code: Code) -> Term:
        """Read an expression for its truth."""
        if isinstance(loop := code.resolved().node, ast.ListComp) and not loop.generators[0].ifs:
            return apply(">", apply("size", self.members(code.resolved()(loop.generators[0].iter))), ZERO)
        term = self.term(code)
        values = [value for value in self._at.values(code) if value is not None]
        if all(isinstance(value, Real) and not isinstance(value, bool) for value in values) and values:
            return apply(">" if isinstance(term, Index) else "!=", term, ZERO)
        return term

    def members(self, code: Code) -> Term:
        """Read an expression as a set."""
        path, value = path_of(code), self._at.peek(code)
        if _is_named_set(value) and not code.indices:
            return self._symbol(self.entry_of(value, "sets"), Path(), code, value)
        if entry := self.symbols.find("sets", path.names):
            return self._symbol(entry, path, code)
        if isinstance(value, ComponentBase) and value.is_indexed():
            sets = [self.members(each) for each in self._sets_of(value)]
            return sets[0] if len(sets) == 1 else apply("product", *sets)
        match code.node:
            case ast.Call(ast.Name("range"), [*first, last]) if len(first) < 2:
                start = self.term(code(first[0])) if first else ZERO
                return apply("range", start, terms.add(self.term(code(last)), Constant(-1)))
            case ast.Tuple(elements) | ast.List(elements):
                return apply("set", *(self.term(code(element)) for element in elements))
            case ast.Name(name) if (bound := code.scope.names.get(name)) and bound.node:
                if bound.is_argument or isinstance(bound.node, ast.Tuple) or path.names[-1].endswith(":range"):
                    return self.members(bound)
        return self._without_symbol("sets", code)

    @contextmanager
    def ranging(self, sets: list[Code], letters: list[str]) -> Iterator[list[Over]]:
        """Open an index for each dimension of the sets. `letters` serves where a set has none of its own."""
        before, ranges, letters = self._at, [], list(letters)
        for code in sets:
            members = self.members(code)
            own = members.entry.index.split() if isinstance(members, Symbol) else []
            given = [letters.pop(0)[0] if letters else "i" for _ in range(self._at.dimension(code))]
            self._at = self._at.opened([*own, *given[len(own) :]][: len(given)], code)
            ranges.append(Over(self._at.indices[-len(given) :], members))
        try:
            yield ranges
        finally:
            self._at = before

    def entry_of(self, component: Any, kind: str = "components") -> Entry:
        name, declaration = component.local_name, self.declarations.get(id(component))
        file = declaration.moment.file if declaration else self.symbols.files[-1]
        if entry := self.symbols.find(kind, [f"{file.stem}:{name}"]):
            return entry
        self.missing.append(self.symbols.advice(kind, name, file.parent.name))
        return stand_in(kind, name)

    def _named(self, code: Code) -> Term | None:
        """Read a member of a component, or anything else that the files of symbols list."""
        node, path = code.node, path_of(code)
        if isinstance(node, ast.Attribute) and node.attr == "expr":
            return self.term(code(node.value))
        if isinstance(node, ast.Attribute | ast.Subscript):
            holder = code(node.value) if isinstance(node, ast.Subscript) else code
            component = self._at.peek(holder)
            if getattr(component, "ctype", None) in ALGEBRA and not isinstance(holder.resolved().node, ast.IfExp):
                return self._member(component, path, code)
        if entry := self.symbols.find("parts", path.names[:1]):
            return self._part(entry, code)
        if entry := self.symbols.find("data", path.names):
            return self._symbol(entry, path, code)
        return None

    def _member(self, member: Any, path: Path, code: Code) -> Symbol:
        component = member.parent_component()
        return self._symbol(self.entry_of(component), path, code, component)

    def _part(self, entry: Entry, code: Code) -> Term | None:
        if entry in self._open_parts or (unfolded := code.unfolded()) is None:
            return None
        self._open_parts.append(entry)  # `cost += ...` names a part within itself
        body = self.term(unfolded)
        self._open_parts.pop()
        given = map(code, getattr(code.node, "args", ()))
        arguments = [self.term(each) for each in given if each.indices or isinstance(self._at.peek(each), str)]
        is_named = isinstance(body, Constant) or (isinstance(body, Symbol) and body.body is not None)
        if is_named or any(terms.is_a(argument, "+") for argument in arguments):
            return body
        indices = [argument for argument in arguments if isinstance(argument, Index | Constant)]
        return Symbol(entry, (*indices, *self._at.in_order(code.indices - set(indices))), code.run, body=body)

    def _symbol(self, entry: Entry, path: Path, code: Code, component: Any = None) -> Symbol:
        subscripts = [self.term(subscript) for subscript in path.subscripts] if entry.subscripts else []
        unseen = code.indices.difference(*(subscript.indices for subscript in path.subscripts))
        return Symbol(entry, (*subscripts, *self._at.in_order(unseen if entry.subscripts else ())), code.run, component)

    def _written_out(self, code: Code) -> Term | None:
        def read(*nodes: ast.AST) -> list[Term]:
            return [self.term(code(node)) for node in nodes]

        match code.node:
            case ast.Constant(value):
                return Constant(value)
            case ast.Attribute(_, "Skip"):
                return SKIP
            case ast.UnaryOp(ast.USub(), operand):
                return terms.negate(*read(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return terms.opposite(self.condition(code(operand)))
            case ast.BinOp(left, operation, right) if type(operation) in ARITHMETIC:
                return ARITHMETIC[type(operation)](*read(left, right))
            case ast.Compare(left, [ast.In() | ast.NotIn() as operation], [right]):
                return apply(COMPARISONS[type(operation)], *read(left), self.members(code(right)))
            case ast.Compare(left, operations, others):
                sides = read(left, *others)
                pairs = [apply(COMPARISONS[type(each)], *sides[n : n + 2]) for n, each in enumerate(operations)]
                return pairs[0] if len(pairs) == 1 else apply("and", *pairs)
            case ast.BoolOp(operation, values) if code.unfolded() is None:
                name = "and" if isinstance(operation, ast.And) else "or"
                return apply(name, *(self.condition(code(value)) for value in values))
            case ast.IfExp(test, then, otherwise) if code(test).indices:
                return terms.choice(self.condition(code(test)), *read(then, otherwise))
            case ast.Tuple(elements):
                return apply("tuple", *read(*elements))
            case ast.Call(ast.Name("sum") | ast.Attribute(_, "quicksum"), [summands, *start]):
                return terms.add(*read(*start), self._sum(code(summands).resolved()))
            case ast.Call(ast.Name("abs" | "complements" as name), arguments):
                return apply(name, *read(*arguments))
            case ast.Call(ast.Name("max" | "min" as name), [_, _, *_] as arguments):
                return apply(name, *read(*arguments))
            case ast.Call(ast.Name("sorted"), [ast.Tuple([_, _] as pair)]):
                return apply("tuple", apply("min", *read(*pair)), apply("max", *read(*pair)))
            case ast.Call(ast.Name("len"), [members]):
                return apply("size", self.members(code(members)))
            case ast.Call(ast.Attribute(members, "last"), []):
                return terms.add(apply("size", self.members(code(members))), Constant(-1))
        return None

    def _unfolded(self, code: Code) -> Term:
        """Read what a name or a call comes down to. Data that does not come down to symbols needs one itself."""
        value, missing = self._at.peek(code), len(self.missing)
        is_data = value is not UNKNOWN and not hasattr(value, "is_expression_type") and value is not SKIP.value
        try:
            if unfolded := code.unfolded():
                term = self.term(unfolded)
                if not is_data or len(self.missing) == missing or not path_of(code).names or isinstance(value, tuple):
                    return term
        except Unreadable:
            if not is_data or not path_of(code).names:
                raise
        del self.missing[missing:]
        if isinstance(value, ComponentBase):
            return self._member(value, path_of(code), code)
        is_global = isinstance(code.node, ast.Name) and code.node.id not in code.scope.names
        if not code.indices and (isinstance(value, str) or (is_global and isinstance(value, Real | np.number))):
            return Constant(value)
        if not is_data:
            raise Unreadable(f"`{ast.unparse(code.node)}` has no form in symbols")
        return self._without_symbol("data", code)

    def _without_symbol(self, kind: str, code: Code) -> Symbol:
        path = path_of(code)
        if not path.names:
            raise Unreadable(f"`{ast.unparse(code.node)}` has no form in symbols")
        name = ".".join(path.names[0].partition(":")[2].split(".")[-2:])
        self.missing.append(self.symbols.advice(kind, name, code.scope.file.parent.name))
        return self._symbol(stand_in(kind, name), path, code)

    def _sum(self, code: Code) -> Term:
        match code.node:
            case ast.GeneratorExp(summand, loops) | ast.ListComp(summand, loops):
                return self._loops(loops, summand, code.scope)
            case ast.Tuple(elements) | ast.List(elements):
                return terms.add(*(self.term(code(element)) for element in elements))
            case ast.Call(ast.Attribute(holder, "values"), []) if hasattr(self._at.peek(code(holder)), "ctype"):
                with self.ranging(self._sets_of(self._at.peek(code(holder))), []) as ranges:
                    key = _key(code, [index for over in ranges for index in over.indices])
                    return Sum(tuple(ranges), (), self.term(code.written("x[key]", x=code(holder), key=key)))
        raise Unreadable(f"the sum of `{ast.unparse(code.node)}` does not say what it runs over")

    def _loops(self, loops: list[ast.comprehension], summand: ast.AST, scope: Scope) -> Term:
        if not loops:
            return self.term(Code(summand, scope))
        target, members, paired = loops[0].target, Code(loops[0].iter, scope), []
        if not members.indices and not loops[0].ifs and _lists_components(listed := self._at.peek(members)):
            scopes = (assigned(scope, target, Code(value=component)) for component in listed)
            return terms.add(*(self._loops(loops[1:], summand, each) for each in scopes))
        match (inner := members.resolved()).node:
            case ast.Call(ast.Name("zip"), [first, *others]):
                members = inner(first)
                paired = [inner.written("dict(zip(a, b))", a=members, b=inner(other)) for other in others]
            case ast.Call(ast.Name("enumerate"), [values]):
                paired = [inner(values)]
                members = self._places(inner(values), target.elts[0].id)
        own, others = (target.elts[0], target.elts[1:]) if paired else (target, [])
        component = self._at.peek(members)
        is_component = getattr(component, "ctype", None) in ALGEBRA
        letters = [node.id for node in ast.walk(own) if isinstance(node, ast.Name)]
        with self.ranging(self._sets_of(component) if is_component else [members], letters) as ranges:
            key = _key(members, [index for over in ranges for index in over.indices])
            scope = assigned(scope, own, key, is_argument=True)
            for other, values in zip(others, paired, strict=True):
                scope = assigned(scope, other, members.written("x[key]", x=values, key=key), is_argument=True)
            conditions = [self.condition(Code(test, scope)) for test in loops[0].ifs]
            body = self._loops(loops[1:], summand, scope)
        # To leave out the terms with a factor of zero changes nothing.
        conditions = [c for c in conditions if all(c != apply("!=", f, ZERO) for f in terms.operands(body, "*"))]
        if isinstance(body, Sum):
            return Sum((*ranges, *body.ranges), (*conditions, *body.conditions), body.body)
        return ZERO if body == ZERO else Sum(tuple(ranges), tuple(conditions), body)

    def _places(self, values: Code, letter: str) -> Code:
        """Return the set that numbers a list: one of the model's, if one with that letter fits."""
        places = list(range(len(self._at.peek(values))))
        for declaration in self.declarations.values():
            members = declaration.component
            if _is_named_set(members) and len(members) == len(places) and list(members) == places:
                entry = self.symbols.find("sets", [f"{declaration.moment.file.stem}:{members.local_name}"])
                if entry and entry.index == letter:
                    return values.written("members", members=Code(value=members))
        return values.written("range(len(values))", values=values)

    def _sets_of(self, component: Any) -> list[Code]:
        if id(component) not in self.declarations:
            raise Unreadable(f"the sets of {component.local_name} are not known")
        return declared(self.declarations[id(component)])[1]


def declared(declaration: Declaration) -> tuple[Code, list[Code]]:
    """Return the decorated rule or the call that declares a component, and the component's sets."""
    statement, scope = statement_at(declaration.moment)
    node = statement if isinstance(statement, ast.FunctionDef) else getattr(statement, "value", None)
    call = node.decorator_list[0] if isinstance(node, ast.FunctionDef) else node
    if isinstance(call, ast.Call) and getattr(call.func, "attr", "") == "add_component":
        node = call = call.args[1]
    if not isinstance(call, ast.Call) or any(isinstance(argument, ast.Starred) for argument in call.args):
        raise Unreadable("the declaration does not list its sets")
    return Code(node, scope), [Code(argument, scope) for argument in call.args]


def _key(near: Code, indices: list[Index]) -> Code:
    names = {f"i{place}": Code(index=index) for place, index in enumerate(indices)}
    return near.written(", ".join(names), **names)


def _is_named_set(value: Any) -> bool:
    is_set = getattr(value, "ctype", None) in (pyo.Set, pyo.RangeSet)
    return is_set and value.parent_block() is not None and value.parent_block().component(value.local_name) is value


def _lists_components(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(each, ComponentBase) for each in value)

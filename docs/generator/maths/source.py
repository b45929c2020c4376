"""A model's source as lazy expressions: each can be run for its value, or unfolded into what it was computed from."""

import ast
import inspect
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from types import CodeType
from typing import Any

from docs.generator.maths.recording import Call, Moment
from docs.generator.maths.terms import Index, Point

UNKNOWN: Any = object()
CONVERSIONS = ("float", "int", "list", "tuple", "cast")
RESHAPING = ("tolist", "ravel", "item")


class Unreadable(Exception):
    """The source does something that has no form in symbols."""


@dataclass(frozen=True, eq=False)
class Scope:
    names: dict[str, "Code"]
    module: dict[str, Any]
    call: Call | None = None

    def binding(self, /, **names: "Code") -> "Scope":
        return replace(self, names=self.names | names)

    @property
    def file(self) -> Path:
        return Path(self.module["__file__"])


@dataclass(eq=False)
class Code:
    """An expression with the meaning of its names. It may also have a known value, or be an index."""

    node: Any = None
    scope: Any = None
    value: Any = UNKNOWN
    index: Index | None = None
    is_argument: bool = field(default=False, kw_only=True)

    def __call__(self, node: ast.AST) -> "Code":
        """Return another expression in the same scope."""
        return Code(node, self.scope)

    @cached_property
    def indices(self) -> frozenset[Index]:
        if self.index or self.value is not UNKNOWN:
            return frozenset([self.index] if self.index else [])
        return frozenset().union(*(code.indices for code in self._inputs.values()))

    @cached_property
    def _inputs(self) -> dict[str, "Code"]:
        return {name: self.scope.names[name] for name in _free_names(self.node) if name in self.scope.names}

    def run(self, point: Point) -> Any:
        if self.index:
            return point[self.index]
        if self.value is not UNKNOWN:
            return self.value
        node, scope = self.node, self.scope
        if isinstance(node, ast.IfExp):
            return self(node.body if self(node.test).run(point) else node.orelse).run(point)
        if scope.call and any(callee.frame.f_code.co_name in _free_names(node) for callee in scope.call.callees):
            raise Unreadable(f"`{ast.unparse(node)}` declares components, so it cannot be run again")
        names = scope.module | {name: code.run(point) for name, code in self._inputs.items()}
        if isinstance(node, ast.FunctionDef):
            exec(_compiled(node), names)
            return names[node.name]
        return eval(_compiled(node), names)

    def resolved(self) -> "Code":
        code = self
        while further := code.unfolded():
            code = further
        return code

    def unfolded(self) -> "Code | None":
        """Return the expression that this one comes down to in one step, if there is one."""
        match self.node:
            case ast.Name(name) if (bound := self.scope.names.get(name)) and (bound.node or bound.index):
                return bound
            case ast.NamedExpr(_, value):
                return self(value)
            case ast.IfExp(test, then, otherwise) if not self(test).indices:
                return self(then if self(test).run({}) else otherwise)
            case ast.BoolOp(ast.Or(), [first, second]) if not self(first).indices:
                return self(first if self(first).run({}) else second)
            case ast.Call(ast.Name(name), [*_, value]) if name in CONVERSIONS:
                return self(value)
            case ast.Call(ast.Attribute(value, name), []) if name in RESHAPING:
                return self(value)
            case ast.Call(ast.Attribute(value, "get"), [key, default]):
                table = self(value).resolved()
                if isinstance(table.node, ast.Dict) and not table.node.keys:
                    return self(default)
                if isinstance(table.node, ast.DictComp) and len(table.node.generators) == 1:
                    names = {"key": self(key), "default": self(default), "table": table}
                    members = table(table.node.generators[0].iter)
                    return self.written("table[key] if key in members else default", members=members, **names)
            case ast.Call():
                return self._returned()
            case ast.Subscript(value, key):
                return self(value).resolved()._item(self(key))
        return None

    def written(self, text: str, /, **names: "Code") -> "Code":
        """Return an expression that the source implies."""
        arguments = {name: replace(code, is_argument=True) for name, code in names.items()}
        return Code(_parsed(text), Scope(arguments, self.scope.module))

    def element(self, place: int) -> "Code":
        return self.written(f"tuple(whole)[{place}]", whole=self)

    def _item(self, key: "Code") -> "Code | None":
        match self.node:
            case ast.IfExp(test, then, otherwise):
                names = {"then": self(then), "test": self(test), "otherwise": self(otherwise), "key": key}
                return self.written("then[key] if test else otherwise[key]", **names)
            case ast.Tuple(elements) | ast.List(elements) if not key.indices:
                return self(elements[key.run({})])
            case ast.Dict(keys, values) if not key.indices:
                return next(
                    (self(v) for k, v in zip(keys, values, strict=True) if self(k).run({}) == key.run({})), None
                )
            case ast.DictComp(target, value, [_, *_]) if isinstance(target, ast.Name | ast.Tuple):
                return Code(value, assigned(self.scope, target, key, is_argument=True))
            case ast.ListComp(value, [loop]) | ast.GeneratorExp(value, [loop]) if not loop.ifs:
                members = self(loop.iter)
                member = members._item(key) if isinstance(loop.iter, ast.Tuple) else key
                return member and Code(value, assigned(self.scope, loop.target, member, is_argument=True))
        return None

    def _returned(self) -> "Code | None":
        node, call = self.node, self.scope.call
        for callee in call.callees if call else ():
            is_here = node.lineno <= callee.caller.line <= node.end_lineno
            if is_here and callee.frame.f_code.co_name == getattr(node.func, "id", None):
                statement, scope = statement_at(Moment(callee, callee.frame.f_lineno, dict(callee.frame.f_locals)))
                return Code(statement.value, scope)
        function = self(node.func).function()
        if function is None:
            return None
        arguments = [*map(self, node.args)]
        if isinstance(node.func, ast.Attribute) and [a.arg for a in function.node.args.args[:1]] == ["self"]:
            arguments.insert(0, self(node.func.value))
        return function.called(*arguments, **{keyword.arg: self(keyword.value) for keyword in node.keywords})

    def function(self) -> "Code | None":
        """Return the definition of the function that this expression names, if it is the project's own."""
        code = self.resolved()
        if isinstance(code.node, ast.FunctionDef | ast.Lambda):
            return code
        function = None if code.indices else code.run({})
        function = getattr(function, "__func__", function)
        package = self.scope.module["__name__"].partition(".")[0]
        if not inspect.isfunction(function) or function.__module__.partition(".")[0] != package:
            return None
        names = {name: Code(value=value) for name, value in inspect.getclosurevars(function).nonlocals.items()}
        return Code(definition(function.__code__), Scope(names, function.__globals__))

    def called(self, /, *arguments: "Code", **keywords: "Code") -> "Code":
        """Return what this definition returns for the arguments."""
        signature = self.node.args
        names = [argument.arg for argument in signature.args]
        defaults = dict(zip(reversed(names), map(self, reversed(signature.defaults)), strict=False))
        if arguments and isinstance((last := arguments[-1]).node, ast.Starred):
            rest = range(len(names) - len(arguments) + 1)
            arguments = (*arguments[:-1], *(last(last.node.value).element(place) for place in rest))
        if signature.vararg or any(isinstance(argument.node, ast.Starred) for argument in arguments):
            raise Unreadable("a call has starred arguments")
        given = defaults | dict(zip(names, arguments, strict=False)) | keywords
        scope = self.scope.binding(**{name: replace(code, is_argument=True) for name, code in given.items()})
        return Code(self.node.body, scope) if isinstance(self.node, ast.Lambda) else _result(self.node.body, scope)


def assigned(scope: Scope, target: ast.AST, code: Code, is_argument: bool = False) -> Scope:
    if isinstance(target, ast.Name):
        return scope.binding(**{target.id: replace(code, is_argument=is_argument)})
    if isinstance(target, ast.Tuple):
        is_written_out = isinstance(code.node, ast.Tuple) and len(code.node.elts) == len(target.elts)
        for place, element in enumerate(target.elts):
            part = code(code.node.elts[place]) if is_written_out else code.element(place)
            scope = assigned(scope, element, part, is_argument)
    return scope


def _result(statements: list[ast.stmt], scope: Scope) -> Code:
    for place, statement in enumerate(statements):
        if isinstance(statement, ast.Return):
            return Code(statement.value, scope)
        if isinstance(statement, ast.If) and any(isinstance(node, ast.Return) for node in _own_nodes(statement)):
            then, otherwise = (
                _result([*b, *statements[place + 1 :]], scope) for b in (statement.body, statement.orelse)
            )
            return _either(Code(statement.test, scope), then, otherwise)
        scope = _after([statement], scope)
    return Code(ast.Constant(None), scope)


def _either(test: Code, then: Code, otherwise: Code) -> Code:
    return test.written("then if test else otherwise", test=test, then=then, otherwise=otherwise)


def _after(statements: list[ast.stmt], scope: Scope) -> Scope:
    """Return the scope once the statements have run. Nothing is evaluated, so both branches of an `if` are kept."""
    for statement in statements:
        match statement:
            case ast.Assign([target], value) | ast.AnnAssign(target, _, value) if value:
                scope = assigned(scope, target, Code(value, scope))
            case ast.AugAssign(ast.Name(name), operation, value):
                total = ast.copy_location(ast.BinOp(ast.Name(name, ast.Load()), operation, value), statement)
                scope = scope.binding(**{name: Code(total, scope)})
            case ast.FunctionDef(name):
                scope = scope.binding(**{name: Code(statement, scope)})
            case ast.For(target, members, [ast.AugAssign(ast.Name(name), ast.Add(), value)]):
                terms = ast.GeneratorExp(value, [ast.comprehension(target, members, [], 0)])
                total = Code(None, scope).written("a + sum(b)", a=scope.names[name], b=Code(terms, scope))
                scope = scope.binding(**{name: total})
            case ast.If(test):
                branches = _after(statement.body, scope).names, _after(statement.orelse, scope).names
                for name in branches[0] | branches[1]:
                    then, otherwise = (branch.get(name) for branch in branches)
                    if then is not otherwise:
                        merged = (
                            _either(Code(test, scope), then, otherwise) if then and otherwise else then or otherwise
                        )
                        scope = scope.binding(**{name: merged})
    return scope


def statement_at(moment: Moment) -> tuple[Any, Scope]:
    """Return the statement that a function was at, and its scope: what each name held, and where that came from."""
    frame = moment.call.frame
    function = definition(frame.f_code)
    known = {name: Code(value=value) for name, value in moment.values.items()}
    scope = Scope(known | _arguments(moment, function), frame.f_globals, moment.call)
    statements = function.body
    while True:
        place = next(n for n, statement in enumerate(statements) if moment.line <= statement.end_lineno)
        scope, statement = _after(statements[:place], scope), statements[place]
        if not isinstance(statement, ast.If | ast.For | ast.With):
            break
        statements = statement.body if moment.line <= statement.body[-1].end_lineno else statement.orelse
    for name, value in moment.values.items():
        scope.names[name].value = moment.call.moved.get(id(value), value)
    return statement, scope


def _arguments(moment: Moment, function: ast.FunctionDef) -> dict[str, Code]:
    """Return the caller's expressions for the arguments that are Pyomo expressions or functions."""
    wanted = {name for name, value in moment.values.items() if _is_algebra(value)}
    names = [argument.arg for argument in function.args.args]
    if moment.call.caller is None or wanted.isdisjoint(names):
        return {}
    statement, scope = statement_at(moment.call.caller)
    for node in ast.walk(statement):
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == function.name:
            if any(isinstance(argument, ast.Starred) for argument in node.args):
                break
            given = dict(zip(names, node.args, strict=False)) | {word.arg: word.value for word in node.keywords}
            return {name: Code(given[name], scope, is_argument=True) for name in wanted & given.keys()}
    return {}


def _is_algebra(value: Any) -> bool:
    if isinstance(value, dict | list | tuple):
        return any(map(_is_algebra, value.values() if isinstance(value, dict) else value))
    return inspect.isfunction(value) or (hasattr(type(value), "is_expression_type") and value.is_expression_type())


def _own_nodes(node: ast.AST) -> Iterator[ast.AST]:
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.FunctionDef):
            yield child
            yield from _own_nodes(child)


@cache
def definition(code: CodeType) -> Any:
    for node in ast.walk(module_tree(code.co_filename)):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            first_line = min(part.lineno for part in [node, *getattr(node, "decorator_list", ())])
            if (first_line, getattr(node, "name", "<lambda>")) == (code.co_firstlineno, code.co_name):
                return node
    raise Unreadable(f"a component is declared in {code.co_name}, which is no function")


@cache
def module_tree(file: str) -> ast.Module:
    return ast.parse(Path(file).read_text(encoding="utf-8"))


@cache
def _parsed(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


@cache
def _free_names(node: ast.AST) -> frozenset[str]:
    nodes = list(ast.walk(node))
    own = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    own |= {n.arg for n in nodes if isinstance(n, ast.arg)}
    return frozenset({n.id for n in nodes if isinstance(n, ast.Name)} - own)


@cache
def _compiled(node: ast.AST) -> CodeType:
    return compile(ast.unparse(node), "<rule>", "exec" if isinstance(node, ast.FunctionDef) else "eval")

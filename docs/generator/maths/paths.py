"""The names under which an expression may be listed in a file of symbols, and its subscripts."""

import ast
from dataclasses import dataclass

from docs.generator.maths.source import CONVERSIONS, RESHAPING, UNKNOWN, Code


@dataclass(frozen=True)
class Path:
    """`machines[c].min_mw` is `module:machines.min_mw` with the subscript `c`. An alias gives a further name."""

    names: tuple[str, ...] = ()
    subscripts: tuple[Code, ...] = ()


def path_of(code: Code) -> Path:
    match code.node:
        case ast.Name(name):
            return _of_name(f"{code.scope.file.stem}:{name}", code.scope.names.get(name))
        case ast.Attribute(value, attribute):
            inner = path_of(code(value))
            return Path(tuple(f"{name}.{attribute}" for name in inner.names) or (f":{attribute}",), inner.subscripts)
        case ast.Subscript(value, key) if not code(key).indices and _is_tuple(code(value)):
            return path_of(code.unfolded())
        case ast.Subscript(ast.Call(ast.Name("tuple"), [whole]), ast.Constant(place)):
            inner = path_of(code(whole))
            return Path(tuple(f"{name}.{place}" for name in inner.names), inner.subscripts)
        case ast.Subscript(value, key):
            inner = path_of(code(value))
            return Path(inner.names, (*inner.subscripts, *_elements(code(key))))
        case ast.Call(ast.Name("dict"), [ast.Call(ast.Name("zip"), [_, value])]):
            return path_of(code(value))
        case ast.Call(ast.Name(name), [*_, value]) if name in CONVERSIONS:
            return path_of(code(value))
        case ast.Call(ast.Attribute(_, "component"), [value]):
            return path_of(code(value))
        case ast.Call(ast.Attribute(value, name), arguments) if name in (*RESHAPING, "get"):
            inner = path_of(code(value))
            return Path(inner.names, (*inner.subscripts, *map(code, arguments[:1])))
        case ast.Call(function, arguments):
            inner = path_of(code(function))
            varying = [argument for argument in map(code, arguments) if argument.indices]
            return Path(inner.names, (*inner.subscripts, *varying))
    return Path()


def _is_tuple(code: Code) -> bool:
    """Say whether the source writes this out as a tuple, or as a choice between tuples."""
    match code.node:
        case ast.IfExp(_, inner) | ast.Call(ast.Name("tuple"), [inner]):
            return _is_tuple(code(inner))
        case ast.Name() if bound := code.unfolded():
            return _is_tuple(bound)
    return isinstance(code.node, ast.Tuple)


def _of_name(name: str, bound: Code | None) -> Path:
    if bound is None or bound.node is None:
        return Path(() if bound and bound.index else (name,))
    inner = path_of(bound)
    if bound.is_argument:
        return inner
    return Path((name, *inner.names), inner.subscripts if bound.value is UNKNOWN and bound.indices else ())


def _elements(key: Code) -> list[Code]:
    """Return the subscripts between one pair of brackets."""
    if isinstance(key.node, ast.Name) and (bound := key.scope.names.get(key.node.id)) and bound.is_argument:
        return _elements(bound)
    nodes = key.node.elts if isinstance(key.node, ast.Tuple) else [key.node]
    return [key if node is key.node else key(node) for node in nodes if not isinstance(node, ast.Slice)]

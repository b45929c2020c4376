"""All equations of one built model, each checked against it."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import reduce
from numbers import Real
from typing import Any

import pyomo.environ as pyo

from docs.generator.maths.equations import Equation, check, equation_of, is_equation, scramble
from docs.generator.maths.reading import Reader
from docs.generator.maths.recording import Declaration
from docs.generator.maths.symbols import Symbols
from docs.generator.maths.terms import Evaluation, Symbol

DERIVING_MODULES = ("kkt", "complementarity")
"""These turn any model's rows into other rows, so they have no equations of their own."""


@dataclass
class ModelMaths:
    equations: list[Equation] = field(default_factory=list)
    derived_by: dict[str, None] = field(default_factory=dict)
    """The functions that derive further components."""
    not_shown: dict[str, dict[str, None]] = field(default_factory=dict)
    """The names of the components that are left out, by the reason."""
    places: set[str] = field(default_factory=set)
    problems: list[str] = field(default_factory=list)


def read_model(
    model: Any, declarations: dict[int, Declaration], symbols: Symbols, not_shown: dict[str, str], case: Any = None
) -> ModelMaths:
    """Read and check a model, whose values are then random. With a case, check the keys that the symbols name."""
    maths, components = ModelMaths(), list(model.component_objects())
    read = []
    for declaration in _representatives(components, declarations, maths):
        function = declaration.moment.call.frame.f_code.co_name
        if reason := reason_not_shown(not_shown, declaration.place, function, declaration.component.local_name):
            maths.not_shown.setdefault(reason, {})[declaration.component.local_name] = None
            continue
        reader = Reader(symbols, declarations)
        maths.places.add(declaration.place)
        try:
            read.append((declaration, equation_of(declaration, reader)))
        except Exception as error:  # one rule must not keep all pages from being written
            advice = "Write it with sums over sets, or name that expression and give the name a symbol under [data]."
            maths.problems.append(f"{_label(declaration)} cannot be printed: {error}. {advice}")
        maths.problems += [f"{_label(declaration)}: {line}" for line in reader.missing]
    if case is not None:
        maths.problems += _wrong_keys([equation for _, equation in read], case)
    scramble(components)
    by_block: dict[int, Evaluation] = defaultdict(Evaluation)
    for declaration, equation in read:
        try:
            check(equation, by_block[id(equation.component.parent_block())])
            maths.equations.append(equation)
        except Exception as error:
            maths.problems.append(f"{_label(declaration)} would be printed wrongly, and is left out: {error}")
    return maths


def reason_not_shown(not_shown: dict[str, str], place: str, function: str, name: str) -> str | None:
    module = place.removeprefix("stowatt/models/").rpartition(".py:")[0]
    return not_shown.get(module) or not_shown.get(f"{module}.{function}") or not_shown.get(f"{module}.{name}")


def _representatives(
    components: list[Any], declarations: dict[int, Declaration], maths: ModelMaths
) -> list[Declaration]:
    """Return the declarations in their order. Of one that stands in many blocks, three serve."""
    present = {id(component) for component in components if is_equation(component) and not component.is_reference()}
    alike = defaultdict(list)
    for key, declaration in declarations.items():
        if key in present and declaration.moment.file.stem in DERIVING_MODULES:
            maths.derived_by[declaration.moment.call.frame.f_code.co_name] = None
        else:
            group = alike[declaration.place, declaration.component.local_name]
            group += [declaration] if key in present else []
    for component in components:
        if id(component) in present and id(component) not in declarations:
            maths.problems.append(f"`{component.name}` is not declared in stowatt/models, so it cannot be printed")
    return [group[place] for group in alike.values() if group for place in sorted({0, len(group) // 2, len(group) - 1})]


def _wrong_keys(equations: list[Equation], case: Any) -> list[str]:
    problems = []
    symbols = {term for equation in equations for term in equation.terms() if isinstance(term, Symbol)}
    for symbol in symbols:
        if symbol.entry.key and not symbol.subscripts:
            given = reduce(lambda table, name: getattr(table, name, None), symbol.entry.key.split("."), case)
            if isinstance(given, Real) and abs((value := pyo.value(symbol.fetch({}))) - given) > 1e-9:
                problems.append(f"`{symbol.entry.name}` is {value}, but its key {symbol.entry.key} is {given}")
    return sorted(problems)


def _label(declaration: Declaration) -> str:
    return f"`{declaration.component.local_name}` ({declaration.place})"

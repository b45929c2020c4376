"""A model's symbols and equations as Markdown and LaTeX, read from the Pyomo model itself."""

import re

import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as numeric

MOST_TERMS = 8
STEP_LETTER = "t"


def model_section(name, description, model, earlier):
    """Return a model's part of a page. `earlier` holds what the page has already, and gains what this adds."""
    repeated = []
    parts = [
        f"## `{name}`",
        f"{description[0].upper()}{description[1:]}.",
        "| Symbol | Kind | Meaning |\n|---|---|---|",
    ]
    for kind, ctype in (("parameter", pyo.Param), ("variable", pyo.Var)):
        for symbol, component in _components(model, ctype):
            if component.doc and _is_new((component.local_name, component.doc), earlier):
                is_binary = ctype is pyo.Var and next(iter(component.values())).is_binary()
                parts[-1] += f"\n| `{symbol}` | {'binary' if is_binary else kind} | {component.doc} |"
    if parts[-1].endswith("---|"):
        parts.pop()
    for ctype in (pyo.Objective, pyo.Expression, pyo.Constraint):
        for symbol, component in _components(model, ctype):
            words = _docstring(component)
            if words and _is_new((component.local_name, words), earlier):
                parts += [f"**`{symbol}`**: {words}", f"```math\n{_equation(component)}\n```"]
            elif words:
                repeated.append(f"`{component.local_name}`")
    if repeated:
        parts.append(f"As above: {', '.join(dict.fromkeys(repeated))}.")
    return "\n\n".join(parts)


def _is_new(entry, earlier):
    is_new = entry not in earlier
    earlier.add(entry)
    return is_new


def _components(model, ctype):
    """Yield each kind of component once, though it may stand in many blocks."""
    seen = {}
    for component in model.component_objects(ctype, active=True):
        if len(component):
            seen.setdefault(re.sub(r"\[.*?\]", "", component.name), []).append(component)
    for symbol, components in seen.items():
        yield symbol, components[len(components) // 2]


def _docstring(component):
    rule = getattr(component, "_rule", None)
    words = getattr(getattr(rule, "_fcn", None), "__doc__", None) or component.doc or ""
    return " ".join(words.split())


def _equation(component):
    members = list(component.values())
    member = members[(2 * len(members)) // 5]
    printer = _Printer(dict(_indices(member)).get(STEP_LETTER))
    if component.ctype is pyo.Objective:
        return f"\\{'max' if member.sense == pyo.maximize else 'min'} \\; {printer.text(member.expr)}"
    if component.ctype is pyo.Expression:
        return f"{printer.symbol(member)} = {printer.text(member.expr)}"
    return (" = " if member.equality else " \\le ").join(printer.text(side) for side in member.expr.args)


def _indices(member):
    """Return each index of a member with its letter, which only a step has."""
    component = member.parent_component()
    if not component.is_indexed():
        return []
    values = member.index() if isinstance(member.index(), tuple) else (member.index(),)
    sets = list(component.index_set().subsets())
    names = [subset.local_name for subset in sets] if len(sets) == len(values) else [""] * len(values)
    return [(STEP_LETTER if name.endswith("steps") else "", value) for name, value in zip(names, values, strict=True)]


class _Printer:
    def __init__(self, step):
        self.step = step

    def symbol(self, member):
        name = member.parent_component().local_name.replace("_", "\\_")
        indices = ",".join(self._index(letter, value) for letter, value in _indices(member))
        return f"\\mathrm{{{name}}}" + (f"_{{{indices}}}" if indices else "")

    def _index(self, letter, value):
        if letter and self.step is not None and abs(value - self.step) <= 4:
            return letter if value == self.step else f"{letter}{value - self.step:+}"
        return f"\\text{{{value}}}".replace("_", " ") if isinstance(value, str) else str(value)

    def text(self, node):
        if not hasattr(node, "is_expression_type"):
            return f"{float(node):.4g}"
        if node.is_named_expression_type():
            return self.symbol(node) if _docstring(node.parent_component()) else self.text(node.expr)
        if not node.is_expression_type():
            return self.symbol(node) if hasattr(node, "parent_component") else self.text(node())
        if isinstance(node, numeric.SumExpression):
            return self._sum(node.args)
        if isinstance(node, numeric.NegationExpression):
            return f"-{self._factor(node.args[0])}"
        if isinstance(node, numeric.DivisionExpression):
            return f"\\frac{{{self.text(node.args[0])}}}{{{self.text(node.args[1])}}}"
        if isinstance(node, numeric.PowExpression):
            return f"{self._factor(node.args[0])}^{{{self.text(node.args[1])}}}"
        left, right = self.text(node.args[0]), self._factor(node.args[1])
        if left in ("1", "-1"):
            return left[:-1] + right
        return f"{left if _is_number(left) else self._factor(node.args[0])} \\cdot {right}"

    def _factor(self, node):
        text = self.text(node)
        return f"({text})" if text.startswith("-") or _is_sum(text) else text

    def _sum(self, terms):
        shown = [text for text in map(self.text, terms) if not re.fullmatch(r"-?0( \\cdot [^ ]*)?", text)] or ["0"]
        if len(shown) > MOST_TERMS:
            kinds = {}
            for text in shown:
                kinds.setdefault(re.sub(r"-?[\d.]+(e[+-]\d+)?( \\cdot )?|\bt(?=[,}+-])[+-]?", "", text), text)
            if len(kinds) < len(shown):
                shown = [*list(kinds.values())[:MOST_TERMS], "\\dots"]
        return " + ".join(shown).replace("+ -", "- ")


def _is_number(text):
    return re.fullmatch(r"-?[\d.e+-]+", text) is not None


def _is_sum(text):
    while (flatter := re.sub(r"\([^()]*\)|\{[^{}]*\}", "", text)) != text:
        text = flatter
    return " + " in text or " - " in text

"""The table from each symbol to its Pyomo name, case key, unit and the paper's equations."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo

from docs.generator.maths.equations import Equation
from docs.generator.maths.latex import with_subscripts
from docs.generator.maths.terms import Index, Symbol

HEADER = "| Symbol | Meaning | Unit | Pyomo name | Case key | Paper's equation |\n|---|---|---|---|---|---|"
NUMBER = r"\((?:[A-Z]\.)?\d[\d.a-z]*\)"
CITATION = re.compile(rf"{NUMBER}(?:-{NUMBER})?|Algorithms? \d(?: and \d)?")
CITED_AT_END = re.compile(rf"\.? ?(?:After )?[A-Z][a-z]+,? (?:(?:{CITATION.pattern})(?:, )?)+\.?$")
UNIT_AT_END = re.compile(r"(?:, in |\. In |, |^)([kM]Wh?(?: a step)?|°C|K|h)\.?$")
PRICE = re.compile(r"\bper (MW and hour|[kM]Wh?)\b")
KINDS = ("sets", "parameters", "variables", "expressions")


@dataclass
class Row:
    symbol: Symbol
    citations: list[str] = field(default_factory=list)


def rows_of(equations: Iterable[Equation], extended: set[str]) -> dict[Any, Row]:
    """Return the symbols in use. What an option adds to the equations named in `extended` is not from the paper."""
    rows: dict[Any, Row] = {}
    for equation in equations:
        cited = [] if f"`{equation.component.local_name}`" in extended else CITATION.findall(equation.words)
        for symbol in (term for term in equation.terms() if isinstance(term, Symbol)):
            row = rows.setdefault((symbol.entry, _words(symbol)), Row(symbol))
            if _plainness(symbol) > _plainness(row.symbol):
                row.symbol = symbol
            if equation.component.ctype is not pyo.Var or symbol is equation.symbol:
                row.citations += cited
    return rows


def table(rows: Iterable[Row], case_keys: set[str]) -> str:
    lines = [HEADER]
    for kind in KINDS:
        if found := [_line(row, case_keys) for row in rows if _kind(row.symbol) == kind]:
            lines += [f"| **{kind.capitalize()}** | | | | | |", *found]
    return "\n".join(lines)


def pyomo_name(component: Any) -> str:
    """Return a component's name with the indices of its blocks left open."""
    return re.sub(r"\[.*?\]", "[:]", component.name)


def _line(row: Row, case_keys: set[str]) -> str:
    symbol, entry, component = row.symbol, row.symbol.entry, row.symbol.component
    letters = ",".join(each.letter if isinstance(each, Index) else r"\cdot" for each in symbol.subscripts)
    tex = with_subscripts(entry.tex, letters)
    if entry.index:
        tex = (f"({entry.index.replace(' ', ', ')})" if " " in entry.index else entry.index) + rf" \in {tex}"
    words = CITED_AT_END.sub("", _words(symbol)).removesuffix(".")
    unit, price = UNIT_AT_END.search(words), PRICE.search(words)
    meaning = UNIT_AT_END.sub("", words)
    cited = CITATION.findall(_words(symbol)) or (row.citations if entry.kind != "sets" else [])
    cells = (
        f"$`{tex}`$",
        meaning[:1].upper() + meaning[1:],
        entry.unit or (unit[1] if unit else f"money per {price[1]}" if price else ""),
        "" if component is None else f"`{pyomo_name(component)}`",
        ", ".join(f"`{key}`" for key in (entry.key, *entry.keys) if key in case_keys),
        ", ".join(sorted(set(cited), key=_natural)) if entry.paper is None else entry.paper,
    )
    return f"| {' | '.join(cells)} |"


def _words(symbol: Symbol) -> str:
    component = symbol.component
    rule = getattr(getattr(component, "_rule", None), "_fcn", None)
    words = symbol.entry.meaning or getattr(component, "doc", None) or (rule and rule.__doc__) or ""
    return " ".join(words.split())


def _kind(symbol: Symbol) -> str:
    if symbol.entry.kind != "components":
        return {"sets": "sets", "data": "parameters", "parts": "expressions"}[symbol.entry.kind]
    return {pyo.Param: "parameters", pyo.Var: "variables"}.get(symbol.component.ctype, "expressions")


def _plainness(symbol: Symbol) -> tuple[bool, int]:
    letters = [each.letter for each in symbol.subscripts if isinstance(each, Index)]
    return len(letters) == len(symbol.subscripts), -len("".join(letters))


def _natural(citation: str) -> list[Any]:
    return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", citation)]

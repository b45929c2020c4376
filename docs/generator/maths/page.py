"""A system's page: a section for each model and each option, with only what the sections before it lack."""

import re
from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from docs.generator.maths.equations import Equation
from docs.generator.maths.latex import equation_rows, one_display, part_rows
from docs.generator.maths.model import ModelMaths
from docs.generator.maths.table import pyomo_name, rows_of, table
from docs.generator.maths.terms import Symbol

GITHUB_BUDGET = 2000
"""GitHub stops rendering once a page's formulas and their opening braces add up to more than this."""


class Page:
    def __init__(self, case_keys: set[str]) -> None:
        self._case_keys = case_keys
        self._sections: dict[str, str] = {}
        self._printed: dict[tuple[str, ...], str] = {}
        """The title of the section that has an equation, by the equation's name and rows."""
        self._contents: dict[str, set[tuple[str, ...]]] = {}
        self._rows: dict[Any, Any] = {}
        self._idle: list[str] = []

    def add(self, title: str, description: str, maths: ModelMaths, base: str | None = None) -> None:
        """Add a section. One that varies the section `base` does not list what the two have in common."""
        self._title, self._earlier = title, defaultdict(dict)
        self._contents[title], self._common = set(), self._contents[base] if base else set()
        by_block = defaultdict(list)
        for equation in sorted(maths.equations, key=lambda each: each.component.ctype is not pyo.Objective):
            by_block[pyomo_name(equation.component).rpartition(".")[0]].append(equation)
        body = []
        for block, equations in sorted(by_block.items()):
            if paragraphs := self._paragraphs(equations):
                heading = f"### In each `{block}`, without its index" if "[" in block else f"### In `{block}`"
                body += [heading, *paragraphs] if block else paragraphs
        if maths.derived_by and not base:
            functions = ", ".join(f"`{name}`" for name in maths.derived_by)
            body.append(f"Further rows are [derived](../maths.md#derived-rows) from these by {functions}.")
        for reason, names in maths.not_shown.items():
            if not base:
                body.append(f"Not printed: {', '.join(f'`{name}`' for name in names)}. {reason}")
        for other, names in self._earlier.items():
            body.append(f"As in {link(other)}: {', '.join(names)}.")
        kept = {key[0] for key in self._contents[title]}
        if dropped := sorted({key[0] for key in self._common} - kept):
            body.append(f"Left out here: {', '.join(dropped)}.")
        used = rows_of(maths.equations, extended={key[0] for key in self._common})
        rows = {key: row for key, row in used.items() if key not in self._rows}
        self._rows |= rows
        if base and self._contents[title] == self._common:
            self._idle.append(f'the option "{title}" in docs/generator/instances.toml changes no equation')
        symbols = [table(rows.values(), self._case_keys)] if rows else []
        self._sections[title] = "\n\n".join([f"## {title}", description, *symbols, *body])

    def text(self, introduction: str) -> str:
        contents = f"Sections: {', '.join(map(link, self._sections))}."
        return "\n\n".join([introduction, contents, *self._sections.values()]) + "\n"

    def problems(self) -> list[str]:
        names = defaultdict(set)
        for entry, _ in self._rows:
            names[entry.tex].add(entry.name)
            for letter in entry.index.split():
                names[letter].add("an index")
        problems = [f"{tex} stands for {' and '.join(sorted(each))}" for tex, each in names.items() if len(each) > 1]
        if (cost := github_cost(self.text(""))) > GITHUB_BUDGET:
            problems.append(f"the page has {cost} formulas and braces, and GitHub renders {GITHUB_BUDGET}. Split it")
        return problems + self._idle

    def _paragraphs(self, equations: list[Equation]) -> list[str]:
        paragraphs, bounds = [], []
        for equation in equations:
            name, rows = equation.component.local_name, equation_rows(equation)
            if self._is_new((f"`{name}`", *rows)):
                if equation.component.ctype is pyo.Var:
                    bounds += rows
                else:
                    paragraphs += [f"**`{name}`**: {_sentence(equation.words)}", _display(rows)]
            for part in (term for term in equation.terms() if isinstance(term, Symbol) and term.body):
                if self._is_new((f"$`{part.entry.tex}`$", *part_rows(part))):
                    paragraphs += [f"{_sentence(part.entry.meaning)[:-1]}:", _display(part_rows(part))]
        return [*paragraphs, "**Bounds**", _display(bounds)] if bounds else paragraphs

    def _is_new(self, key: tuple[str, ...]) -> bool:
        is_new = key not in self._printed
        title = self._printed.setdefault(key, self._title)
        if title != self._title and key not in self._common:
            self._earlier[title][key[0]] = None
        self._contents[self._title].add(key)
        return is_new


def formulas(text: str) -> list[str]:
    return [block or inline for block, inline in re.findall(r"^```math\n(.*?)\n```$|\$`(.*?)`\$", text, re.M | re.S)]


def github_cost(text: str) -> int:
    return sum(1 + formula.count("{") for formula in formulas(text))


def link(title: str) -> str:
    return f"[{title}](#{re.sub(r'[^a-z0-9 _-]', '', title.lower()).replace(' ', '-')})"


def _display(rows: list[str]) -> str:
    return f"```math\n{one_display(rows)}\n```"


def _sentence(words: str) -> str:
    return words[:1].upper() + words[1:].removesuffix(".") + "."

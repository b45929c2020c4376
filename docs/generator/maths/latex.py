"""Terms as LaTeX that GitHub renders. It limits the braces on a page, so none is spent without need."""

import re

import pyomo.environ as pyo

from docs.generator.maths import terms
from docs.generator.maths.equations import Equation, Line, bounds_of
from docs.generator.maths.terms import NOTHING, ZERO, Constant, Index, Operation, Over, Sum, Symbol, Term, is_a

WIDTH = 85
"""Characters, roughly, before a line is broken."""
RELATIONS = {
    "<": r"\lt",
    "<=": r"\le",
    ">": r"\gt",
    ">=": r"\ge",
    "==": "=",
    "!=": r"\ne",
    "in": r"\in",
    "not in": r"\notin",
    "and": r"\land",
    "or": r"\lor",
    "product": r"\times",
    "complements": r"\ \perp\ ",
}


class Printer:
    """Prints one equation. `notes` gains what a symbol means before the first member of a set."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._first: Index | None = None

    def text(self, term: Term) -> str:
        match term:
            case Index(letter):
                return "0" if term is self._first else letter
            case Constant(value):
                return _constant(value)
            case Symbol():
                return self._symbol(term)
            case Sum():
                return self._sum(term)
            case Operation("+", _):
                return " ".join(self.summands(term))
            case Operation("neg", (operand,)):
                return f"-{self._grouped(operand, '+', 'neg')}"
            case Operation("*", factors):
                return self._product(factors)
            case Operation("if", (condition, then, otherwise)):
                return self._choice(condition, then, otherwise)
            case Operation("^", (base, exponent)):
                text = self.text(base)
                return (text if re.fullmatch(r"\\?\w+", text) else _in_brackets(text)) + _script(
                    "^", self.text(exponent)
                )
            case Operation("%", (number, divisor)):
                return _in_brackets(rf"{self._grouped(number, '+')} \bmod {self._grouped(divisor, '+', '*')}")
        return self._function(term.operator, [self._operand(each, term.operator) for each in term.operands])

    def summands(self, term: Term) -> list[str]:
        """Return each summand with its sign, so that a line can be broken between any two."""
        first, *others = map(self._number, terms.operands(term, "+"))
        return [first, *(f"- {text[1:]}" if text.startswith("-") else f"+ {text}" for text in others)]

    def over(self, over: Over) -> str:
        letters = ", ".join(index.letter for index in over.indices)
        return rf"{letters if len(over.indices) == 1 else f'({letters})'} \in {self.text(over.members)}"

    def _operand(self, term: Term, outer: str) -> str:
        return (
            self._grouped(term, "and", "or") if outer in ("and", "or") and is_a(term, "and", "or") else self.text(term)
        )

    def _function(self, name: str, operands: list[str]) -> str:
        listed = ", ".join(operands)
        if name in RELATIONS:
            return f" {RELATIONS[name]} ".join(operands)
        return {
            "/": rf"\frac{{{operands[0]}}}{{{operands[-1]}}}",
            "//": rf"\left\lfloor \frac{{{operands[0]}}}{{{operands[-1]}}} \right\rfloor",
            "max": rf"\max{_in_brackets(listed)}",
            "min": rf"\min{_in_brackets(listed)}",
            "abs": rf"\lvert {listed} \rvert",
            "size": rf"\lvert {listed} \rvert",
            "range": rf"\lbrace {operands[0]}, \dots, {operands[-1]} \rbrace",
            "set": rf"\lbrace {listed} \rbrace",
            "tuple": f"({listed})",
            "not": rf"\lnot ({listed})",
        }[name]

    def _symbol(self, symbol: Symbol) -> str:
        subscripts = ",".join(re.sub(r" ([+-]) ", r"\1", self.text(each)) for each in symbol.subscripts)
        return with_subscripts(symbol.entry.tex, subscripts)

    def _sum(self, term: Sum) -> str:
        signs = []
        for over in term.ranges:
            conditions = "".join(f":\\ {self.text(c)}" for c in term.conditions) if over is term.ranges[-1] else ""
            if is_a(over.members, "range") and not conditions:
                first, last = map(self.text, over.members.operands)
                signs.append(rf"\sum_{{{over.indices[0].letter} = {first}}}{_script('^', last)}")
            else:
                signs.append(rf"\sum_{{{self.over(over)}{conditions}}}")
        return f"{' '.join(signs)} {self._grouped(term.body, '+', 'neg')}"

    def _product(self, factors: tuple[Term, ...]) -> str:
        texts = []
        for place, factor in enumerate(factors):
            text = self._grouped(factor, "+", "neg")
            if _ends_in_sum(factor) and place < len(factors) - 1:
                text = _in_brackets(text)
            texts.append(text if place == 0 else rf"\cdot {text}" if text[0].isdigit() else rf"\, {text}")
        return " ".join(texts)

    def _choice(self, condition: Term, then: Term, otherwise: Term) -> str:
        if index := terms.first_member_case(terms.apply("if", condition, then, otherwise)):
            self._first = index
            self.notes.append(f"{self.text(then).replace('0-1', '-1')} = {self.text(otherwise)}")
            self._first = None
            return self.text(then)
        if otherwise == ZERO:
            return self.text(terms.multiply(condition, then))
        rows = (
            rf"{self.text(then)} & \text{{if }} {self.text(condition)} \cr {self.text(otherwise)} & \text{{otherwise}}"
        )
        return rf"\begin{{cases}} {rows} \end{{cases}}"

    def _number(self, term: Term) -> str:
        """Print a term as a number, which a condition is in square brackets."""
        return f"[{self.text(term)}]" if is_a(term, *RELATIONS, "not") else self.text(term)

    def _grouped(self, term: Term, *operators: str) -> str:
        if is_a(term, *operators):
            return _in_brackets(self.text(term))
        text = self._number(term)
        return _in_brackets(text) if text.startswith("-") else text


def with_subscripts(tex: str, subscripts: str) -> str:
    if "#" in tex:
        return tex.replace("#", subscripts)
    return tex + (_script("_", subscripts) if subscripts else "")


def equation_rows(equation: Equation) -> list[str]:
    """Return the rows of an equation: each of its cases with its range, broken where it is long."""
    rows = []
    for line in equation.lines:
        printer = Printer()
        pieces = _pieces(equation, line, printer)
        if not pieces:
            continue
        limits = [*map(printer.over, equation.ranges), *map(printer.text, line.conditions)]
        if limits:
            pieces.append(r"\qquad " + (r"\forall\, " if equation.ranges else "") + r",\ ".join(limits))
        rows += _broken(pieces + _notes(printer))
    return rows


def part_rows(part: Symbol) -> list[str]:
    rows = []
    for conditions, body in terms.cases(part.body):
        printer = Printer()
        case = [r"\qquad \text{if } " + r",\ ".join(map(printer.text, conditions))] if conditions else []
        rows += _broken([f"{printer.text(part)} =", *printer.summands(body), *case, *_notes(printer)])
    return rows


def one_display(rows: list[str]) -> str:
    if len(rows) == 1:
        return rows[0]
    return "\\begin{aligned}\n& " + " \\cr\n& ".join(rows) + "\n\\end{aligned}"


def _pieces(equation: Equation, line: Line, printer: Printer) -> list[str]:
    component, statement = equation.component, line.statement
    if component.ctype is pyo.Var:
        return [text] if (text := _domain(equation, line, printer)) else []
    if equation.symbol:
        sense = "" if component.ctype is pyo.Expression else r"\min\ " if component.is_minimizing() else r"\max\ "
        return [f"{sense}{printer.text(equation.symbol)} =", *printer.summands(statement)]
    if is_a(statement, "complements"):
        first, second = map(printer.text, statement.operands)
        return [first, rf"\quad \perp \quad {second}"]
    sign = RELATIONS.get(statement.operator, r"\le")
    first, *others = (printer.summands(side) for side in statement.operands if side != NOTHING)
    return [*first, *(piece for side in others for piece in (f"{sign} {side[0]}", *side[1:]))]


def _domain(equation: Equation, line: Line, printer: Printer) -> str:
    symbol, members = printer.text(equation.symbol), list(equation.component.values())
    if equation.fixed_at is not None:
        return f"{symbol} = {_constant(equation.fixed_at)}"
    if any(member.is_binary() for member in members):
        relaxed = "" if all(member.is_binary() for member in members) else r"\text{ or, where relaxed, } [0, 1]"
        return rf"{symbol} \in \lbrace 0, 1 \rbrace{relaxed}"
    lower, upper = bounds_of(equation, line)
    integer = r",\ \text{integer}" if members[0].is_integer() else ""
    least, most = printer.text(lower), printer.text(upper)
    if upper == NOTHING:
        return (rf"{symbol} \in \mathbb R" if lower == NOTHING else rf"{symbol} \ge {least}") + integer
    return ("" if lower == NOTHING else rf"{least} \le ") + rf"{symbol} \le {most}{integer}"


def _notes(printer: Printer) -> list[str]:
    return [r"\qquad \text{with } " + r",\ ".join(dict.fromkeys(printer.notes))] if printer.notes else []


def _broken(pieces: list[str]) -> list[str]:
    rows = [pieces[0]]
    for piece in pieces[1:]:
        if _width(rows[-1]) + _width(piece) <= WIDTH or rows[-1].endswith("="):
            rows[-1] += f" {piece}"
        else:
            rows.append(piece if piece.startswith(r"\qquad") else rf"\quad {piece}")
    return rows


def _width(text: str) -> int:
    return len(
        re.sub(r"[{}^_ ]", "", re.sub(r"\\[a-zA-Z]+", "x", re.sub(r"\\(rm|mathcal|left|right|text|bar|,)", "", text)))
    )


def _ends_in_sum(term: Term) -> bool:
    return isinstance(term, Sum) or (is_a(term, "*", "if") and any(map(_ends_in_sum, term.operands)))


def _in_brackets(text: str) -> str:
    return rf"\left({text}\right)" if re.search(r"\\(sum|frac|begin)", text) else f"({text})"


def _script(sign: str, text: str) -> str:
    return sign + (text if len(text) == 1 else f"{{{text}}}")


def _constant(value: object) -> str:
    if isinstance(value, str):
        return rf"\text{{{value.replace('_', ' ')}}}"
    if value is None:
        return r"\text{none}"
    digits, _, exponent = f"{value:.12g}".partition("e")
    return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits

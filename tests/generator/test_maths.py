"""The maths pages say what the models do, and the generator says so when they would not."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from docs.generator.maths import symbols as symbols_module
from docs.generator.maths import systems, terms
from docs.generator.maths.latex import Printer
from docs.generator.maths.model import read_model
from docs.generator.maths.page import GITHUB_BUDGET, Page, formulas, github_cost
from docs.generator.maths.recording import recording
from docs.generator.maths.symbols import Entry, Symbols
from tests.support import ROOT

SOURCE = Path(__file__).with_name("toy_models.py").read_text(encoding="utf-8")
SYMBOLS = r"""
[sets]
steps = { tex = '\mathcal T', index = "t", meaning = "the steps" }
products = { tex = '\mathcal H', index = "h", meaning = "the products" }
[components]
initial_level = 'L^init'
price = '\pi'
fee = 'f'
bought = 'x'
level = 'L'
cost = 'Z'
[data]
hours = { tex = '\Delta', meaning = "length of a step, h" }
efficiency = { tex = '\eta', meaning = "efficiency", key = "plant.efficiency" }
product_of = { tex = 'h(#)', meaning = "a step's product" }
[parts]
fees = { tex = 'F', meaning = "the fees" }
"""


@pytest.fixture
def printed(tmp_path_factory, monkeypatch):
    """Give a function that returns a toy model's page and problems."""

    def page_of(source=SOURCE, symbols=SYMBOLS, model="store", spoil=lambda m: None, key=0.9, **arguments):
        folder = tmp_path_factory.mktemp("toy")
        (folder / "toy.py").write_text(source, encoding="utf-8")
        (folder / "toy.toml").write_text(symbols, encoding="utf-8")
        monkeypatch.setattr(symbols_module, "FOLDER", folder)
        module = runpy.run_path(str(folder / "toy.py"), run_name="toy")
        with recording(folder) as declarations:
            m = module[model](**arguments)
        spoil(m)
        maths = read_model(
            m, declarations, Symbols(["toy"]), {}, SimpleNamespace(plant=SimpleNamespace(efficiency=key))
        )
        page = Page({"plant.efficiency"})
        page.add("toy", "A toy.", maths)
        return page.text(""), "\n".join(maths.problems + page.problems())

    return page_of


def test_a_model_is_printed_as_one_would_write_it(printed):
    text, problems = printed()
    assert not problems
    assert {
        r"\min\ Z = \Delta \, \sum_{t \in \mathcal T} \pi_t \, x_{h(t)}",
        r"L_t = L_{t-1} + \frac{\Delta \, x_{h(t)}}{\eta} \qquad \forall\, t \in \mathcal T"
        r" \qquad \text{with } L_{-1} = L^{\rm init}",
        r"x_h \le x_{h-1} \qquad \forall\, h \in \mathcal H,\ h \gt 0",
    } <= set(formulas(text))
    assert r"x_h \ge -\pi_{2 \, h}" in text and r"L_t \ge 0" in text
    assert "| $`x_h`$ | Bought | MW | `bought` |  | (7) |" in text
    assert r"| $`\eta`$ | Efficiency |  |  | `plant.efficiency` | (3) |" in text


def test_a_page_does_not_depend_on_an_instances_numbers(printed):
    assert printed(efficiency=1, key=1, hours=1) == printed()


def test_an_optional_block_is_printed_with_its_part_and_without_its_alias(printed):
    text, problems = printed(has_fee=True)
    assert r"F = f \, \sum_{t \in \mathcal T} L_t" in formulas(text)
    assert not problems and "alias" not in text


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("stored / efficiency", "stored * efficiency"),
        ("m.level[t - 1] if t else m.initial_level", "m.level[t - 1] if t else 0"),
        ("m.bought[h] <= m.bought[h - 1]", "m.bought[h] >= m.bought[h - 1]"),
        ("for t in m.steps) + fees", "for t in range(3)) + fees"),
        ("pyo.minimize", "pyo.maximize"),
        ("pyo.NonNegativeReals", "pyo.Binary"),
        ("[2 * h], None", "[2 * h], 5"),
    ],
)
def test_a_changed_rule_changes_the_page(printed, old, new):
    text, problems = printed(SOURCE.replace(old, new))
    assert not problems and formulas(text) != formulas(printed()[0])


@pytest.mark.parametrize(
    ("spoil", "name"),
    [
        (lambda m: m.balance[3].set_value(m.level[3] == m.level[2] + 0.5 * m.bought[1] / 0.9001), "balance"),
        (lambda m: m.balance[0].set_value(m.level[0] == 0.5 * m.bought[0] / 0.9), "balance"),
        (lambda m: m.falling[1].set_value(m.bought[1] >= m.bought[0]), "falling"),
        (lambda m: m.falling[1].set_value(m.bought[1] == m.bought[0]), "falling"),
        (lambda m: m.balance.__delitem__(2), "balance"),
        (lambda m: m.cost.set_value(m.cost.expr + m.level[0]), "cost"),
        (lambda m: m.level[1].setub(7), "level"),
    ],
)
def test_an_equation_that_differs_from_the_model_is_refused(printed, spoil, name):
    text, problems = printed(spoil=spoil)
    assert re.fullmatch(rf"`{name}` \(toy.py:\d+\) would be printed wrongly.*", problems)
    assert f"**`{name}`**" not in text


def test_source_that_hides_its_terms_is_refused(printed):
    assert "`hidden`" in printed(model="filled_in_a_loop")[1]


@pytest.mark.parametrize(("name", "table"), [("level", "components"), ("products", "sets"), ("hours", "data")])
def test_a_missing_symbol_is_named_with_the_line_to_add(printed, name, table):
    text, problems = printed(symbols=re.sub(rf"(?m)^{name} = .*\n", "", SYMBOLS))
    assert f"`{name}` has no symbol. Under [{table}] in docs/generator/symbols/toy.toml, add: {name} = " in problems
    assert rf"\mathrm{{{name}}}" in text


def test_one_symbol_for_two_things_is_refused(printed):
    assert "x stands for bought and level" in printed(symbols=SYMBOLS.replace("level = 'L'", "level = 'x'"))[1]
    merged = re.sub(r"(?m)^efficiency = .*\n", "", SYMBOLS).replace('a step, h"', 'a step, h", also = ["efficiency"]')
    assert "stands for both 0.5 and 0.9" in printed(symbols=merged)[1]


def test_a_symbol_with_the_wrong_key_is_refused(printed):
    assert printed(key=0.8)[1] == "`efficiency` is 0.9, but its key plant.efficiency is 0.8"


def test_a_rule_that_no_instance_reaches_is_named():
    problems = list(systems._rules_on_no_page(set(), {"battery_pool/activation.profit": "A reason."}))
    assert [problem.split()[0] for problem in problems if "battery_pool/activation.py" in problem] == ["`request_met`"]


LETTERS = {"a": 1.3, "b": 2.9, "c": 0.7}
leaves = st.sampled_from(
    [terms.Symbol(Entry("data", name, name), (), lambda _, value=value: value) for name, value in LETTERS.items()]
    + [terms.Constant(2), terms.Constant(-3)]
)
trees = st.recursive(
    leaves,
    lambda inner: st.one_of(
        st.builds(terms.add, inner, inner),
        st.builds(terms.multiply, inner, inner),
        st.builds(terms.negate, inner),
        st.builds(terms.divide, inner, leaves),
        st.builds(lambda base: terms.apply("^", base, terms.Constant(2)), inner),
    ),
    max_leaves=8,
)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(trees)
def test_the_latex_has_the_value_of_its_term(term):
    text = Printer().text(term)
    for latex, python in [(r"\\left|\\right", ""), (r"\\,|\\cdot", "*"), (r"\^", "**"), (r"\\frac", ""), ("}{", "}/{")]:
        text = re.sub(latex, python, text)
    value = eval(text.replace("{", "(").replace("}", ")"), dict(LETTERS))
    assert value == pytest.approx(terms.Evaluation().value(term, {}), abs=1e-9)


MACROS = """
    Delta Pi alpha beta chi delta ell epsilon eta gamma iota kappa lambda mu nu omega phi pi psi rho sigma tau theta xi
    zeta bar hat tilde overline underline mathbb mathcal rm text begin end cr quad qquad left right lbrace rbrace lvert
    rvert lfloor rfloor frac sum max min bmod cdot dots times nabla infty forall in notin land lor lnot le lt ge gt ne
    perp
"""


@pytest.mark.parametrize(
    "page", [ROOT / "docs/maths.md", *sorted((ROOT / "docs/maths").glob("*.md"))], ids=lambda p: p.name
)
def test_a_page_keeps_to_what_github_renders(page):
    text = page.read_text(encoding="utf-8")
    assert 0 < github_cost(text) <= GITHUB_BUDGET
    for formula in formulas(text):
        assert set(re.findall(r"\\([A-Za-z]+)", formula)) <= set(MACROS.split()), formula
        assert formula.count("{") == formula.count("}") and not re.search(r"[<>|#%$]|\\\\", formula), formula
    assert not re.search(r"[^\s(]\$`", text), "GitHub opens inline maths only after a space"

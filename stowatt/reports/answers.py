"""What a solve or a run earned, against what, from where and how surely: as a headline, four cards and a table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from stowatt.reports.bands import FEWEST_SAMPLES, Band
from stowatt.reports.earnings import FORESEEING_MODELS, PERFECT, Earnings
from stowatt.reports.tables import TextTable, cell_text, counted, label, percent, rounded
from stowatt.runners.appraisal import DAYS_PER_YEAR, NO_STORAGE

PART_NAMES = {"cycle": "wear", "start": "starts", "peak": "peak charge"}
EARNED, AGAINST, SOURCES, CERTAINTY = "What did it earn?", "Against what?", "From where?", "How sure is that?"
EFFORT = ("sees_future", "solvers", "time_limited_solves", "seconds")
ANSWERED = (
    *("profit", "cost", "money", "physical_profit", "spread_profit", "resale_profit", "store_gain"),
    *("store_spread_gain", "no_storage_cost", "saving_pct", "net_gain", "homes_gain", "homes_worse_off"),
    *("expected_profit", "reliability_pct"),
)
"""The figures that the first table has, under these or plainer names."""
CARD_LINES = 4

Row = tuple[str, Callable[[str], str]]
"""A label, and a policy's cell. A row with no filled cell is left out."""


@dataclass(frozen=True)
class Card:
    question: str
    answer: str
    meaning: str
    lines: list[tuple[str, str]]


@dataclass(frozen=True)
class Answers:
    earnings: Earnings
    plant_name: str

    def headline(self) -> str:
        e = self.earnings
        figures, gained, span = e.policies[e.lead], e.gain(e.lead), self._span()
        if gained is None or e.lead == NO_STORAGE:
            return f"The heat cost {self._money(figures['cost'])} in {span}"
        verbs = ("saved", "cost an extra") if e.is_cost else ("added" if "store_gain" in figures else "earned", "lost")
        would = "could have " * e.sees_future(e.lead)
        text = f"The {self.plant_name} {would}{verbs[gained < 0]} {self._money(abs(gained))} in {span}"
        if (homes := figures.get("homes_gain")) is not None:
            text += f", and its homes {'lost' if homes < 0 else 'saved'} {self._money(abs(homes))}"
        return text

    def subject(self) -> str:
        """Say how the plant was traded, and how large it is."""
        e, plant = self.earnings, self.earnings.summary.get("plant", {})
        how = "Backtest of the policy" if e.summary["command"] == "run" else "Optimum of the model"
        facts = [f"{how} {e.lead}{', which knows the future' * e.sees_future(e.lead)}"]
        if plant:
            size = f"{_size(plant['power_mw'])} MW and {_size(plant['capacity_mwh'])} MWh"
            facts.append(f"{counted(plant['homes'], 'home')} with {size}" if "homes" in plant else size)
        return ". ".join(facts)

    def cards(self) -> list[Card]:
        return [self._earned_card(), self._against_card(), self._sources_card(), self._certainty_card()]

    def table(self) -> TextTable:
        """Return every policy's answers, in the order of the cards."""
        e, rows = self.earnings, []
        groups = {
            EARNED: self._earned(),
            AGAINST: self._against(),
            SOURCES: self._sources(),
            CERTAINTY: self._certainty(),
            "Does it pay?": self._investment(),
        }
        for question, group in groups.items():
            filled = [[text, *cells] for text, cell in group if any(cells := [cell(name) for name in e.policies])]
            rows += [[question], *filled] if filled else []
        knows = any(map(e.sees_future, e.policies))
        note = "* knows the future: a benchmark, not a way to trade." * knows
        return TextTable(f"Result, money in {e.currency}", self._header(), rows, note)

    def details(self) -> TextTable:
        """Return the settled figures that `table` leaves out."""
        e, lines = self.earnings, dict[tuple[str, str], dict[str, Any]]()
        for policy, figures in e.policies.items():
            shown = {key: value for key, value in figures.items() if key not in (*EFFORT, *ANSWERED)}
            if "seconds" in figures:
                shown["seconds"] = sum(figures["seconds"].values())
            for key, value in shown.items():
                for member, number in (value if isinstance(value, dict) else {"": value}).items():
                    lines.setdefault((key, member), {})[policy] = number
        rows = [
            [": ".join(label(part, e.currency) for part in key if part), *(cell_text(own.get(p)) for p in e.policies)]
            for key, own in lines.items()
        ]
        return TextTable("Further figures", self._header(), rows)

    def part_name(self, part: str) -> str:
        e = self.earnings
        if part == "spread":
            return "spread bet" if any(map(e.bet, e.policies)) else "spread between the auctions"
        return PART_NAMES.get(part) or label(part, e.currency)

    def _header(self) -> list[str]:
        return ["", *(name + "*" * self.earnings.sees_future(name) for name in self.earnings.policies)]

    def _money(self, amount: float) -> str:
        return f"{rounded(amount)} {self.earnings.currency}"

    def _span(self) -> str:
        if (days := self.earnings.days) is None:
            return "one step"
        return counted(days, "day") if days == round(days) else counted(round(24 * days, 2), "hour")

    def _figure(self, key: str, form: Callable[[Any], str] = cell_text) -> Callable[[str], str]:
        return lambda name: "" if (value := self.earnings.policies[name].get(key)) is None else form(value)

    def _has(self, key: str) -> bool:
        return key in self.earnings.policies[self.earnings.lead]

    def _own_gain(self, name: str) -> float | None:
        return None if (gained := self.earnings.gain(name)) is None else gained - self.earnings.bet(name)

    def _earned(self) -> Iterator[Row]:
        e = self.earnings
        measure, power_mw = e.summary["measure"], e.summary.get("plant", {}).get("power_mw")
        if self._has("homes_gain"):
            yield "the pool's profit", self._figure("profit")
            yield "the homes' saving", self._figure("homes_gain")
            yield "saving of both together", self._figure("net_gain")
            yield "homes worse off", self._figure("homes_worse_off")
        else:
            yield f"the site's {measure}" if self._has("store_gain") else measure, self._figure(measure)
        yield "the store's gain", self._figure("store_gain")
        if e.is_cost:
            yield "the operator's saving", lambda name: cell_text(e.gain(name))
            yield "share of the cost saved", lambda name: percent(e.gain(name), self._cost_without_store(name))
        has_bet = any(map(e.bet, e.policies))
        if has_bet:
            yield "of which the plant's own", lambda name: cell_text(self._own_gain(name))
            yield "of which the spread bet", lambda name: cell_text(e.bet(name))
        if power_mw and e.days and not e.is_cost:
            scale = DAYS_PER_YEAR / e.days / power_mw
            yield f"per MW and year{', without the bet' * has_bet}", lambda n: rounded(scale * (self._own_gain(n) or 0))

    def _cost_without_store(self, name: str) -> float | None:
        gained = self.earnings.gain(name)
        return None if gained is None else float(self.earnings.policies[name]["cost"] + gained)

    def _against(self) -> Iterator[Row]:
        e = self.earnings
        if bound := e.benchmark:
            called, best = "perfect foresight" if bound == PERFECT else f"{bound}*", e.policies[bound]
            yield f"share of {called}" + "'s saving" * e.is_cost, lambda name: percent(e.gain(name), e.gain(bound))
            if any(map(e.bet, e.policies)):
                yield "that share without the bet", lambda name: percent(self._own_gain(name), self._own_gain(bound))
            if e.is_cost:
                yield (
                    f"cost above {called}",
                    lambda name: percent(e.policies[name]["cost"] - best["cost"], best["cost"]),
                )
        if e.is_cost:
            yield "cost without the store", lambda name: cell_text(self._cost_without_store(name))
        if self._has("store_gain"):
            yield "the site's profit without the store", lambda n: cell_text(e.policies[n]["profit"] - (e.gain(n) or 0))
        if self._has("expected_profit"):
            yield "share of the planned profit", lambda n: percent(e.gain(n), e.policies[n]["expected_profit"])
            yield "planned profit", self._figure("expected_profit")

    def _sources(self) -> Iterator[Row]:
        policies = self.earnings.policies

        def cell(part: str) -> Callable[[str], str]:
            return lambda name: cell_text(policies[name]["money"].get(part))

        for part in dict.fromkeys(part for figures in policies.values() for part in figures["money"]):
            yield self.part_name(part), cell(part)
        if days := self.earnings.days:
            yield "cycles a day", self._figure("cycles", lambda cycles: f"{cycles / days:.2f}")

    def _certainty(self) -> Iterator[Row]:
        e = self.earnings
        differences = {name: e.band(name, less=e.lead) for name in e.judged[1:]}

        def verdict(name: str) -> str:
            band = differences.get(name)
            return "" if band is None else "yes" if band.excludes_zero else "not shown"

        def losing_days(name: str) -> str:
            return f"{(e.daily[name] < -0.005).sum()} of {len(e.daily[name])}" if e.drawdown(name) else ""

        yield f"95 % band of the {e.name}", lambda name: _span(e.band(name))
        yield f"band of the difference from {e.lead}", lambda name: _span(differences.get(name))
        yield f"really differs from {e.lead}", verdict
        yield "worst drawdown", lambda name: rounded(fall.depth) if (fall := e.drawdown(name)) else ""
        yield "days with a loss", losing_days
        yield "replayed days fully delivered", self._figure("reliability_pct", lambda pct: percent(pct, 100))

    def _investment(self) -> Iterator[Row]:
        if not (investment := self.earnings.summary.get("investment")):
            return
        own = investment["policies"]

        def cell(form: Callable[[dict[str, Any]], str]) -> Callable[[str], str]:
            return lambda name: form(own[name]) if name in own else ""

        terms = f"{100 * investment['discount_rate']:g} %, {counted(investment['lifetime_years'], 'year')}"
        yield "capital cost", cell(lambda _: rounded(investment["capital_cost"]))
        yield "the plant's gain in a year", cell(lambda one: rounded(one["yearly_gain"]))
        yield "payback in years", cell(lambda one: payback_text(one["payback_years"]))
        yield f"net present value ({terms})", cell(lambda one: rounded(one["net_present_value"]))

    def _lines(self, rows: Iterator[Row], *left_out: str) -> list[tuple[str, str]]:
        """Return the lead's filled cells, with money as rounded as in the cards' answers."""
        cells = [(text, cell(self.earnings.lead)) for text, cell in rows if not text.startswith(left_out)]
        return [(text, _without_cents(cell)) for text, cell in cells if cell]

    def _earned_card(self) -> Card:
        e = self.earnings
        lines = dict(self._lines(self._earned()))
        if e.gain(e.lead) is None or e.lead == NO_STORAGE:
            first, meaning = "cost", "the cost of the heat"
        elif e.is_cost:
            first, meaning = "the operator's saving", "saved by the operator, who buys the power"
        else:
            first = "the store's gain" if "the store's gain" in lines else next(iter(lines))
            meaning = "profit, as settled" if first == "profit" else first
        answer = f"{lines.pop(first)} {e.currency}"
        paying = self._lines(self._investment(), "capital", "the plant's")
        return Card(
            EARNED, answer, meaning, [*lines.items(), *((text.partition(" (")[0], cell) for text, cell in paying)]
        )

    def _against_card(self) -> Card:
        e, lines = self.earnings, self._lines(self._against())
        others = [name for name in e.policies if name not in (e.lead, NO_STORAGE)]
        totals = [(name, e.policies[name]["cost"] if (gained := e.gain(name)) is None else gained) for name in others]
        rivals = [(name + "*" * e.sees_future(name), rounded(total)) for name, total in totals]
        if e.lead == PERFECT or e.lead in FORESEEING_MODELS:
            return Card(AGAINST, "The bound", "it knows the future, as no trader does", [*lines, *rivals][:CARD_LINES])
        if not lines:
            hint = f"add --policy {PERFECT} to a run" if not self._has("adverse_ties") else "use run with replayed days"
            return Card(
                AGAINST, "No benchmark", hint if PERFECT not in e.policies else "the bound gains nothing", rivals
            )
        (meaning, answer), *rest = lines
        return Card(AGAINST, answer, meaning.removeprefix("share "), [*rest, *rivals][:CARD_LINES])

    def _sources_card(self) -> Card:
        e = self.earnings
        parts = sorted(e.policies[e.lead]["money"].items(), key=lambda part: -abs(part[1]))
        if not parts:
            return Card(SOURCES, "Nothing", "no money changed hands", [])
        largest = max(parts, key=lambda part: part[1])
        rest = [(self.part_name(name), amount) for name, amount in parts if name != largest[0]]
        if len(rest) > CARD_LINES:
            rest[CARD_LINES - 1 :] = [("all else", sum(amount for _, amount in rest[CARD_LINES - 1 :]))]
        cycles = [line for line in self._lines(self._sources()) if line[0] == "cycles a day"]
        meaning = f"{'paid for' if e.is_cost else 'from'} {self.part_name(largest[0])}"
        meaning += ", for the whole site" * self._has("store_gain")
        return Card(SOURCES, self._money(largest[1]), meaning, [*((n, rounded(amount)) for n, amount in rest), *cycles])

    def _certainty_card(self) -> Card:
        e, lines = self.earnings, self._lines(self._certainty(), "95 %")
        if band := e.band(e.lead):
            return Card(CERTAINTY, _span(band), f"95 % band of the {e.name}, from resampling {e.resampled}", lines)
        return Card(CERTAINTY, "No band", f"a band needs a run of at least {FEWEST_SAMPLES} {e.resampled}", lines)


def payback_text(years: float | None) -> str:
    return "never" if years is None or years != years else f"{years:,.1f}"


def _span(band: Band | None) -> str:
    return "" if band is None else f"{rounded(band.low)} to {rounded(band.high)}"


def _size(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _without_cents(cell: str) -> str:
    try:
        return rounded(float(cell.replace(",", ""))) if cell[-3:-2] == "." or cell[-4:-3] == "." else cell
    except ValueError:
        return cell

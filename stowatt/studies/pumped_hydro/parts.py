"""The experiments of Finnah, Gönsch and Ziel."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stowatt.cases.auctions import ADAPTIVE, LASSO
from stowatt.studies.pumped_hydro import paper
from stowatt.studies.pumped_hydro.comparison import Variant, band_note, compare
from stowatt.studies.pumped_hydro.single_days import forecast_errors, price_volume_gain
from stowatt.studies.study import Part, Study, StudyTable

PAPER_NOTE = "The paper's columns are for its own plant, its four test windows and 20 seeds."
HISTORY_DAYS = range(1, 11)
SCENARIOS = (10, 20, 30, 40, 50)


def policies(study: Study) -> list[StudyTable]:
    halfway = max(study.cases[0].period.days // 2, 1)
    variants = {
        **{name: Variant(name, LASSO) for name in ("expectation", "badp", "badp-w")},
        "badp-w, re-optimised": Variant("badp-w", LASSO | {"policies.badp-w.reoptimise_days": halfway}),
        "addp": Variant("addp", LASSO),
        "perfect-foresight": Variant("perfect-foresight", draws=False),
        "expectation, adaptive": Variant("expectation", ADAPTIVE, draws=False),
        "badp-w, adaptive": Variant("badp-w", ADAPTIVE),
    }
    ours = compare(study, variants, "expectation").drop(columns="decide_seconds")
    table = _beside(ours, "policy", list(variants), paper.POLICIES)
    table["paper_learn_seconds"] = table["policy"].map(paper.LEARNING_SECONDS)
    return [StudyTable("policies", "Policies (Table 3)", table, f"{band_note(study)} {PAPER_NOTE}")]


def trading(study: Study) -> list[StudyTable]:
    modes = list(paper.TRADING) if all("intraday" in case.series for case in study.cases) else ["day-ahead"]
    variants = {mode: Variant("badp-w", LASSO | {"market.trading": mode}) for mode in modes}
    ours = compare(study, variants, "integrated" if "integrated" in modes else "day-ahead")
    table = _beside(ours.drop(columns=["learn_seconds", "decide_seconds"]), "trading", modes, paper.TRADING)
    return [StudyTable("trading", "Trading modes with badp-w (Table 4)", table, f"{band_note(study)} {PAPER_NOTE}")]


def history(study: Study) -> list[StudyTable]:
    week = LASSO | {"forecast.history_days": 7}
    variants = {("expectation", 7): Variant("expectation", week)}
    variants |= {("badp-w", days): Variant("badp-w", LASSO | {"forecast.history_days": days}) for days in HISTORY_DAYS}
    for days in range(1, 7):
        variants["badp-w, latent", days] = Variant("badp-w", week | {"policies.badp-w.history_days": days})
    table = pd.DataFrame(list(variants), columns=["policy", "history_days"])
    note = (
        f"The latent variant learns on that many days and trades on a forecast from seven. {band_note(study)} "
        "In the paper, badp-w needs the seventh day to beat expectation."
    )
    table = table.join(compare(study, variants, ("expectation", 7)))
    return [StudyTable("history", "Days of price history (Figures 7 and 8)", table, note)]


def scenarios(study: Study) -> list[StudyTable]:
    variants = {("expectation", 0): Variant("expectation", {"policies.expectation.lookahead_days": 1})}
    for count in SCENARIOS:
        keys = {"policies.two-stage.lookahead_days": 1, "policies.two-stage.scenarios": count}
        variants["two-stage", count] = Variant("two-stage", keys)
    table = pd.DataFrame(list(variants), columns=["policy", "scenarios"])
    table = table.join(compare(study, variants, ("expectation", 0)).drop(columns="learn_seconds"))
    note = f"No policy looks beyond the day. {band_note(study)} In the paper, not even 50 scenarios beat expectation."
    return [StudyTable("scenarios", "Scenarios of the two-stage model (Figure B.10)", table, note)]


def _beside(ours: pd.DataFrame, key: str, names: list[str], printed: Mapping[str, Sequence[float]]) -> pd.DataFrame:
    columns = ["paper_profit_eur", "paper_relative_pct", "paper_low_pct", "paper_high_pct"]
    theirs = pd.DataFrame([printed.get(name, [np.nan] * 4) for name in names], columns=columns)
    return pd.concat([pd.DataFrame({key: names}), ours, theirs], axis=1)


PARTS = {
    "forecast": Part("the forecast's errors (Table 2)", forecast_errors),
    "policies": Part("the policies' profits (Table 3)", policies),
    "trading": Part("the five trading modes (Table 4)", trading),
    "history": Part("the days of price history (Figures 7 and 8)", history, by_default=False),
    "price-volume": Part("bid curves as prices grow less correlated (Figure A.9)", price_volume_gain, by_default=False),
    "scenarios": Part("the scenarios of the two-stage model (Figure B.10)", scenarios, by_default=False),
}

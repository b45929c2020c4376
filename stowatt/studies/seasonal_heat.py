"""The case study of Lago, Suryanarayana, Sogancioglu and De Schutter (2021), with their Dutch figures beside ours."""

import logging
from typing import Any, NamedTuple

import pandas as pd

from stowatt.cases.case import Case
from stowatt.cases.loading import vary
from stowatt.data.sources import Constant
from stowatt.studies.study import Part, Study, StudyTable

log = logging.getLogger(__name__)

DAY_AHEAD, BOTH = "day-ahead", "day-ahead+imbalance"
BUILDINGS = {5: 1, 10: 2}
"""The factor on the case's demand."""
TRADERS = ("mpc", "fitted-q")
PAPER_COSTS = {
    DAY_AHEAD: {"no-storage": (9692, 19384), "mpc": (6825, 15206), "fitted-q": (7465, 15942)},
    BOTH: {"no-storage": (9692, 19384), "mpc": (3544, 9227), "fitted-q": (3437, 11176)},
}
PAPER_TIMES = {
    DAY_AHEAD: {"mpc": ("0", "10-15 min"), "fitted-q": ("1-2 days", "< 1 s")},
    BOTH: {"mpc": ("0", "30-45 s"), "fitted-q": ("1-2 days", "< 1 s")},
}
PAPER_HELPFUL_PCT = {
    "helpful_sales_pct": {"mpc": (47, 51), "fitted-q": (46, 49)},
    "helpful_purchases_pct": {"mpc": (66, 70), "fitted-q": (81, 81)},
}
SOURCE = "The paper's figures are for the Netherlands in 2017, with a vessel and a demand that are not public."


class StudyRun(NamedTuple):
    case: Case[Any]
    size: int
    """The place of the demand among `BUILDINGS`."""
    policy: str
    figures: dict[str, Any]
    steps: int


def day_ahead(study: Study) -> list[StudyTable]:
    runs = _runs(study, study.cases, DAY_AHEAD)
    times = [(run, run.case.period.days) for run in runs]
    return [
        StudyTable("table_1", "Table I: cost in the day-ahead market", _costs(study, runs, DAY_AHEAD), SOURCE),
        StudyTable("table_2", "Table II: time for a day's bids", _times(study, times, DAY_AHEAD), "By the clock."),
    ]


def two_markets(study: Study) -> list[StudyTable]:
    for case in study.cases:
        if not case.settings.has_imbalance_prices:
            log.warning("%s has no imbalance prices, so it is left out of Tables III to V.", case.name)
    runs = _runs(study, [case for case in study.cases if case.settings.has_imbalance_prices], BOTH)
    if not runs:
        return []
    helpful = []
    for run in runs:
        if run.policy in TRADERS:
            helpful.append(_heading(study, run))
            for name, paper in PAPER_HELPFUL_PCT.items():
                helpful[-1] |= {name: run.figures.get(name), f"paper_{name}": paper[run.policy][run.size]}
    times = _times(study, [(run, run.steps) for run in runs], BOTH)
    helped = "A sale helps where the grid was regulated up, and a purchase where it was regulated down."
    return [
        StudyTable("table_3", "Table III: cost in both markets", _costs(study, runs, BOTH), SOURCE),
        StudyTable("table_4", "Table IV: time for an imbalance decision", times, "By the clock, with the bids' share."),
        StudyTable("table_5", "Table V: imbalance trades that helped the grid", pd.DataFrame(helpful), helped),
    ]


def _runs(study: Study, cases: Any, trading: str) -> list[StudyRun]:
    settings = [
        (varied, size, policy)
        for case in cases
        for size, factor in enumerate(BUILDINGS.values())
        for varied in [_as_in_the_paper(case, trading, factor)]
        for policy in PAPER_COSTS[trading]
    ]
    results = study.run([(case, policy) for case, _, policy in settings])
    return [
        StudyRun(case, size, policy, result.summary["policies"][policy], len(result.schedules[policy]))
        for (case, size, policy), result in zip(settings, results, strict=True)
    ]


def _as_in_the_paper(case: Case[Any], trading: str, factor: float) -> Case[Any]:
    demand = case.settings.series.demand
    changes: dict[str, Any] = {"market.trading": trading}
    if isinstance(demand, Constant):
        return vary(case, changes | {"series.demand": factor * demand.value})
    return vary(case, changes | {"series.demand.scale": factor * demand.scale})


def _heading(study: Study, run: StudyRun) -> dict[str, Any]:
    case = {"case": run.case.name} if len(study.cases) > 1 else {}
    return {**case, "buildings": list(BUILDINGS)[run.size], "policy": run.policy}


def _costs(study: Study, runs: list[StudyRun], trading: str) -> pd.DataFrame:
    rows = []
    for run in runs:
        paper, without = (PAPER_COSTS[trading][policy][run.size] for policy in (run.policy, "no-storage"))
        costs = {"cost": run.figures["cost"], "paper_cost": float(paper)}
        savings = {"saving_pct": run.figures["saving_pct"], "paper_saving_pct": round(100 * (1 - paper / without), 1)}
        rows.append(_heading(study, run) | costs | savings | {"backup_mwh": run.figures["backup_mwh"]})
    return pd.DataFrame(rows)


def _times(study: Study, decisions: list[tuple[StudyRun, int]], trading: str) -> pd.DataFrame:
    rows = []
    for run, count in decisions:
        if run.policy in TRADERS:
            seconds, (offline, online) = run.figures["seconds"], PAPER_TIMES[trading][run.policy]
            row = {"learning_seconds": seconds["learn"], "paper_learning": offline}
            row |= {"decision_seconds": (seconds["decide"] + seconds["forecast"]) / count, "paper_decision": online}
            rows.append(_heading(study, run) | row)
    return pd.DataFrame(rows)


PARTS = {
    "day-ahead": Part("Tables I and II: MPC and fitted Q in the day-ahead market", day_ahead),
    "two-markets": Part("Tables III to V: the same with imbalance trading", two_markets),
}

"""The experiment of Chasparis, Pichler, Spreitzhofer and Esterl. The paper gives its figures as plots alone."""

from typing import Any

import numpy as np
import pandas as pd

from stowatt.cases.case import Case
from stowatt.cases.loading import vary
from stowatt.runners.results import RunResult
from stowatt.studies.study import Part, Study, StudyTable

POLICIES = ("adp", "lookahead", "perfect-foresight")
TEST_DAYS = 10
CURVE_POINTS = 40


def learning_curve(learning: pd.DataFrame) -> pd.DataFrame:
    """Return the means of `adp`'s table over blocks of sample days, with each block's last day."""
    blocks = learning.groupby(np.arange(len(learning)) // -(-len(learning) // CURVE_POINTS))
    return blocks.mean().assign(sample_day=blocks["sample_day"].max())


def _with_test_days(case: Case[Any]) -> Case[Any]:
    """Lengthen a shorter period to the paper's ten days, as far as the data goes."""
    ends = [series.whole_days().last for series in case.series.values()]
    last = min(case.period.window(0, TEST_DAYS).last, *ends)
    return vary(case, {"end": last}) if last > case.period.last else case


def _run(study: Study, policies: tuple[str, ...]) -> list[tuple[Case[Any], dict[str, RunResult]]]:
    cases = [_with_test_days(case) for case in study.cases]
    results = iter(study.run([(case, policy) for case in cases for policy in policies]))
    return [(case, {policy: next(results) for policy in policies}) for case in cases]


def _numbered(study: Study, tables: list[StudyTable]) -> list[StudyTable]:
    """Tell the tables of several cases apart."""
    if len(tables) == 1:
        return tables
    return [
        StudyTable(f"{one.name}-{number}", f"{one.title}, case {number} ({case.name})", one.table, one.note)
        for number, (case, one) in enumerate(zip(study.cases, tables, strict=True), start=1)
    ]


def figure_2(study: Study) -> list[StudyTable]:
    title = "Figure 2: estimated and actual utility-to-go in training"
    note = "Means over blocks of simulated days, for a day's first step. Greedy is the same day without exploration."
    curves = [learning_curve(runs["adp"].tables["adp/learning"]) for _, runs in _run(study, ("adp",))]
    return _numbered(study, [StudyTable("figure-2", title, curve, note) for curve in curves])


def figure_3(study: Study) -> list[StudyTable]:
    tables = []
    for case, runs in _run(study, POLICIES):
        columns, notes = {}, []
        for policy, result in runs.items():
            schedule, figures = result.schedules[policy], result.summary["policies"][policy]
            days = schedule["time"].dt.date.astype(str).rename("day")
            columns[case.money(policy)] = schedule.groupby(days)[case.money("profit")].sum().cumsum()
            notes.append(f"{figures['homes_gain']:,.2f} under {policy}")
        note = f"The paper has adp alone. Meanwhile the homes gain, in {case.settings.currency}: {', '.join(notes)}."
        table = pd.DataFrame(columns).reset_index()
        tables.append(StudyTable("figure-3", "Figure 3: cumulative profit on test days", table, note))
    return _numbered(study, tables)


def figure_4(study: Study) -> list[StudyTable]:
    title = "Figure 4: adp's commitment and the real flexibility on the first test day"
    note = "Power is positive when buying. A commitment outside the flexibility is an error of the forecast."
    tables = []
    for case, runs in _run(study, ("adp",)):
        schedule = runs["adp"].schedules["adp"]
        shown = [
            "time",
            "commitment_kw",
            "flexibility_min_kw",
            "flexibility_max_kw",
            case.money("day_ahead_price", "mwh"),
        ]
        tables.append(
            StudyTable("figure-4", title, schedule.loc[schedule["time"] < case.period.window(0).end, shown], note)
        )
    return _numbered(study, tables)


PARTS = {
    "figure-2": Part("the learning curve of adp", figure_2),
    "figure-3": Part("cumulative profit on at least ten test days", figure_3),
    "figure-4": Part("a day's commitment within the pool's flexibility", figure_4),
}

"""The experiments of Jeong (2020), chapter 5."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stowatt.cases.case import Case
from stowatt.cases.loading import vary
from stowatt.policies.district_heat.mpc import THETA_GRIDS
from stowatt.runners.results import RunResult
from stowatt.studies.study import Part, Study, StudyTable

THETA_PATHS = 20
SIZES = {"capacity": ("capacity_mwh",), "rate": ("charge_max_mw", "discharge_max_mw")}
"""The plant's keys that a theta above 1 enlarges."""


class Row(NamedTuple):
    label: str
    policy: str
    settings: Mapping[str, Any]
    thesis_cost_nok: float = np.nan


PERFECT = Row("perfect-foresight", "perfect-foresight", {}, 424_670)
THESIS_FORECAST = {"forecast": "thesis"}
TABLE = (
    Row("no-storage", "no-storage", {}, 770_160),
    Row("threshold", "threshold", {}, 453_970),
    Row("mpc, thesis's forecast", "mpc", THESIS_FORECAST, 684_440),
    Row("mpc, no end value", "mpc", {"end_value_share": 0}),
    Row("mpc", "mpc", {}),
    Row("parametric-mpc, rate 0.7", "parametric-mpc", {"theta_rate": 0.7}, 669_770),
    Row("tree-mpc-price", "tree-mpc-price", {}, 696_660),
    Row("tree-mpc-demand", "tree-mpc-demand", {}, 731_220),
    Row("sdp", "sdp", {}),
    PERFECT,
)
AS_IN_THE_THESIS = tuple(
    row._replace(label=row.label.replace(", thesis's forecast", ""), settings={**row.settings, **THESIS_FORECAST})
    for row in TABLE
    if "mpc" in row.policy and np.isfinite(row.thesis_cost_nok)
)


def _with(case: Case[Any], policy: str, settings: Mapping[str, Any]) -> Case[Any]:
    return vary(case, {f"policies.{policy}.{key}": value for key, value in settings.items()})


def _costs(case: Case[Any], results: Sequence[RunResult]) -> pd.DataFrame:
    figures = [figures for result in results for figures in result.summary["policies"].values()]
    return pd.DataFrame(
        {case.money(key): [one.get(key, np.nan) for one in figures] for key in ("cost", "standard_error")}
    )


def _beside_the_thesis(study: Study, case: Case[Any], rows: Sequence[Row]) -> pd.DataFrame:
    """Return our costs and the thesis's, each also as a multiple of perfect foresight, which is the last row."""
    table = _costs(case, study.run([(_with(case, row.policy, row.settings), row.policy) for row in rows]))
    table.insert(0, "policy", [row.label for row in rows])
    ours, theirs = table[case.money("cost")], np.array([row.thesis_cost_nok for row in rows], dtype=float)
    table["ratio"] = ours / ours.iloc[-1] if ours.iloc[-1] > 0 else np.nan
    if case.settings.sampled:
        table["thesis_cost_nok"] = theirs
    return table.assign(thesis_ratio=theirs / theirs[-1])


def comparison(study: Study, case: Case[Any]) -> StudyTable:
    note = (
        "Ratios are to perfect foresight. The thesis's figures are for its own sampled case. Its threshold policy "
        "loses nothing on discharge, its perfect foresight checks limits after the step, and all its MPCs forecast "
        "the present price plus noise. Ours use the expected price unless marked."
    )
    return StudyTable("policies", "Table 5.1: the cost of each policy", _beside_the_thesis(study, case, TABLE), note)


def thesis_forecast(study: Study, case: Case[Any]) -> StudyTable:
    table = _beside_the_thesis(study, case, [*AS_IN_THE_THESIS, PERFECT])
    note = "Each MPC forecasts the present price plus noise, and gives the heat left after its horizon no value."
    return StudyTable("thesis-forecast", "Table 5.1: the MPCs with the thesis's forecast", table, note)


def thresholds(study: Study, case: Case[Any]) -> StudyTable:
    tuned = _with(case, "threshold", dict.fromkeys(("low", "high", "trained")))
    [result] = study.run([(tuned, "threshold")])
    table = result.tables["threshold/tuning"].rename(
        columns={key: case.money(key) for key in ("cost", "standard_error")}
    )
    note = "The costs are those on the tuning paths or days. The thesis finds low = 120 and high = 190."
    return StudyTable("thresholds", "Figure 5.2: the cost of each pair of thresholds", table, note)


def thetas(study: Study, case: Case[Any]) -> StudyTable:
    if case.settings.sampled:
        case = vary(case, {"sampled.paths": min(case.settings.sampled.paths, THETA_PATHS)})
    plain = _with(case, "parametric-mpc", {f"theta_{name}": 1.0 for name in THETA_GRIDS})
    points, cases = [], []
    for name, grid in THETA_GRIDS.items():
        for theta in grid:
            is_sizing = theta > 1 and name in SIZES
            points.append({"parameter": name, "theta": theta, "kind": "sizing" if is_sizing else "policy"})
            if is_sizing:
                sizes = {f"plant.{key}": theta * getattr(case.settings.plant, key) for key in SIZES[name]}
                cases.append(vary(plain, sizes))
            else:
                cases.append(_with(plain, "parametric-mpc", {f"theta_{name}": theta}))
    table = pd.DataFrame(points).join(_costs(case, study.run([(one, "parametric-mpc") for one in cases])))
    note = (
        f"Sampled cases run on their first {THETA_PATHS} paths. A theta above 1 on capacity or rate is a larger plant, "
        "so it is sizing and no policy. The thesis's best are demand 1.0 and rate 0.7."
    )
    return StudyTable("thetas", "Figures 5.9, 5.11 and 5.13: the cost over each theta", table, note)


def _for_each_case(make: Callable[[Study, Case[Any]], StudyTable], study: Study) -> list[StudyTable]:
    tables = [make(study, case) for case in study.cases]
    if len(tables) == 1:
        return tables
    return [
        replace(table, name=f"{table.name}-{number}", title=f"{table.title}, {case.name}")
        for number, (case, table) in enumerate(zip(study.cases, tables, strict=True), start=1)
    ]


PARTS = {
    "policies": Part("Table 5.1, the cost of each policy", partial(_for_each_case, comparison)),
    "thesis-forecast": Part("every MPC with the thesis's forecast", partial(_for_each_case, thesis_forecast), False),
    "thresholds": Part("Figure 5.2, the search for the thresholds", partial(_for_each_case, thresholds), False),
    "thetas": Part("Figures 5.9 to 5.13, the thetas and the plant's size", partial(_for_each_case, thetas), False),
}

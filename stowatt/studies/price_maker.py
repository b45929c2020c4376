"""The experiments of Toubeau et al., each on the first day of a case that has a history of activation."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from stowatt.cases.loading import vary
from stowatt.errors import InputError
from stowatt.plants.price_maker.settlement import CASH_FLOWS
from stowatt.studies.study import Part, Study, StudyTable
from stowatt.systems.price_maker.inputs import Inputs

Variant = tuple[str, dict[str, Any]]
"""A policy, and the keys that are set for it."""

PAPER_SETTING: dict[str, Any] = {
    "activation.levels": 5,
    "activation.risk": 0.1,
    "activation.replays": None,
    "forecast": {},
}
OTHER_DATA = (
    "Every table is for the case's first day, planned on its real demand and wind as in the paper. The paper has other "
    "data, so compare patterns and not amounts. Our seconds include the replay."
)
RISKS = (0, 0.05, 0.1, 0.2)

# Table II: expected profit, reliability, profit in the replay, and seconds with Gurobi.
TABLE_II = {
    "10 scenarios": (33_200, 89.7, 30_400, 75),
    "50 scenarios": (29_300, 99.3, 28_900, 735),
    "worst case": (26_300, 100, 26_300, 0.8),
    "risk 0": (29_100, 99.7, 28_700, 2.7),
    "risk 0.05": (32_000, 94.3, 30_800, 7.3),
    "risk 0.1": (32_600, 92.7, 31_300, 9.6),
    "risk 0.2": (33_500, 83.7, 30_300, 37),
}
# What the text and Table II say of Fig. 9: expected profit, profit in the replay, and seconds.
FIGURE_9 = {1: (48_800, 16_400, None), 3: (None, None, None), 5: (29_100, 28_700, 2.7), 10: (None, None, 31)}
# The paper gives the capital cost, but not the curves.
ASSUMED_BATTERY = {
    "levels": [0, 0.7, 1],
    "charge_limit": [1, 1, 0.2],
    "degradation": [3e-5, 4e-6, 0],
    "capital_cost_per_mwh": 200_000,
}


def _figures(study: Study, variants: Mapping[Any, Variant]) -> list[tuple[dict[str, str], Any, dict[str, Any]]]:
    """Run each variant on each case. Return the column that names the case, the variant's key, and the figures."""
    runs, names = [], []
    for case in study.cases:
        inputs = Inputs(case)
        if not inputs.has_history:
            raise InputError(f"the study replays activation, and {case.name} has no history of it. Give activation.up.")
        one_day = {"start": inputs.days[0], "end": inputs.days[0]} if inputs.part_day is None else {}
        for key, (policy, keys) in variants.items():
            runs.append((vary(case, one_day | PAPER_SETTING | keys), policy))
            names.append(({"case": case.name} if len(study.cases) > 1 else {}, key))
    found = [next(iter(result.summary["policies"].values())) for result in study.run(runs)]
    return [(*name, own | {"seconds": sum(own["seconds"].values())}) for name, own in zip(names, found, strict=True)]


def _at_risk(policy: str, risk: float) -> Variant:
    return policy, {"activation.risk": float(risk)}


def _number(value: float | None) -> float:
    return float("nan") if value is None else float(value)


def risk(study: Study) -> list[StudyTable]:
    money = study.cases[0].money
    variants: dict[str, Variant] = {f"{n} scenarios": ("scenarios", {"policies.scenarios.count": n}) for n in (10, 50)}
    variants |= {"worst case": ("worst-case", {})} | {f"risk {one}": _at_risk("chance", one) for one in RISKS}
    columns = {
        "expected_profit": money("expected_profit"),
        "reliability_pct": "reliability_pct",
        "profit": money("profit"),
        "seconds": "seconds",
    }
    rows, by_market = [], []
    for case, name, own in _figures(study, variants):
        row: dict[str, Any] = case | {"approach": name}
        by_market.append(row | {money(part): own["money"].get(part, 0.0) for part in CASH_FLOWS})
        for (key, column), paper in zip(columns.items(), TABLE_II[name], strict=True):
            row |= {column: own[key], f"paper_{column}": float(paper)}
        rows.append(row | {"gap_pct": own.get("largest_gap_pct")})
    return [
        StudyTable("risk", "Table II: profit and reliability by approach", pd.DataFrame(rows), OTHER_DATA),
        StudyTable("markets", "Table II: the replay's profit by market", pd.DataFrame(by_market)),
    ]


def levels(study: Study) -> list[StudyTable]:
    money = study.cases[0].money
    variants: dict[int, Variant] = {n: ("chance", {"activation.risk": 0.0, "activation.levels": n}) for n in FIGURE_9}
    columns = {"expected_profit": money("expected_profit"), "profit": money("profit"), "seconds": "seconds"}
    rows = []
    for case, count, own in _figures(study, variants):
        row: dict[str, Any] = case | {"levels": count}
        for (key, column), paper in zip(columns.items(), FIGURE_9[count], strict=True):
            row |= {column: own[key], f"paper_{column}": _number(paper)}
        rows.append(row)
    note = "At a risk of 0. The number of levels is also that of the balancing prices in the replay."
    return [StudyTable("levels", "Fig. 9: the number of levels", pd.DataFrame(rows), note)]


def merit_order(study: Study) -> list[StudyTable]:
    money, policies = study.cases[0].money, {"merit order": "chance", "pro rata": "pro-rata"}
    variants = {(name, one): _at_risk(policy, one) for name, policy in policies.items() for one in RISKS}
    rows = []
    for case, (name, one), own in _figures(study, variants):
        _, reliability, profit, _ = TABLE_II[f"risk {one}"] if name == "merit order" else (None,) * 4
        rows.append(
            {
                **case,
                "planned_for": name,
                "risk": float(one),
                "reliability_pct": own["reliability_pct"],
                "paper_reliability_pct": _number(reliability),
                "not_delivered_mwh": own["not_delivered_mwh"],
                money("profit"): own["profit"],
                money("paper_profit"): _number(profit),
            }
        )
    note = "Activation is by merit order in both. The paper's text gives no figure for pro rata, only that it is worse."
    return [StudyTable("merit-order", "Fig. 11: merit order against pro rata", pd.DataFrame(rows), note)]


def _unit(charge_mw: float, discharge_cost: float, capacity_mwh: float, round_trip: float, **more: Any) -> Variant:
    plant = {"capacity_mwh": capacity_mwh, "initial_level_mwh": capacity_mwh / 2, "final_level_mwh": capacity_mwh / 2}
    plant |= {"charge_max_mw": charge_mw, "discharge_max_mw": 250}
    plant |= {"charge_cost_per_mwh": 2, "discharge_cost_per_mwh": discharge_cost}
    plant |= dict.fromkeys(("charge_efficiency", "discharge_efficiency"), round(round_trip**0.5, 6))
    return "chance", {"plant": plant | more}


def storage(study: Study) -> list[StudyTable]:
    money = study.cases[0].money
    variants = {
        "1: pumped hydro": _unit(250, 2, 1200, 0.8),
        "2: battery": _unit(250, 2, 300, 0.95),
        "3: compressed air": _unit(150, 12, 1200, 0.8),
        "4: as 3, with battery curves": _unit(150, 12, 1200, 0.8, battery=ASSUMED_BATTERY),
        "3's plan on 4's curves": _unit(150, 12, 1200, 0.8, battery=ASSUMED_BATTERY | {"in_model": False}),
    }
    paper_shares, paper_profits = {"1: pumped hydro": 18, "2: battery": 70}, {"1: pumped hydro": 31_300}
    rows = []
    for case, name, own in _figures(study, variants):
        revenue = [own["money"].get(part, 0.0) for part in CASH_FLOWS[:3]]
        rows.append(
            {
                **case,
                "unit": name,
                money("expected_profit"): own["expected_profit"],
                money("profit"): own["profit"],
                money("paper_profit"): _number(paper_profits.get(name)),
                "reliability_pct": own["reliability_pct"],
                "energy_share_pct": 100 * revenue[0] / sum(revenue) if sum(revenue) else float("nan"),
                "paper_energy_share_pct": _number(paper_shares.get(name)),
            }
        )
    note = (
        "The share is the energy market's, of the revenue in all three markets. It is negative where energy is bought "
        "to be sold by activation. The battery's curves are our assumption. "
        "In the paper, 3's plan earns about 8 % less on 4's curves than 4's own."
    )
    return [StudyTable("storage", "Table III: kinds of storage", pd.DataFrame(rows), note)]


PARTS = {
    "risk": Part("Table II: risk levels, the worst case and scenarios", risk),
    "levels": Part("Fig. 9: the number of activation levels", levels),
    "merit-order": Part("Fig. 11: planning for the merit order against pro rata", merit_order),
    "storage": Part("Table III: four kinds of storage", storage),
}

"""The charts of district heating."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stowatt.reports.cautions import PRICE_TAKER
from stowatt.reports.charts import Chart, Trace, bars, chart, heatmap, line, plain, power_maps, stacked
from stowatt.reports.tables import figures_by_policy, tables_by_policy
from stowatt.runners.results import Result

WASTE, BOILER, TANK, PLAIN, UNMET = "#009e73", "#d55e00", "#0072b2", "#333333", "#cc79a7"
TUNING_NOTE = "The costs are those on the tuning paths or days, which are not scored."
ERROR_NOTE = "Error bars, where there are several paths, span two standard errors each way."
PLANT_NAME = "tank"


def assumptions(result: Result) -> list[str]:
    return [PRICE_TAKER]


def charts(result: Result) -> list[Chart]:
    currency, schedules = result.summary["currency"], tables_by_policy(result)
    made = power_maps(
        result, lambda one: one["boiler_to_demand_mw"] + one["boiler_to_tank_mw"], "MW", "The boiler's heat."
    )
    made += [_flows(table, currency, name) for name, table in schedules.items()]
    if result.summary["command"] != "run":
        return made
    if paths := tables_by_policy(result, "paths"):
        figures = pd.DataFrame(figures_by_policy(result).values(), index=list(schedules))
        costs = _costs(
            "cost", figures.index, figures["cost"], figures.get("standard_error", np.full(len(figures), np.nan))
        )
        made = [chart("Cost by policy", "", currency, [costs], ERROR_NOTE), *made, _running_means(paths, currency)]
    for name, table in tables_by_policy(result, "tuning").items():
        table = table.rename(columns={"cost": _cost_column(currency)})
        made.append((_threshold_surface if "low" in table else _theta_search)("Tuning", table, currency, name))
    return made


def bid_charts(result: Result) -> list[Chart]:
    table, currency = result.tables["bids"], result.summary["currency"]
    time = table["time"]
    panels = {
        f"{currency}/MWh": [
            _outline("expected price", time, table[f"expected_price_{currency.lower()}_mwh"], "#e69f00")
        ],
        "MW": [
            _area("boiler", time, table["boiler_mw"], BOILER, "boiler"),
            _outline("expected demand", time, table["expected_demand_mw"], PLAIN),
            _outline("expected waste heat", time, table["expected_supply_mw"], WASTE),
        ],
        "MWh": [_level(time, table["level_mwh"])],
    }
    return [stacked("The boiler's plan", panels)]


def study_charts(result: Result) -> list[Chart]:
    made = []
    for name, table in result.tables.items():
        title = result.summary["captions"][name]["title"]
        currency = next(column for column in table if column.startswith("cost_")).removeprefix("cost_").upper()
        if "policy" in table:
            made.append(_beside_the_thesis(title, table, currency))
        else:
            made.append((_threshold_surface if "low" in table else _theta_curves)(title, table, currency))
    return made


def _cost_column(currency: str) -> str:
    return f"cost_{currency.lower()}"


def _area(name: str, x: ArrayLike, y: ArrayLike, colour: str, stack: str) -> Trace:
    fill = "rgba({}, {}, {}, 0.7)".format(*bytes.fromhex(colour[1:]))  # older plotly takes no alpha in hex
    return line(name, x, y, steps=True, stackgroup=stack, fillcolor=fill, line={"width": 0, "color": colour})


def _outline(name: str, x: ArrayLike, y: ArrayLike, colour: str) -> Trace:
    return line(name, x, y, steps=True, line={"width": 1, "color": colour})


def _level(starts: pd.Series, level_mwh: pd.Series) -> Trace:
    ends = starts + starts.diff().shift(-1).ffill() if len(starts) > 1 else starts
    return line("level", ends, level_mwh, fill="tozeroy", line={"color": "#56b4e9"})


def _flows(table: pd.DataFrame, currency: str, tab: str) -> Chart:
    note = "Above zero, who meets the demand. Below zero, who charges the tank."
    if "path" in table:
        table, note = table[table["path"] == 0], f"{note} This is the first path."
    if "node" in table:
        table, note = _likeliest_scenario(table), f"{note} This is the likeliest scenario, or the middle one of them."
    x = table["time" if "time" in table else "step"]
    from_tank_mw = table["demand_mw"] - table[["waste_to_demand_mw", "boiler_to_demand_mw", "unmet_mw"]].sum(axis=1)
    heat = [
        _area("waste heat", x, table["waste_to_demand_mw"], WASTE, "demand"),
        _area("tank", x, from_tank_mw.round(4), TANK, "demand"),
        _area("boiler", x, table["boiler_to_demand_mw"], BOILER, "demand"),
        *([_area("unmet", x, table["unmet_mw"], UNMET, "demand")] if table["unmet_mw"].any() else []),
        _area("waste heat to tank", x, -table["waste_to_tank_mw"], "#7fceb9", "tank"),
        _area("boiler to tank", x, -table["boiler_to_tank_mw"], "#eaae7f", "tank"),
    ]
    price = _outline("price", x, table[f"price_{currency.lower()}_mwh"], PLAIN)
    panels = {f"{currency}/MWh": [price], "MW": heat, "MWh": [_level(x, table["level_mwh"])]}
    return stacked("Heat flows and level", panels, note, tab, x_title="" if "time" in table else "step")


def _likeliest_scenario(nodes: pd.DataFrame) -> pd.DataFrame:
    leaves = nodes.loc[~nodes["node"].isin(nodes["parent"]), "probability"]
    likeliest = leaves.index[np.isclose(leaves, leaves.max())]
    scenario = [likeliest[len(likeliest) // 2]]
    while scenario[-1]:
        scenario.append(nodes["parent"][scenario[-1]])
    return nodes.loc[scenario[::-1]]


def _costs(name: str, policies: ArrayLike, costs: ArrayLike, errors: ArrayLike) -> Trace:
    spans = 2 * np.asarray(errors, dtype=float)
    return bars(name, policies, costs, error_y={"array": plain(spans), "visible": bool(np.isfinite(spans).any())})


def _running_means(paths: dict[str, pd.DataFrame], currency: str) -> Chart:
    traces = [
        line(name, own["path"] + 1, own[_cost_column(currency)].expanding().mean()) for name, own in paths.items()
    ]
    return chart("Mean cost as paths are added", "paths", currency, traces, hovermode="x unified")


def _beside_the_thesis(title: str, table: pd.DataFrame, currency: str) -> Chart:
    perfect = table[_cost_column(currency)].iloc[-1] or np.nan
    ours = _costs("ours", table["policy"], table["ratio"], table[f"standard_error_{currency.lower()}"] / perfect)
    traces = [ours, bars("thesis", table["policy"], table["thesis_ratio"])]
    return chart(title, "", "multiple of perfect foresight", traces, ERROR_NOTE)


def _chosen(x: ArrayLike, y: ArrayLike) -> Trace:
    return line("chosen", x, y, mode="markers", marker={"size": 12, "color": BOILER, "symbol": "x"})


def _threshold_surface(title: str, table: pd.DataFrame, currency: str, tab: str = "") -> Chart:
    table = table.assign(gap=(table["high"] - table["low"]).round(9))
    surface, best = table.pivot_table(_cost_column(currency), "gap", "low"), table[table["chosen"]]
    traces = [heatmap(currency, surface.columns, surface.index, surface.to_numpy()), _chosen(best["low"], best["gap"])]
    return chart(title, f"low ({currency}/MWh)", f"high less low ({currency}/MWh)", traces, TUNING_NOTE, tab)


def _theta_search(title: str, table: pd.DataFrame, currency: str, tab: str) -> Chart:
    thetas, costs = table.filter(like="theta_"), table[_cost_column(currency)]
    traces = []
    for name, values in thetas.items():
        own = values[thetas.drop(columns=name).eq(1).all(axis=1)].sort_values()
        traces.append(line(str(name).removeprefix("theta_"), own, costs[own.index], mode="lines+markers"))
    traces.append(_chosen(thetas.prod(axis=1)[table["chosen"]], costs[table["chosen"]]))
    return chart(title, "theta", currency, traces, TUNING_NOTE, tab)


def _theta_curves(title: str, table: pd.DataFrame, currency: str) -> Chart:
    traces = []
    for name, own in table.groupby("parameter", sort=False):
        marker = {"size": 8, "symbol": ["circle-open" if kind == "sizing" else "circle" for kind in own["kind"]]}
        traces.append(line(name, own["theta"], own[_cost_column(currency)], mode="lines+markers", marker=marker))
    return chart(title, "theta", currency, traces, "Open circles are larger plants, not policies.")

"""The charts of a pool of home batteries."""

import numpy as np
import pandas as pd

from stowatt.reports.cautions import PRICE_TAKER
from stowatt.reports.charts import (
    Chart,
    bars,
    chart,
    columns_as_lines,
    heatmap,
    line,
    power_maps,
    stacked,
)
from stowatt.reports.tables import tables_by_policy
from stowatt.runners.results import Result
from stowatt.studies.battery_pool import learning_curve

MOST_HOMES = 60
ACTIVATION = "_activation_kw"
BAND = {"width": 0, "color": "#56b4e9"}
PLANT_NAME = "pool"


def assumptions(result: Result) -> list[str]:
    is_solved = result.summary["command"] == "solve" and result.summary["model"] != "dispatch"
    return [*["The model knows the real prices, load and PV."] * is_solved, PRICE_TAKER]


def charts(result: Result) -> list[Chart]:
    currency = result.summary["currency"]
    schedules, accounts = tables_by_policy(result), tables_by_policy(result, "homes")
    return [
        *power_maps(result, lambda table: table["delivered_kw"], "kW", "Blue is buying, and orange is selling."),
        *(_band("Commitment and flexibility", table, currency, name) for name, table in schedules.items()),
        *(_gains(table, currency, name) for name, table in accounts.items()),
        *(
            _learning("Learning curve", learning_curve(table), currency, name)
            for name, table in tables_by_policy(result, "learning").items()
        ),
    ]


def bid_charts(result: Result) -> list[Chart]:
    table = result.tables["bids"]
    columns = [column for column in table if column.endswith(ACTIVATION)]
    shown = columns[:MOST_HOMES]
    homes = [column.removesuffix(ACTIVATION) for column in shown]
    shares = heatmap("kW", table["time"], homes, table[shown].to_numpy().T, colorscale="RdBu", zmid=0)
    note = f"The first {len(shown)} of {len(columns)} homes." * (len(shown) < len(columns))
    by_home = chart("Expected activation of each home", "", "", [shares], note, height=160 + 14 * len(shown))
    by_home.layout["yaxis"] |= {"type": "category", "autorange": "reversed"}
    return [_band("Commitment and expected flexibility", table, result.summary["currency"]), by_home]


def study_charts(result: Result) -> list[Chart]:
    currency, found = result.summary["currency"], []
    for name, table in result.tables.items():
        title = result.summary["captions"][name]["title"]
        if name.startswith("figure-2"):
            found.append(_learning(title, table, currency))
        elif name.startswith("figure-3"):
            profits = columns_as_lines(table, list(table.columns[1:]), currency, "day", mode="lines+markers")
            found.append(chart(title, "", currency, profits))
        else:
            found.append(_band(title, table, currency))
    return found


def _band(title: str, table: pd.DataFrame, currency: str, tab: str = "") -> Chart:
    time = table["time"]
    power = [
        line(
            "most to sell",
            time,
            table["flexibility_min_kw"],
            showlegend=False,
            steps=True,
            line=BAND,
            legendgroup="band",
        ),
        line(
            "flexibility", time, table["flexibility_max_kw"], fill="tonexty", steps=True, line=BAND, legendgroup="band"
        ),
        *columns_as_lines(table, ["commitment_kw"], currency, steps=True, line={"color": "#d55e00"}),
        *columns_as_lines(table, ["delivered_kw"], currency, steps=True, line={"color": "#222222", "width": 1}),
    ]
    prices = [column for column in table if column.endswith(f"_price_{currency.lower()}_mwh")]
    panels = {f"{currency}/MWh": columns_as_lines(table, prices, currency, steps=True), "kW": power}
    if "level_kwh" in table:
        step_ends = time + (time.diff().max() if len(time) > 1 else pd.Timedelta(0))
        panels["kWh"] = [line("level", step_ends, table["level_kwh"], fill="tozeroy", line={"color": "#009e73"})]
    note = "Power is the departure from what the homes would do by themselves, and positive when buying."
    return stacked(title, {unit: traces for unit, traces in panels.items() if traces}, note, tab)


def _gains(homes: pd.DataFrame, currency: str, tab: str) -> Chart:
    column = f"gain_{currency.lower()}"
    ranked = homes.sort_values(column, kind="stable")
    shown = ranked.iloc[np.unique(np.linspace(0, len(ranked) - 1, MOST_HOMES).round().astype(int))]
    colours = np.where(shown[column] < 0, "#d55e00", "#009e73").tolist()
    note = "Fees and any compensation, less the rise in the home's bill, against never having joined."
    note += f" {len(shown)} of {len(homes)} homes, evenly from the worst off to the best." * (len(shown) < len(homes))
    gains = bars("gain", shown["home"], shown[column], marker={"color": colours})
    made = chart("Gain or loss of each home", "", currency, [gains], note, tab)
    made.layout["xaxis"]["type"] = "category"
    return made


def _learning(title: str, curve: pd.DataFrame, currency: str, tab: str = "") -> Chart:
    traces = columns_as_lines(curve, list(curve.columns[1:]), currency, "sample_day")
    note = "Means over blocks of simulated days. The actual utility includes the cost of exploring, the greedy one not."
    return chart(title, "simulated days", f"{currency} a day", traces, note, tab)

"""The charts of pumped hydro and batteries."""

import numpy as np
import pandas as pd

from stowatt.reports.charts import (
    Chart,
    Trace,
    chart,
    columns_as_lines,
    cumulative_chart,
    heatmap,
    line,
    money_chart,
    plain,
    stacked,
)
from stowatt.reports.tables import label, tables_by_policy
from stowatt.runners.results import Result

POINTS = {"size": 9}


def charts(result: Result) -> list[Chart]:
    currency = result.summary["currency"]
    schedules = [_schedule("Schedule", table, currency, name) for name, table in tables_by_policy(result).items()]
    learned = tables_by_policy(result, "value_function").items()
    return [
        *schedules,
        cumulative_chart(result),
        money_chart(result),
        *(_value_function(table, currency, name) for name, table in learned),
        *(_marginal_values(table, currency, name) for name, table in learned),
    ]


def bid_charts(result: Result) -> list[Chart]:
    table, currency = result.tables["bids"], result.summary["currency"]
    limit = f"limit_price_{currency.lower()}_mwh"
    if limit not in table:
        return [_schedule("Bids and the plan behind them", table, currency)]
    limited = table.dropna(subset=limit)
    prices = columns_as_lines(table, [name for name in table if name.startswith("expected_")], currency, steps=True)
    for side, sign in (("buy up to", 1), ("sell above", -1)):
        own = limited[sign * limited["day_ahead_mw"] > 0]
        prices.append(line(side, own["time"], own[limit], mode="markers", text=plain(own["day_ahead_mw"].round(2))))
    sides = {"most bought": table["day_ahead_mw"].clip(lower=0), "most sold": table["day_ahead_mw"].clip(upper=0)}
    totals = pd.DataFrame(sides).groupby(table["time"]).sum()
    power = [line(name, totals.index, totals[name], steps=True) for name in totals]
    return [stacked("Orders", {f"{currency}/MWh": prices, "MW": power}, "Orders at any price have no marker.")]


def study_charts(result: Result) -> list[Chart]:
    made = []
    for name, table in result.tables.items():
        if "relative_pct" not in table:
            continue
        first, second = table.columns[:2]
        if name in ("policies", "trading"):
            x, traces = (
                first,
                [_banded("stowatt", table, first, "markers"), _banded("paper", table, first, "markers", "paper_")],
            )
        else:
            x, series = (first, second) if name == "price_volume" else (second, first)
            traces = [_banded(str(one), rows, x, "lines+markers") for one, rows in table.groupby(series, sort=False)]
        title = result.summary["captions"][name]["title"]
        made.append(chart(title, label(x, ""), "relative profit (%)", traces, "Bars are 95 % bands over seeds."))
    return made


def _banded(name: str, table: pd.DataFrame, x: str, mode: str, prefix: str = "") -> Trace:
    middle = table[f"{prefix}relative_pct"]
    bars = {"array": plain((table[f"{prefix}high_pct"] - middle).fillna(0.0))}
    return line(
        name, table[x], middle, mode=mode, error_y=bars, marker=POINTS | {"symbol": "x" if prefix else "circle"}
    )


def _value_function(table: pd.DataFrame, currency: str, tab: str) -> Chart:
    days = list(dict.fromkeys(table["day"]))
    shown = table[table["day"].isin(days[:7])].groupby("day")
    traces = [line(str(day), rows["level_mwh"], rows["value"]) for day, rows in shown]
    note = "What a level at the start of a day is worth over an empty store, as the mean over the sampled prices."
    return chart("Learned value functions of the first week", "level (MWh)", currency, traces, note, tab)


def _marginal_values(table: pd.DataFrame, currency: str, tab: str) -> Chart:
    values = table.pivot(index="level_mwh", columns="day", values="value")
    levels_mwh = values.index.to_numpy()
    slopes = np.diff(values.to_numpy(), axis=0) / np.diff(levels_mwh)[:, None]
    trace = heatmap(f"{currency}/MWh", values.columns.astype(str), (levels_mwh[1:] + levels_mwh[:-1]) / 2, slopes)
    return chart("What one more stored MWh is worth", "", "level (MWh)", [trace], tab=tab)


def _schedule(title: str, table: pd.DataFrame, currency: str, tab: str = "") -> Chart:
    prices = sorted((column for column in table if "_price_" in column), reverse=True)
    power = columns_as_lines(table, ["day_ahead_mw"], currency, steps=True, line={"width": 1, "color": "#555555"})
    power[0]["name"] = "day-ahead position"
    for column, sign in (("pump_mw", 1), ("charge_mw", 1), ("turbine_mw", -1), ("discharge_mw", -1)):
        if column in table:
            style = {"width": 0, "color": "#009e73" if sign > 0 else "#cc79a7"}
            power.append(line(column[:-3], table["time"], sign * table[column], steps=True, fill="tozeroy", line=style))
    panels = {f"{currency}/MWh": columns_as_lines(table, prices, currency, steps=True), "MW": power}
    if "level_mwh" in table:
        step_ends = table["time"] + table["time"].diff().shift(-1).ffill()
        panels["MWh"] = [line("level", step_ends, table["level_mwh"], fill="tozeroy", line={"color": "#56b4e9"})]
    return stacked(
        title, {unit: traces for unit, traces in panels.items() if traces}, "Power is positive when buying.", tab
    )

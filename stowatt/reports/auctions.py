"""The charts of pumped hydro and batteries."""

import numpy as np
import pandas as pd

from stowatt.reports.cautions import PRICE_TAKER
from stowatt.reports.charts import (
    Chart,
    Trace,
    chart,
    columns_as_lines,
    heatmap,
    line,
    plain,
    power_maps,
    stacked,
)
from stowatt.reports.tables import figures_by_policy, label, tables_by_policy
from stowatt.runners.results import Result

POINTS = {"size": 9}
MACHINES = {"pump": 1, "charge": 1, "turbine": -1, "discharge": -1}
LIMIT = {"width": 1, "dash": "dash", "color": "#b00020"}
FLOW_COLOURS = {
    "generation_mw": "#e69f00",
    "curtailed_mw": "#882255",
    "load_mw": "#0072b2",
    "unserved_mw": "#b00020",
    "grid_mw": "#222222",
    "inflow_mw": "#56b4e9",
    "spill_mw": "#999933",
}


def assumptions(result: Result) -> list[str]:
    traded = [figures for figures in figures_by_policy(result).values() if figures["cycles"]]
    is_free = traded and not any(part in one["money"] for one in traded for part in ("cycle", "ageing", "start"))
    return [*["Running the plant causes no cost of wear."] * bool(is_free), PRICE_TAKER]


def charts(result: Result) -> list[Chart]:
    currency = result.summary["currency"]
    limits = tables_by_policy(result, "limits")
    schedules = [
        _schedule("Schedule", one, currency, name, limits.get(name)) for name, one in tables_by_policy(result).items()
    ]
    learned = tables_by_policy(result, "value_function").items()
    return [
        *power_maps(result, _net_mw, "MW", "Blue is charging, and orange is discharging."),
        *schedules,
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


def _net_mw(table: pd.DataFrame) -> pd.Series:
    return sum(sign * table[f"{name}_mw"] for name, sign in MACHINES.items() if f"{name}_mw" in table)


def _schedule(
    title: str, table: pd.DataFrame, currency: str, tab: str = "", limits: pd.DataFrame | None = None
) -> Chart:
    time, unit, limits = table["time"], f"{currency.lower()}_mwh", pd.DataFrame() if limits is None else limits
    columns = sorted((column for column in table if column.endswith(f"_price_{unit}")), reverse=True)
    prices = columns_as_lines(table, columns, currency, steps=True)
    if (fee := f"grid_fee_{unit}") in limits and limits[fee].nunique() > 1:
        prices += columns_as_lines(limits, [fee], currency, steps=True, line={"color": "#999933"})
    power = columns_as_lines(table, ["day_ahead_mw"], currency, steps=True, line={"width": 1, "color": "#555555"})
    power = [trace | {"name": "day-ahead position"} for trace in power]
    for name, sign in MACHINES.items():
        if f"{name}_mw" in table:
            style = {"width": 0, "color": "#009e73" if sign > 0 else "#cc79a7"}
            power.append(line(name, time, sign * table[f"{name}_mw"], steps=True, fill="tozeroy", line=style))
        if (most := f"{name}_max_mw") in limits and limits[most].nunique() > 1:
            power.append(_limit("power available", time, sign * limits[most], is_named=sign > 0))
    flows = [
        trace
        for column, colour in FLOW_COLOURS.items()
        if column in table and table[column].any()
        for trace in columns_as_lines(table, [column], currency, steps=True, line={"color": colour, "width": 1.2})
    ]
    panels = {f"{currency}/MWh": prices, "MW": power, "site (MW)" if "grid_mw" in table else "inflow (MW)": flows}
    if "level_mwh" in table:
        ends = time + time.diff().shift(-1).ffill()
        panels["MWh"] = [line("level", ends, table["level_mwh"], fill="tozeroy", line={"color": "#56b4e9"})]
        if len(limits):
            bounds = enumerate(("max_level_mwh", "min_level_mwh"))
            panels["MWh"] += [_limit("level limits", ends, limits[column], is_named=not n) for n, column in bounds]
    return stacked(
        title, {unit: traces for unit, traces in panels.items() if traces}, "Power is positive when buying.", tab
    )


def _limit(name: str, time: pd.Series, values: pd.Series, *, is_named: bool) -> Trace:
    return line(name, time, values, steps=True, line=LIMIT, legendgroup=name, showlegend=is_named)

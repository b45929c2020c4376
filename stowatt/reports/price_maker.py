"""The charts of the price-making store."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stowatt.data.calendar import HOUR
from stowatt.reports.charts import (
    COLOURS,
    Chart,
    Trace,
    bars,
    chart,
    columns_as_lines,
    line,
    power_maps,
    stacked,
)
from stowatt.reports.tables import figures_by_policy, tables_by_policy
from stowatt.runners.results import Result

BLUE, ORANGE, GREEN, PINK, _, SKY, GREY = COLOURS[:7]
POWER_NOTE = "Power is positive when selling. The bands are the reserve around it. Reserve prices are per MW and hour."
PLANT_NAME = "store"


def assumptions(result: Result) -> list[str]:
    return ["The rivals' offers are taken to be known, and the rivals not to react to the store's bids."]


def charts(result: Result) -> list[Chart]:
    currency = result.summary["currency"]
    found = [_schedule(table, currency, name) for name, table in tables_by_policy(result).items()]
    if replays := tables_by_policy(result, "replays"):
        found += [_reliability(result), _spread(replays, currency)]
    note = "Energy traded, without reserve. Blue is charging, and orange is discharging."
    return [*power_maps(result, lambda table: table["charge_mw"] - table["discharge_mw"], "MW", note), *found]


def _to_its_end(hourly: pd.DataFrame) -> pd.DataFrame:
    """Repeat the last row an hour later, so that a line of steps shows the last hour too."""
    return pd.concat([hourly, hourly.tail(1).assign(time=hourly["time"].iloc[-1] + HOUR)], ignore_index=True)


def _band(name: str, x: pd.Series, edge: pd.Series, other_edge: pd.Series, colour: str, steps: bool) -> list[Trace]:
    style = {"width": 0, "color": colour}
    return [
        line(name, x, edge, steps=steps, line=dict(style), showlegend=False, hoverinfo="skip", legendgroup=name),
        line(name, x, other_edge, steps=steps, line=dict(style), fill="tonexty", legendgroup=name),
    ]


def _power(time: pd.Series, net_mw: pd.Series, up_mw: pd.Series, down_mw: pd.Series) -> list[Trace]:
    return [
        *_band("with upward reserve", time, net_mw, net_mw + up_mw, GREEN, steps=True),
        *_band("with downward reserve", time, net_mw, net_mw - down_mw, PINK, steps=True),
        line("energy", time, net_mw, steps=True, line={"color": GREY, "width": 2}),
    ]


def _schedule(hourly: pd.DataFrame, currency: str, tab: str) -> Chart:
    table, step_ends = _to_its_end(hourly), hourly["time"] + HOUR
    reserves = (table[f"discharge_{way}_mw"] + table[f"charge_{way}_mw"] for way in ("up", "down"))
    level = [line("level", step_ends, hourly["level_mwh"], line={"color": BLUE})]
    if "lowest_level_mwh" in hourly:
        edges = hourly["lowest_level_mwh"], hourly["highest_level_mwh"]
        level = _band("range of the replays", step_ends, *edges, SKY, steps=False) + level
    panels = {
        f"{currency}/MWh": columns_as_lines(table, [one for one in table if "_price_" in one], currency, steps=True),
        "MW": _power(table["time"], table["discharge_mw"] - table["charge_mw"], *reserves),
        "MWh": level,
    }
    return stacked("Schedule", panels, POWER_NOTE, tab)


def _reliability(result: Result) -> Chart:
    traces = []
    for name, figures in figures_by_policy(result).items():
        points = pd.DataFrame([figures, figures["shaded_bids"]])
        marker = {"size": [10, 20], "symbol": ["circle", "circle-open"]}
        traces.append(line(name, points["reliability_pct"], points["profit"], mode="lines+markers", marker=marker))
    note = "A full circle is the bids as planned, with ties in the store's favour. An open one is the shaded bids."
    return chart("Profit against reliability", "days fully delivered, %", result.summary["currency"], traces, note)


def _spread(replays: dict[str, pd.DataFrame], currency: str) -> Chart:
    traces = []
    for name, table in replays.items():
        profit = np.sort(table[f"profit_{currency.lower()}"])
        traces.append(line(name, profit, 100 * np.arange(1, len(profit) + 1) / len(profit), steps=True))
    return chart("A day's profit in the replays", currency, "days that earn at most this, %", traces)


def bid_charts(result: Result) -> list[Chart]:
    currency, bids = result.summary["currency"], result.tables["bids"]
    unit = f"{currency.lower()}_mwh"
    own = {key: _to_its_end(rows) for key, rows in bids.groupby(["mode", "product"], sort=False)}
    selling, buying = own["discharge", "energy"], own["charge", "energy"]
    prices = [line("expected energy price", selling["time"], selling[f"expected_price_{unit}"], steps=True)]
    for mode, colour in (("discharge", ORANGE), ("charge", SKY)):
        in_use = own[mode, "energy"]["quantity_mw"] + own[mode, "up"]["quantity_mw"] + own[mode, "down"]["quantity_mw"]
        price = own[mode, "energy"][f"price_{unit}"].where(in_use > 0)[:-1]
        prices.append(
            line(f"{mode} bid", selling["time"][:-1] + HOUR / 2, price, mode="markers", marker={"color": colour})
        )
    reserves = (own["discharge", way]["quantity_mw"] + own["charge", way]["quantity_mw"] for way in ("up", "down"))
    power = _power(selling["time"], selling["quantity_mw"] - buying["quantity_mw"], *reserves)
    return [stacked("Bids", {f"{currency}/MWh": prices, "MW": power}, POWER_NOTE)]


def study_charts(result: Result) -> list[Chart]:
    currency = result.summary["currency"]
    profit, expected = f"profit_{currency.lower()}", f"expected_profit_{currency.lower()}"
    found = []
    for tab, table in _by_case(result, "risk"):
        points = {"mode": "markers+text", "text": table["approach"].tolist(), "textposition": "top center"}
        traces = [
            line(name, table[f"{prefix}reliability_pct"], table[prefix + profit], marker={"size": 10}, **points)
            for name, prefix in (("here", ""), ("paper", "paper_"))
        ]
        found.append(
            chart("Profit against reliability", "days fully delivered, %", currency, traces, tab=tab, height=460)
        )
    for tab, table in _by_case(result, "levels"):
        traces = columns_as_lines(table, [expected, profit], currency, x="levels", mode="lines+markers")
        found.append(chart("Expected and replayed profit by the number of levels", "levels", currency, traces, tab=tab))
    for tab, table in _by_case(result, "merit-order"):
        traces = [
            line(str(name), rows["risk"], rows["reliability_pct"], mode="lines+markers")
            for name, rows in table.groupby("planned_for")
        ]
        found.append(chart("Reliability by what was planned for", "risk", "days fully delivered, %", traces, tab=tab))
    for tab, table in _by_case(result, "storage"):
        traces = [bars(name, table["unit"], table[one]) for name, one in (("expected", expected), ("replayed", profit))]
        found.append(chart("Profit by kind of storage", "", currency, traces, tab=tab))
    return found


def _by_case(result: Result, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    if name in result.tables:
        table = result.tables[name]
        yield from table.groupby("case", sort=False) if "case" in table else [("", table)]

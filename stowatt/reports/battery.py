"""The charts of `battery`."""

from typing import Any

import numpy as np
import pandas as pd

from stowatt.reports import auctions
from stowatt.reports.charts import Chart, Trace, bars, chart, line, stacked
from stowatt.reports.tables import figures_by_policy, tables_by_policy
from stowatt.runners.results import Result

PLANT_NAME = "battery"
RESERVES = {"fcr": "FCR", "afrr_up": "aFRR up", "afrr_down": "aFRR down"}
ASSUMED = "The reserves' activation and its energy prices are inputs, and do not come from a merit order."


def assumptions(result: Result) -> list[str]:
    has_reserves = any("reserve_missed_mwh" in figures for figures in figures_by_policy(result).values())
    return [*auctions.assumptions(result), *[ASSUMED] * has_reserves]


def charts(result: Result) -> list[Chart]:
    currency, schedules = result.summary["currency"], tables_by_policy(result)
    own = [_reserves(table, currency, name) for name, table in schedules.items() if "reserve_min_level_mwh" in table]
    return [*own, *_bids_won(result), *auctions.charts(result)]


def bid_charts(result: Result) -> list[Chart]:
    table, currency = result.tables["bids"], result.summary["currency"]
    if "day_ahead_mw" in table:
        return auctions.bid_charts(result)
    power = [bars(text, table["time"], table[f"{name}_mw"]) for name, text in RESERVES.items() if f"{name}_mw" in table]
    prices = [
        line(f"{text}, {kind}", table["time"], table[column], mode="lines+markers")
        for name, text in RESERVES.items()
        for kind, stem in (("bid", f"{name}_bid"), ("expected", f"expected_{name}"))
        if (column := f"{stem}_price_{currency.lower()}_mw_h") in table
    ]
    panels = {"MW": power} | ({f"{currency}/MW/h": prices} if prices else {})
    return [stacked("Bids for reserves", panels, "The power of an earlier tender is what it awarded.")]


def study_charts(result: Result) -> list[Chart]:
    made, table = auctions.study_charts(result), result.tables.get("revenue_index")
    if table is None:
        return made
    months, currency = table[table["month"] != "all"], result.summary["currency"]
    traces = [
        bars(text, months["month"], months[column])
        for name, text in (("day_ahead", "day-ahead alone"), ("fcr", "FCR alone"))
        if (column := f"{name}_per_mw_and_year_{currency.lower()}") in table
    ]
    return [*made, chart("Revenue by ISEA's rules", "", f"{currency} per MW and year", traces)]


def _reserves(table: pd.DataFrame, currency: str, tab: str) -> Chart:
    sold = {name: text for name, text in RESERVES.items() if f"{name}_mw" in table}
    time, unit = table["time"], f"{currency.lower()}_mw_h"
    edge = {"width": 0, "color": "#009e73"}
    level = [
        _held("lowest level for the reserves", time, table["reserve_min_level_mwh"], line=edge, showlegend=False),
        _held("band that the reserves need", time, table["reserve_max_level_mwh"], line=edge, fill="tonexty"),
        line("level", time + time.diff().shift(-1).ffill(), table["level_mwh"], line={"color": "#555555"}),
    ]
    panels = {
        f"{currency}/MW/h": [
            _held(f"{text} price", time, table[f"{name}_price_{unit}"]) for name, text in sold.items()
        ],
        "MW": [_held(f"{text} sold", time, table[f"{name}_mw"]) for name, text in sold.items()],
        "MWh": level,
    }
    return stacked("Reserves", panels, f"Within the band, the level can serve full activation. {ASSUMED}", tab)


def _held(name: str, time: pd.Series, values: pd.Series, **style: Any) -> Trace:
    """Return a line of values that hold for whole blocks, with a point only where they change."""
    changes = values.ne(values.shift()) & ~(values.isna() & values.shift().isna())
    changes.iloc[[0, -1]] = True
    return line(name, time[changes], values[changes], steps=True, **style)


def _bids_won(result: Result) -> list[Chart]:
    traces = []
    for policy, figures in figures_by_policy(result).items():
        if won := {text: figures[f"{name}_won_pct"] for name, text in RESERVES.items() if f"{name}_won_pct" in figures}:
            traces.append(bars(policy, list(won), np.array(list(won.values()))))
    note = "Of the MW and hours that were offered. What is lost in one tender is used in the next market."
    return [chart("Share of the bids won", "", "%", traces, note)] if traces else []
